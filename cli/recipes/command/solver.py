"""Stands in for your program: reads input.txt and writes output.txt."""

import math
from pathlib import Path

damping, *times = map(float, Path("input.txt").read_text().split())
signal = [math.exp(-damping * time) * math.sin(time) for time in times]

# Gradients need all 17 digits: "%.17g" in C, ES25.16E3 in Fortran.
Path("output.txt").write_text("".join(f"{value:.17g}\n" for value in signal))
