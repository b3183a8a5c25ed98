"""The time that a least-squares solver adds to a call, beside scipy's."""

import time
from collections.abc import Callable

import numpy as np
from scipy import optimize

import ceraf
from benches.counter import Floats
from benches.markdown import table

BOUNDS = np.array([(0.0, 5.0)] * 10)
Residuals = Callable[[Floats], Floats]


def _ceraf(residuals: Residuals, calls: int) -> None:
    ceraf.least_squares(residuals, BOUNDS, max_evals=calls, seed=0, progress=False)


def _scipy(residuals: Residuals, calls: int) -> None:
    start = np.random.default_rng(calls).uniform(*BOUNDS.T)
    optimize.least_squares(residuals, start, bounds=BOUNDS.T, max_nfev=max(calls // 11, 2))


def _added(solve: Callable[[Residuals, int], None], count: int, budget: int) -> float:
    t = np.linspace(0, 5, count)
    data, calls, inside = 1 / (1 + t) + 0.01 * np.sin(1e3 * t), 0, 0.0

    def residuals(p: Floats) -> Floats:
        nonlocal calls, inside
        start = time.process_time()
        values = p[:5] @ np.exp(np.outer(-p[5:], t)) - data
        calls, inside = calls + 1, inside + time.process_time() - start
        return np.asarray(values)

    start = time.process_time()
    while calls < budget:
        solve(residuals, budget - calls)
    return 1e6 * (time.process_time() - start - inside) / calls


def report(quick: bool) -> str:
    rows = []
    for count, budget in ((100, 10_000), (100_000, 500)):
        ours, theirs = (
            _added(solve, count, budget // 10 if quick else budget) for solve in (_ceraf, _scipy)
        )
        rows.append(
            [f"{count:,} residuals", f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.2f}"]
        )
    return table(["µs added to a call", "ceraf", "scipy's `least_squares`", "Ratio"], rows)
