# Build it with: rattler-build build --recipe conda --output-dir build-package
package:
  name: petscsketch
  version: 0.3.0

source:
  path: ..

build:
  number: 0
  skip: not linux
  script: build.sh

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ compiler('cxx') }}
    - ${{ compiler('fortran') }}
    - ${{ stdlib('c') }}
    - cmake
    - ninja
    - pkg-config
  host:
    - petsc ${{ petsc }}.* ${{ scalar }}*
    - slepc ${{ petsc }}.* ${{ scalar }}*
    - ${{ mpi }}
    - libblas
    - liblapack
    - scalapack
    - fftw
    - libhwy
    - zlib
    - hdf5
    - libnetcdf
    - pugixml
    - python
    - pip
  run:
    - python
    - numpy
    - petsc4py
    - slepc4py
  run_exports:
    - ${{ pin_subpackage('petscsketch', upper_bound='x') }}

tests:
  - script: test.sh
    files:
      source:
        - README.md
        - tutorials/plugin_modes.c
    requirements:
      run:
        - ${{ compiler('c') }}
        - pkg-config

about:
  summary: Randomized sketching for PETSc and SLEPc
  license: BSD-2-Clause
  license_file: LICENSE
