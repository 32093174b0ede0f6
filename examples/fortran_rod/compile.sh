#!/bin/sh
# Compiles rod.f90 to bin/rod: on first use in a folder, and at build time in an image.
set -e
mkdir -p bin
gfortran -O2 -o "bin/rod.$$" rod.f90
# Renamed in one step, so that a call running beside this one never starts half a program.
mv "bin/rod.$$" bin/rod
