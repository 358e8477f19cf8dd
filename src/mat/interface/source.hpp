// Where a solver gets its sketches.
#pragma once

#include "sketch/sketch.hpp"

namespace petscsketch {

// Holds a sketch Mat without sizes, the prototype, whose type, options and seed the user sets. Until the user picks a type or
// takes the prototype, the type follows the operator: sparsesign for AIJ and blocksrht otherwise.
class SketchSource {
public:
  // The prototype reads its options under the prefix of owner followed by infix, such as "lra_sketch_".
  SketchSource(PetscObject owner, const char *infix) : owner_(owner), infix_(infix) {}

  // For the solver's public GetSketch function.
  PetscErrorCode GetPrototype(Mat *S);
  PetscErrorCode SetFromOptions();
  // Picks the default type for an operator, which may be null. Call it before Draw() and GetStamp().
  PetscErrorCode Prepare(Mat A);

  // An l x n sketch; each stream is independent of the others, and stream 0 is the matrix that the seed defines. If l >= n, the
  // result is the n x n identity. Not collective.
  PetscErrorCode Draw(Index l, Index n, unsigned stream, std::unique_ptr<Sketch> &sketch);
  // A Gaussian sketch, whatever the type.
  PetscErrorCode DrawGaussian(Index l, Index n, unsigned stream, std::unique_ptr<Sketch> &sketch);

  // All that defines the sketches, besides their sizes.
  struct Definition {
    char type[16] = {};
    std::int64_t seed = 0;
    Sketch::Parameters parameters;

    bool operator==(const Definition &other) const;
  };
  PetscErrorCode GetDefinition(Definition &definition);
  // The type is then the user's choice. An error, which changes nothing, if no sketch has this definition.
  PetscErrorCode SetDefinition(const Definition &definition);

  // Changes whenever the type, an option or the seed does.
  Stamp GetStamp() const { return StampOf(AsObject(prototype_.get())); }
  PetscErrorCode Describe(PetscViewer ascii);

private:
  PetscErrorCode CreatePrototype();
  PetscErrorCode SetType(MatType type);

  PetscObject owner_;
  const char *infix_;
  MatHandle prototype_;
  bool type_chosen_ = false;
  bool reads_options_ = false;
};

} // namespace petscsketch
