// Tables of numbers with commas, semicolons, tabs or spaces between them. A first pass finds the shape and checks every cell.
#include "io/formats/dialect.hpp"
#include "io/formats/reader.hpp"

#include <algorithm>
#include <cmath>

namespace petscsketch::io {
namespace {

// What the table shows about the meaning of a point, or of a comma, in its numbers.
struct MarkUse {
  Index line = 0; // of its first use
  std::string example;
  bool surely_decimal = false;

  void Note(std::string_view field, size_t position, Index line_number)
  {
    if (line == 0) {
      line = line_number;
      example = Quoted(field);
    }
    if (surely_decimal) return;
    // Only one to three digits, the mark and three digits can be a number with a thousands mark.
    const size_t first = field.find_first_not_of("+-");
    surely_decimal = position == first || position > first + 3 || field[first] == '0' || field.size() != position + 4 ||
                     !ParseCount(field.substr(position + 1));
  }
};

class TableReader : public Reader {
public:
  explicit TableReader(std::unique_ptr<Bytes> bytes) : bytes_(std::move(bytes)), dialect_(FindDialect(*bytes_))
  {
    Lines lines(*bytes_);
    for (std::string_view line; lines.Next(line);) {
      if (!IsRow(lines, line)) {
        description_.skipped.Add(lines.number());
        continue;
      }
      ParseRow(lines, line);
      NoteMarks(lines.number());
      ++description_.rows;
    }
    description_.cols = Index(values_.size());
    CheckMarks();
    CheckFirstRow();
    const char separator = dialect_.separator;
    description_.format = Join("table with ",
                               separator == ','   ? "commas"
                               : separator == ';' ? "semicolons"
                               : separator == ' ' ? "spaces"
                                                  : "tabs",
                               comma_.line > 0 ? ", decimal commas" : "", dialect_.row_names ? ", row names left out" : "");
  }

  void Read(RowRange rows, Sink &sink) override
  {
    Lines lines(*bytes_);
    std::string_view line;
    for (Index i = 0; i < rows.end;) {
      if (!lines.Next(line)) Refuse("it changed while it was read");
      if (!IsRow(lines, line)) continue;
      if (rows.Has(i)) {
        ParseRow(lines, line);
        sink.Put({i, 0, 1, description_.cols, values_.data()});
      }
      ++i;
    }
  }

private:
  size_t FirstColumn() const { return dialect_.row_names ? 1 : 0; }

  bool IsRow(const Lines &lines, std::string_view line) const
  {
    return lines.number() >= dialect_.first_line && !IsEmptyRow(WithoutComment(line));
  }

  void ParseRow(const Lines &lines, std::string_view line)
  {
    Split(WithoutComment(line), dialect_.separator, fields_);
    values_.clear();
    for (size_t k = FirstColumn(); k < fields_.size(); ++k) {
      const std::optional<double> value = ParseCell(fields_[k]);
      if (!value || !std::isfinite(*value)) RefuseCell(lines, k, value.has_value());
      values_.push_back(*value);
    }
    if (fields_.size() != dialect_.fields)
      lines.Refuse("the number of fields is ", fields_.size(), ", but ", dialect_.fields, " in the first row, line ", dialect_.first_line);
  }

  [[noreturn]] void RefuseCell(const Lines &lines, size_t k, bool is_number) const
  {
    const std::string_view field = fields_[k];
    if (field.empty()) lines.Refuse("field ", k + 1, " is empty; fill in or remove missing values");
    if (is_number) lines.Refuse("field ", k + 1, ", ", Quoted(field), ", is not a finite number");
    const bool grouped = IsDigit(field.back()) &&
                         field.find_first_not_of("+-0123456789.,' \xC2\xA0\xE2\x80\xAF") == std::string_view::npos &&
                         field.find_first_of("+-", 1) == std::string_view::npos;
    lines.Refuse("field ", k + 1, ", ", Quoted(field), ", is not a number",
                 grouped                                 ? "; save the table without thousands marks, and with one kind of separator"
                 : lines.number() == dialect_.first_line ? "; if the line is a title or a header, start it with #"
                                                         : "");
  }

  void NoteMarks(Index line)
  {
    for (size_t k = FirstColumn(); k < fields_.size(); ++k) {
      const std::string_view field = fields_[k];
      const auto mark = std::find_if(field.begin(), field.end(), [](char c) { return c == '.' || c == ','; });
      if (mark != field.end()) (*mark == '.' ? point_ : comma_).Note(field, size_t(mark - field.begin()), line);
      signed_after_first_ = signed_after_first_ || (k > 0 && !IsDigit(field[0]));
    }
  }

  void CheckMarks() const
  {
    if (point_.line > 0 && comma_.line > 0)
      Refuse("line ", comma_.line, " has a comma in ", comma_.example, " and line ", point_.line, " a point in ", point_.example,
             "; save the table with one decimal mark and without thousands marks");
    // Semicolons go with decimal commas, and the other separators with decimal points.
    const MarkUse &unusual = dialect_.separator == ';' ? point_ : comma_;
    if (unusual.line > 0 && !unusual.surely_decimal)
      Refuse("line ", unusual.line, ": ", unusual.example,
             " may have a decimal mark or a thousands mark; save the table with commas between the fields and decimal points");
    const bool could_be_one_column = dialect_.separator == ',' && dialect_.fields == 2 && point_.line == 0 && !signed_after_first_;
    const bool could_be_two_columns = dialect_.separator == ';' && dialect_.fields == 1 && comma_.line > 0;
    if ((could_be_one_column && dialect_.header_fields == 1) || could_be_two_columns)
      Refuse("line ", dialect_.first_line, ": this may be one column with decimal commas or two columns; use decimal points, or ",
             could_be_two_columns ? "remove the semicolons" : "start the line above with #");
  }

  void CheckFirstRow() const
  {
    if (dialect_.counts_up && dialect_.separator != ' ' && (point_.line > 0 || comma_.line > 0))
      Refuse("line ", dialect_.first_line, ": 0, 1, 2, ... above fractions may be column numbers or data; ",
             "start the line with # to skip it, or write its 0 as 0e0 to keep it");
  }

  std::unique_ptr<Bytes> bytes_;
  Dialect dialect_;
  MarkUse point_, comma_;
  bool signed_after_first_ = false; // whether a field after the first has a sign, and so is no fraction
  std::vector<std::string_view> fields_;
  std::vector<double> values_;
};

} // namespace

std::unique_ptr<Reader> OpenTable(std::unique_ptr<Bytes> bytes)
{
  return std::make_unique<TableReader>(std::move(bytes));
}

} // namespace petscsketch::io
