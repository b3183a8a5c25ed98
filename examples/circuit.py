"""Sizes a low-pass filter with the circuit simulator ngspice (`apt install ngspice`).

Run it again after Ctrl-C, and it goes on. Delete filter.ceraf and filter.csv to start afresh.
"""

import shutil
import sys
from pathlib import Path

import ceraf

if shutil.which("ngspice") is None:
    sys.exit("This example needs ngspice on the PATH.")

STOCK_CAPACITORS = ["1n", "2.2n", "4.7n", "10n", "22n", "47n"]
bounds = {
    "r1": ceraf.Real(1e3, 1e5, log=True),
    "r2": ceraf.Real(1e3, 1e5, log=True),
    "c1": ceraf.Choice(STOCK_CAPACITORS, ordered=True),
    "c2": ceraf.Choice(STOCK_CAPACITORS, ordered=True),
    "amplifier": ceraf.Choice(["micropower", "standard"]),
}


def read(folder: Path) -> ceraf.Outcome:
    ripple, excess = map(float, (folder / "result.txt").read_text().split())
    return ceraf.Outcome(ripple, constraints=[excess])


simulate = ceraf.Command(
    "ngspice -b filter.cir",
    files=[Path(__file__).parent / "programs" / "filter.cir"],
    read=read,
    timeout=60,
)
result = ceraf.minimize(
    simulate,
    bounds,
    max_evals=600,
    workers=2,
    seed=1,
    checkpoint="filter.ceraf",
    record="filter.csv",
)
print(result)
print(f"Up to 1 kHz the gain stays within {result.fun:.2f} dB.")
