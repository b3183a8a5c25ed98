"""Holds a fit's equalities to many digits. A fit gains from any slack, and would use all of it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._problem.constraints import EQUALITY_TOLERANCE, Constraint

# As a share of the constraint's size. It is well below the steps that measure slopes, which is how
# an equality is known afterwards: they break it to both sides.
_TOLERANCE = 1e-8
# It is no wider than in any other run, unless floats of that size need this share.
_LEAST_TOLERANCE = 1e-12
# Where the size of a constraint is sampled, as shares of the ranges. They follow no symmetry.
_SAMPLE_STEPS = (0.618034, 0.414214, 0.732051)
# A function that must be 0 may have any size. Near the answer this one is as likely as a larger.
_LARGEST_SIZE = 1.0


def tightened(constraint: Constraint, variables: Sequence[_core._Variable]) -> Constraint:
    lower, upper = np.array(constraint.lower), np.array(constraint.upper)
    sizes = np.abs(lower)
    if np.any((lower == upper) & (lower == 0)):
        sizes = np.where(lower == 0, _size_in_box(constraint, variables), sizes)
    return constraint.widened(
        np.clip(EQUALITY_TOLERANCE, _LEAST_TOLERANCE * sizes, _TOLERANCE * sizes)
    )


def _size_in_box(constraint: Constraint, variables: Sequence[_core._Variable]) -> Floats:
    lower, upper, integer = np.array([(v["lower"], v["upper"], v["integer"]) for v in variables]).T
    sizes = np.zeros(1)
    for step in _SAMPLE_STEPS:
        share = np.arange(1, len(variables) + 1) * step % 1
        x = lower * (1 - share) + upper * share
        x = np.where(integer, np.clip(np.round(x), np.ceil(lower), np.floor(upper)), x)
        with suppress(Exception), np.errstate(all="ignore"):  # the run will report it
            sizes = np.fmax(
                sizes, np.abs(constraint.to_values(constraint.fun(x, *constraint.args)))
            )
    if len(constraint.lower) not in (1, len(sizes)):
        sizes = sizes.max(keepdims=True)
    return np.where((sizes > 0) & (sizes < _LARGEST_SIZE), sizes, _LARGEST_SIZE)
