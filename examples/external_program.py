"""A program as the objective, on two workers, with its failures skipped."""

import sys
from pathlib import Path

import numpy as np

import ceraf

solver = Path(__file__).parent / "programs" / "solver.py"
# For a real binary: ceraf.Command("./solver {0} {1}", timeout=60)
objective = ceraf.Command([sys.executable, "-S", solver, "{0}", "{1}"], timeout=60)

result = ceraf.minimize(
    objective, [(0.1, 3), (1, 10)], x0=[0.2, 9], on_error="skip", workers=2, max_evals=150, seed=1
)
print(result)

assert "too slender" in result.first_failure
np.testing.assert_allclose(result.x, [1.5, 4], atol=0.01)
