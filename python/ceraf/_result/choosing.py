"""Chooses among the designs of a front. Each row has one design's values."""

import numpy as np
from numpy.typing import ArrayLike

from ceraf._checks import Floats

# A design is extreme if it lies beyond the middle 80% of an objective by twice their range.
_TAIL, _FENCE = 0.1, 2.0
_DIGITS = 9  # of a share, so that rounding in other units breaks no tie


def balanced(costs: Floats) -> int:
    """The row whose worst cost is least, each as a share of its range without the extreme rows."""
    low = np.quantile(costs, _TAIL, axis=0, method="higher")
    high = np.quantile(costs, 1 - _TAIL, axis=0, method="lower")
    reach = np.where(high > low, _FENCE * (high - low), np.inf)
    is_usual = ((low - reach <= costs) & (costs <= high + reach)).all(axis=1)
    rows = np.flatnonzero(is_usual) if is_usual.any() else np.arange(len(costs))
    usual = shares(costs[rows]).round(_DIGITS)
    return int(rows[np.lexsort([usual.sum(axis=1), usual.max(axis=1)])[0]])


def shares(values: Floats) -> Floats:
    """From 0 at the least of each column to 1 at the greatest."""
    return np.asarray((values - values.min(axis=0)) / _ranges(values))


def misses(values: Floats, limits: ArrayLike) -> Floats:
    """How far each row lies outside the limits, as a share of the front. 0 if it is within."""
    lower, upper = np.transpose(limits)
    outside = np.maximum(np.maximum(lower - values, values - upper), 0)
    return np.asarray((outside / _ranges(values)).max(axis=1)) if len(values) else np.empty(0)


def _ranges(values: Floats) -> Floats:
    ranges = np.ptp(values, axis=0)
    return np.where(ranges > 0, ranges, 1.0)
