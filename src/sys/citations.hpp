// The papers that PETSc's -citations lists for the methods that ran.
#pragma once

#include "sys/compat.hpp"

namespace petscsketch {

struct Citation {
  const char *entry;
  int run = 0; // the last run of PETSc that listed it, counted from 1
};

namespace Paper {
inline Citation BlockSrht{R"(@misc{balabanov2022block,
  author = {Oleg Balabanov and Matthias Beaup{\`e}re and Laura Grigori and Victor Lederer},
  title = {Block subsampled randomized {H}adamard transform for low-rank approximation on distributed architectures},
  howpublished = {arXiv:2210.11295}, year = {2022}
}
)"};
inline Citation RangeFinder{R"(@article{halko2011finding,
  author = {N. Halko and P. G. Martinsson and J. A. Tropp},
  title = {Finding structure with randomness: Probabilistic algorithms for constructing approximate matrix decompositions},
  journal = {SIAM Review}, volume = {53}, number = {2}, pages = {217--288}, year = {2011}
}
)"};
inline Citation BlockKrylov{R"(@misc{musco2015randomized,
  author = {Cameron Musco and Christopher Musco},
  title = {Randomized block {K}rylov methods for stronger and faster approximate singular value decomposition},
  howpublished = {arXiv:1504.05477}, year = {2015}
}
)"};
inline Citation SingleView{R"(@article{tropp2019streaming,
  author = {Joel A. Tropp and Alp Yurtsever and Madeleine Udell and Volkan Cevher},
  title = {Streaming low-rank matrix approximation with an application to scientific simulation},
  journal = {SIAM Journal on Scientific Computing}, volume = {41}, number = {4}, pages = {A2430--A2463}, year = {2019}
}
)"};
inline Citation IncrementalSvd{R"(@article{brand2006fast,
  author = {Matthew Brand},
  title = {Fast low-rank modifications of the thin singular value decomposition},
  journal = {Linear Algebra and its Applications}, volume = {415}, number = {1}, pages = {20--30}, year = {2006}
}
)"};
inline Citation PivotedCholesky{R"(@misc{chen2022randomly,
  author = {Yifan Chen and Ethan N. Epperly and Joel A. Tropp and Robert J. Webber},
  title = {Randomly pivoted {C}holesky: Practical approximation of a kernel matrix with few entry evaluations},
  howpublished = {arXiv:2207.06503}, year = {2022}
}
)"};
inline Citation PivotsByRejection{R"(@misc{epperly2024embrace,
  author = {Ethan N. Epperly and Joel A. Tropp and Robert J. Webber},
  title = {Embrace rejection: Kernel matrix approximation by accelerated randomly pivoted {C}holesky},
  howpublished = {arXiv:2410.03969}, year = {2024}
}
)"};
inline Citation NystromPreconditioner{R"(@misc{frangella2021randomized,
  author = {Zachary Frangella and Joel A. Tropp and Madeleine Udell},
  title = {Randomized {N}ystr{\"o}m preconditioning},
  howpublished = {arXiv:2110.02820}, year = {2021}
}
)"};
inline Citation StableLeastSquares{R"(@misc{epperly2024fast,
  author = {Ethan N. Epperly and Maike Meier and Yuji Nakatsukasa},
  title = {Fast randomized least-squares solvers can be just as accurate and stable as classical direct solvers},
  howpublished = {arXiv:2406.03468}, year = {2024}
}
)"};
inline Citation RandomizedCholeskyQR{R"(@misc{balabanov2022randomized,
  author = {Oleg Balabanov},
  title = {Randomized {C}holesky {QR} factorizations},
  howpublished = {arXiv:2210.09953}, year = {2022}
}
)"};
inline Citation RandomizedGramSchmidt{R"(@article{balabanov2022gram,
  author = {Oleg Balabanov and Laura Grigori},
  title = {Randomized {G}ram-{S}chmidt process with application to {GMRES}},
  journal = {SIAM Journal on Scientific Computing}, volume = {44}, number = {3}, pages = {A1450--A1474}, year = {2022}
}
)"};
inline Citation SketchedDeflatedRestart{R"(@misc{burke2023gmres,
  author = {Liam Burke and Stefan G{\"u}ttel and Kirk M. Soodhalter},
  title = {{GMRES} with randomized sketching and deflated restarting},
  howpublished = {arXiv:2311.14206}, year = {2023}
}
)"};
inline Citation ThickRestartLanczos{R"(@article{wu2000thick,
  author = {Kesheng Wu and Horst Simon},
  title = {Thick-restart {L}anczos method for large symmetric eigenvalue problems},
  journal = {SIAM Journal on Matrix Analysis and Applications}, volume = {22}, number = {2}, pages = {602--616}, year = {2000}
}
)"};
inline Citation RandomizedKrylovSchur{R"(@misc{dedamas2025randomized,
  author = {Jean-Guillaume de Damas and Laura Grigori},
  title = {Randomized {K}rylov-{S}chur eigensolver with deflation},
  howpublished = {arXiv:2508.05400}, year = {2025}
}
)"};
} // namespace Paper

// Adds the paper to the list, once until PetscFinalize(). Not collective; the list that is printed is that of rank 0.
PetscErrorCode Cite(Citation &paper);

} // namespace petscsketch
