"""Notices noise among integers alone, where no point is repeated to look for it."""

from __future__ import annotations

import warnings
from itertools import product

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._notes import caller_level
from ceraf._problem.problem import Problem

_MOST_CALLS, _MOST_AXES = 2000, 6  # which bounds the time that this takes
_LEAST_DIFFERENCES = 20
# Noise makes a third difference 1.7 times a second one, and a smooth function makes it smaller.
_WHITENESS = 1.3
_THIRD_DIFFERENCE = 2.3  # the median size of one, in standard deviations of the noise
_CONTENDERS = 5  # luck matters if noise could reorder this many of the best calls


def warn_of_luck(run: _core.Run, problem: Problem) -> None:
    setup, variables, free = problem.setup, problem.variables, problem.free
    if setup["noisy"] is not None or "auto" not in setup["method"]:
        return
    if not all(variables[i]["integer"] or variables[i]["grid"] for i in free):
        return
    calls = run.calls(_MOST_CALLS).reshape(-1, len(variables) + 2)
    calls = calls[np.isfinite(calls[:, -2])]
    for i in free:
        if step := problem.steps[i]:  # so that neighbours are 1 apart
            calls[:, i] = np.round((calls[:, i] - variables[i]["lower"]) / step)
    ordered = [i for i in free if not variables[i]["unordered"]]
    if not (noise := _white_noise(calls[:, :-2], calls[:, -2], ordered[:_MOST_AXES])):
        return
    best = np.sort(-calls[:, -2] if setup["maximize"] else calls[:, -2])[:_CONTENDERS]
    if noise > np.ptp(best) / _CONTENDERS:
        text = (
            f"Values at neighbouring points scatter by about {noise:.2g}, as noise would, so the "
            "best may be luck. Among integers and steps no point is tried twice unless you pass "
            "noisy=True; noisy=False says that the values are exact."
        )
        warnings.warn(text, RuntimeWarning, caller_level())


def _white_noise(points: Floats, values: Floats, axes: list[int]) -> float:
    """Its standard deviation, or 0. Differences across two axes miss separable ripples."""
    rows = {point: row for row, point in enumerate(map(tuple, points.tolist()))}
    # The row of each point's next neighbour along each axis. The last row stands for none.
    after = {}
    for axis in axes:
        moved = map(tuple, (points + np.eye(points.shape[1])[axis]).tolist())
        after[axis] = np.array([rows.get(point, -1) for point in moved] + [-1])

    def difference(values: Floats, axis: int) -> Floats:
        return np.asarray(values[after[axis]] - values)

    seconds, thirds = [], []
    with np.errstate(all="ignore"):
        for axis, other in product(axes, axes):
            if axis != other or len(axes) == 1:
                second = difference(difference(np.append(values, np.nan), axis), other)
                third = difference(second, axis)
                if (is_known := np.isfinite(third)).any():
                    seconds += np.abs(second[is_known] - np.nanmedian(second)).tolist()
                    thirds += np.abs(third[is_known]).tolist()
    if len(thirds) < _LEAST_DIFFERENCES or np.median(thirds) < _WHITENESS * np.median(seconds):
        return 0.0
    return float(np.median(thirds)) / _THIRD_DIFFERENCE
