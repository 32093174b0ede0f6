name: fortran_rod
version: 0.1.0
description: Steady heat conduction in a rod, by a Fortran solver.

build_config:
  extra_packages: [gfortran]
  setup_script: compile.sh
  # A program that was compiled on this machine might not run in the image.
  exclude: [bin/]
