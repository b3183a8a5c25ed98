"""Stands in for a solver binary: it logs, fails on some inputs and prints a Fortran number."""

import sys

width, height = map(float, sys.argv[1:])
print(f"meshing a {width} by {height} section")
if height > 8 * width:
    sys.exit("error: the section is too slender to mesh")
cost = 1 + (width - 1.5) ** 2 + (height - 4) ** 2
print(f"{cost:.15E}".replace("E", "D"))
