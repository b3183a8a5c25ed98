"""Sizes a steel bracket with the finite-element solver CalculiX (`apt install calculix-ccx`).

Four plates, which come in steps of 0.25 mm, are to be as light as limits on the stress and the
deflection allow. The best design's files are left in bracket/, and every call in bracket.csv.
Delete bracket.ceraf and bracket.csv to start afresh.
"""

import re
import shutil
import sys
from pathlib import Path

import numpy as np

import ceraf

if shutil.which("ccx") is None:
    sys.exit("This example needs CalculiX's ccx on the PATH.")

MAX_STRESS, MAX_DEFLECTION, DENSITY = 130, 10, 7.85e-6  # MPa, mm and kg/mm³


def read(folder: Path) -> ceraf.Outcome:
    printed = (folder / "bracket.dat").read_text()
    deflection = float(re.search(r"displacements .*\s+\d+ +\S+ +\S+ +(\S+)", printed)[1])
    mass = DENSITY * float(re.search(r"total volume .*\s+(\S+)", printed)[1])
    # In the .frd file, a node's line has the stress along the strip in columns 14 to 25.
    block = (folder / "bracket.frd").read_text().split("STRESS")[1]
    stress = max(abs(float(line[13:25])) for line in block.splitlines() if line.startswith(" -1"))
    return ceraf.Outcome(
        mass,
        constraints=[stress / MAX_STRESS - 1, deflection / MAX_DEFLECTION - 1],
        outputs={"stress": stress, "deflection": deflection},
    )


solver = ceraf.Command(
    "ccx bracket",
    files=[Path(__file__).parent / "programs" / "bracket.inp"],
    read=read,
    keep="bracket",
    timeout=60,
)
bounds = {name: ceraf.Real(2, 12, step=0.25) for name in ("t1", "t2", "t3", "t4")}
result = ceraf.minimize(
    solver,
    bounds,
    max_evals=100,
    workers=2,
    seed=1,
    checkpoint="bracket.ceraf",
    record="bracket.csv",
)
print(result)

# The check: beam theory, for every one of the 2.8 million designs.
LOAD, WIDTH, LENGTH, MODULUS = 200, 50, 100, 210_000  # N, mm, mm of each plate, and MPa
thicknesses, arms = np.arange(2, 12.01, 0.25), LENGTH * np.array([4, 3, 2, 1])
plates = list(zip(np.ix_(*[thicknesses] * 4), arms, strict=True))
mass = sum(DENSITY * WIDTH * LENGTH * t for t, _ in plates)
stress = np.max(np.broadcast_arrays(*[6 * LOAD * a / (WIDTH * t**2) for t, a in plates]), axis=0)
deflection = sum(
    4 * LOAD * (a**3 - (a - LENGTH) ** 3) / (MODULUS * WIDTH * t**3) for t, a in plates
)
least = mass[(stress <= MAX_STRESS) & (deflection <= MAX_DEFLECTION)].min()
ours = tuple(np.searchsorted(thicknesses, result.x))
print(f"Beam theory gives this design {stress[ours]:.1f} MPa and {deflection[ours]:.3f} mm.")
print(f"Its lightest design has {least:.4f} kg.")

assert np.allclose([stress[ours], deflection[ours]], list(result.outputs.values()), rtol=1e-3)
assert result.success and least * (1 - 1e-5) <= result.fun <= least * 1.01
