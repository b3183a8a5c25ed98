"""Which values a variable takes, for numbers that come from the user and may have been rounded."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ceraf import _core
from ceraf._checks import Floats

# A spreadsheet saves 15 digits, or the 9 or so that it shows. The latter is believed only where it
# is a small share of the step or the range.
_ROUNDING, _SHOWN_ROUNDING, _SHARE = 1e-14, 1e-8, 1e-6


def step_of(variable: _core._Variable) -> float:
    """0 unless the user gave one."""
    return variable["grid"][1] if variable["grid"] else 0.0


def sizes_of_decimals(variables: Sequence[_core._Variable]) -> Floats:
    """For a real with a step, the largest finite one of its bounds and its step. Else 0."""

    def size(variable: _core._Variable) -> float:
        numbers = np.abs([variable["lower"], variable["upper"], step_of(variable)])
        return float(numbers[np.isfinite(numbers)].max())

    return np.array([size(v) if v["grid"] and not v["integer"] else 0.0 for v in variables])


def nearest_taken(
    points: Floats, variables: Sequence[_core._Variable]
) -> tuple[Floats, NDArray[np.bool_]]:
    """For each number in some rows: the nearest value of its variable, and whether it is that."""
    ends = [(v["lower"], v["upper"], v["integer"], step_of(v)) for v in variables]
    lower, upper, integer, step = np.array(ends).T
    lower, upper = np.where(integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
    values = np.where(integer, np.round(points), points)
    for at, variable in enumerate(variables):
        if variable["grid"]:
            values[:, at] = _core.nearest_on_grid(variable["grid"], points[:, at].tolist())
    values = np.clip(values, lower, upper) + 0.0
    with np.errstate(invalid="ignore", over="ignore"):
        size, scale = np.abs(values) + step, np.where(step, step, upper - lower)
        slack = np.clip(_SHARE * scale, _ROUNDING * size, _SHOWN_ROUNDING * size)
        return values, np.abs(points - values) <= np.where(integer, 0, slack)
