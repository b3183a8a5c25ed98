"""What `import ceraf` adds to importing numpy."""

import subprocess
import sys
from statistics import median

from benches.markdown import table

SCRIPT = """
import time, numpy
start = time.perf_counter()
import ceraf
print(time.perf_counter() - start)
"""


def report(quick: bool) -> str:
    times = [
        float(subprocess.check_output([sys.executable, "-c", SCRIPT]))
        for _ in range(3 if quick else 11)
    ]
    row = ["`import ceraf` after numpy, ms", f"{1e3 * median(times):.1f}"]
    return table(["Import", "Measured"], [row])
