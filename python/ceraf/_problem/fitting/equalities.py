"""Holds a fit's equalities to many digits. A fit gains from any slack, and would use all of it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._problem.constraints import EQUALITY_TOLERANCE, Constraint

_TOLERANCE = 1e-8  # as a share of the constraint's size
# It is no wider than in any other run, unless floats of that size need this share.
_LEAST_TOLERANCE = 1e-12
# A function that must be 0 has the size of its constant term, or if that is less, this share of its
# values in the box, which may be far wider than the answer.
_SHARE_OF_BOX = 1e-2
_GOLDEN_SHARE = 0.618034  # its multiples give a point that follows no symmetry


def tightened(constraint: Constraint, variables: Sequence[_core._Variable]) -> Constraint:
    if any(constraint.hard):  # the search needs room for its probes
        return constraint
    lower, upper = np.array(constraint.lower), np.array(constraint.upper)
    sizes = np.abs(lower)
    tolerance = np.clip(EQUALITY_TOLERANCE, _LEAST_TOLERANCE * sizes, _TOLERANCE * sizes)
    if np.any((lower == upper) & (lower == 0)):
        sampled = np.minimum(_TOLERANCE * _sampled_sizes(constraint, variables), EQUALITY_TOLERANCE)
        tolerance = np.where(lower == 0, sampled, tolerance)
    return constraint.widened(tolerance)


def _sampled_sizes(constraint: Constraint, variables: Sequence[_core._Variable]) -> Floats:
    """Infinite where they are not known."""
    lower, upper, integer = np.array([(v["lower"], v["upper"], v["integer"]) for v in variables]).T
    lower, upper = np.where(integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
    share, sizes = np.arange(1, len(variables) + 1) * _GOLDEN_SHARE % 1, np.zeros(1)
    with np.errstate(all="ignore"):
        inside = lower * (1 - share) + upper * share
        for x, weight in ((np.zeros_like(share), 1.0), (inside, _SHARE_OF_BOX)):
            x = np.clip(np.where(integer, np.round(x), x), lower, upper)
            with suppress(Exception):  # the run will report it
                values = constraint.to_values(constraint.fun(x, *constraint.args))
                sizes = np.fmax(sizes, weight * np.abs(np.where(np.isinf(values), 0, values)))
    if len(constraint.lower) not in (1, len(sizes)):
        sizes = sizes.max(keepdims=True)
    return np.where(sizes > 0, sizes, np.inf)
