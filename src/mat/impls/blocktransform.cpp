#include "mat/impls/blocktransform.hpp"

#include <numeric>

namespace petscsketch {

Index BlockTransform::DefaultBlockSize(Index l, Index n)
{
  Index r = 1;
  while (r < std::max<Index>(4096, 2 * l) && r < n) r *= 2;
  return r;
}

// Without replacement, every row is taken floor(l / r) times, and the rest are sampled.
void BlockTransform::DrawRows(bool replace, std::uint32_t *scratch)
{
  const Index r = plan_.r, l = plan_.l;
  RandomStream stream(seed(), Purpose::Rows);
  if (replace) {
    for (std::uint32_t &row : rows_) row = stream.Below(std::uint32_t(r));
  } else {
    const Index rest = l % r;
    std::iota(scratch, scratch + r, 0);
    stream.Shuffle(scratch, r, rest);
    for (Index t = 0; t < l; ++t) rows_[t] = t < rest ? scratch[t] : std::uint32_t((t - rest) % r);
  }
  // A counting sort
  std::fill_n(scratch, r, 0);
  for (const std::uint32_t row : rows_) ++scratch[row];
  std::exclusive_scan(scratch, scratch + r, scratch, 0U);
  std::copy(rows_.begin(), rows_.end(), order_.begin());
  for (const std::uint32_t row : order_) rows_[scratch[row]++] = row;
  std::iota(order_.begin(), order_.end(), 0);
  RandomStream(seed(), Purpose::Rows, 1).Shuffle(order_.data(), l, l);
  for (Index t = 0; t < l; ++t) sample_[order_[t]] = std::uint32_t(t);
}

PetscErrorCode BlockTransform::DrawPlan(Index r, bool permute, bool replace)
{
  const Index l = rows();
  for (Array<std::uint32_t> *array : {&column_, &position_}) PetscCall(array->Allocate(r));
  for (Array<std::uint32_t> *array : {&rows_, &order_, &sample_}) PetscCall(array->Allocate(l));
  plan_ = {r, l, seed(), Real(1 / std::sqrt(double(l))), column_.data(), position_.data(), rows_.data(), order_.data(), sample_.data()};
  PetscCall(input_signs_.Allocate(plan_.InputWords()));
  PetscCall(output_signs_.Allocate(plan_.OutputWords()));
  output_block_ = -1;
  for (FftwWisdom &wisdom : wisdom_) wisdom.text.reset();

  DrawRows(replace, position_.data());
  std::iota(column_.begin(), column_.end(), 0);
  if (permute) RandomStream(seed(), Purpose::Permutation).Shuffle(column_.data(), r, r);
  for (Index i = 0; i < r; ++i) position_[column_[i]] = std::uint32_t(i);
  return PETSC_SUCCESS;
}

void BlockTransform::DrawOutputSigns(Index block)
{
  if (std::exchange(output_block_, block) != block) plan_.OutputSigns(block, output_signs_.data());
}

PetscErrorCode BlockTransform::Entries(Index row, Index column, View out)
{
  const Index r = plan_.r;
  const RandomStream input_signs(seed(), Purpose::InputSigns);
  for (Index j = 0; j < out.cols && out.rows > 0; ++j) {
    DrawOutputSigns((column + j) / r);
    const std::uint32_t c = column_[(column + j) % r];
    const Real scale = input_signs.Bit(column + j) ? -plan_.scale : plan_.scale;
    for (Index i = 0; i < out.rows; ++i) {
      const std::uint32_t t = sample_[row + i], k = rows_[t];
      Real value = SignAt(output_signs_.data(), t) * scale;
      if (kind_ == Kind::Hadamard) value *= 1 - 2 * __builtin_parity(k & c);
      else if (k != 0) value *= Real(M_SQRT2 * std::cos(M_PI * double(Index(k) * (2 * Index(c) + 1) % (4 * r)) / double(2 * r)));
      out(i, j) = value;
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode BlockTransform::LogFlops(const BlockRange &range, Index vectors) const
{
  const double per_block = double(plan_.r) * std::log2(double(plan_.r)) + double(plan_.l);
  // PetscLogFlops() counts four for each complex operation, and a real sketch needs two.
  return PetscLogFlops(per_block * double(range.End() - range.Begin()) * double(vectors) / double(parts));
}

// out = Ω' in or Ω'^T in, one block and one real vector at a time.
PetscErrorCode BlockTransform::TransformColumns(const FftwTransform &fftw, bool transpose, const BlockRange &range, ConstView in, View out)
{
  const BlockPlan plan = plan_;
  Real *const vector = fftw.vector.data();
  // FFTW's DCTs carry a factor 2, except on the constant term of the transposed one; the rows wanted are 1 and sqrt(2) cos.
  const Real scale = Real(plan.scale * (kind_ == Kind::Cosine ? M_SQRT1_2 : 1));
  const Real first_scale = Real(plan.scale * (kind_ == Kind::Cosine && !transpose ? 0.5 : 1));
  const auto weight = [&](Index t) { return SignAt(output_signs_.data(), t) * (plan.rows[t] ? scale : first_scale); };
  if (!transpose) Fill(out, 0);
  for (Index block = range.Begin(); block < range.End(); ++block) {
    const Index offset = range.Offset(block), low = range.Low(block), high = range.High(block);
    plan.InputSigns(block, input_signs_.data());
    DrawOutputSigns(block);
    for (Index c = 0; c < parts * in.cols; ++c) {
      const Real *from = PartOf(AsReal(in), c);
      Real *to = PartOf(AsReal(out), c);
      if (transpose || high - low < plan.r) std::fill_n(vector, plan.r, Real(0));
      if (transpose) {
        for (Index t = 0; t < plan.l; ++t) vector[plan.rows[t]] += weight(t) * from[plan.order[t] * parts];
        fftw.Execute();
        for (Index i = low; i < high; ++i) to[(offset + i) * parts] = SignAt(input_signs_.data(), i) * vector[plan.column[i]];
      } else {
        for (Index i = low; i < high; ++i) vector[plan.column[i]] = SignAt(input_signs_.data(), i) * from[(offset + i) * parts];
        fftw.Execute();
        for (Index t = 0; t < plan.l; ++t) to[plan.order[t] * parts] += weight(t) * vector[plan.rows[t]];
      }
    }
  }
  return LogFlops(range, in.cols);
}

PetscErrorCode BlockTransform::Apply(const RangeProduct &product, ConstView in, View out)
{
  const bool transpose = product.side == Side::Transpose;
  FftwTransform fftw;
  if (kind_ == Kind::Hadamard) PetscCall(fftw.Create(FftwTransform::hadamard, plan_.r, wisdom_[0]));
  else PetscCall(fftw.Create(transpose ? FftwTransform::cosine_transposed : FftwTransform::cosine, plan_.r, wisdom_[transpose]));
  if (product.side != Side::Right) return TransformColumns(fftw, transpose, product.range, in, out);

  // Rows are strided, so a few at a time are transposed: enough to use whole cache lines, if their copy stays small.
  constexpr Index most_rows = 32, most_entries = Index(1) << 21;
  const Index step = std::clamp<Index>(most_entries / std::max<Index>(in.cols, 1), 1, most_rows);
  Matrix columns, sketched, rows;
  if (!product.add) Fill(out, 0);
  for (Index i = 0; i < in.rows; i += step) {
    const Index count = std::min(step, in.rows - i);
    PetscCall(columns.Allocate(in.cols, count));
    PetscCall(sketched.Allocate(plan_.l, count));
    PetscCall(rows.Allocate(count, plan_.l));
    CopyTransposed(in.Rows(i, count), columns);
    PetscCall(TransformColumns(fftw, false, product.range, columns, sketched));
    CopyTransposed(sketched, rows);
    Add(1, rows, out.Rows(i, count));
  }
  return PETSC_SUCCESS;
}

} // namespace petscsketch
