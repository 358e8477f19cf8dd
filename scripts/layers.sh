#!/bin/bash
# Usage: scripts/layers.sh FILE...    with paths from the project's root, under src/
# Checks that each file includes only from its own folder and from earlier layers. docs/architecture.md describes them.
set -euo pipefail

# Folders that share a layer do not include each other.
layers="kernels sys dense sketch operator mat range krylov lstsq regression bv lra,svd,eps,ksp,pc io driver,benchmarks,python,fortran"

awk -v layers="$layers" '
  function complain(problem) { print FILENAME ":" FNR ": " problem; failed = 1 }
  BEGIN {
    count = split(layers, groups, " ")
    for (i = 1; i <= count; ++i)
      for (j = split(groups[i], folders, ","); j > 0; --j) layer[folders[j]] = i
  }
  FNR == 1 {
    split(FILENAME, path, "/")
    own = path[2]
    if (!(own in layer)) complain(own "/ is in no layer of scripts/layers.sh")
  }
  /^ *# *include "/ && own in layer {
    split($0, quoted, "\"")
    if (split(quoted[2], target, "/") < 2 || !(target[1] in layer)) complain("includes " quoted[2] ", which is not a path from src/")
    else if (target[1] != own && layer[target[1]] >= layer[own]) complain(own "/ may not include " quoted[2])
  }
  END { exit failed }
' "$@"
