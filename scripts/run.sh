#!/bin/sh
# Usage: scripts/run.sh BUILD
# The demonstration of `make run`: Nyström on the RBF kernel of 16,384 images, on 2 ranks.
set -eu
build=$1
images=${IMAGES:-/usr/share/datasets/fashion-mnist/train-images-idx3-ubyte.gz}
mpiexec=$(sed -n 's/^MPIEXEC_EXECUTABLE:[A-Z]*=//p' "$build/CMakeCache.txt")

if [ -r "$images" ]; then
  set -- -f "$images" -rows 16384
else
  echo "Fashion-MNIST is not at $images, so this runs on generated points."
  set -- -generate 16384
fi
set -- "$mpiexec" -n 2 "$build/bin/petscsketch" "$@" -divide_by 255 -kernel rbf -kernel_sigma 100 -lra_type nystrom -lra_rank 200
echo "$@"
exec "$@"
