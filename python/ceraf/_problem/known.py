"""Reads `known`, the calls that were paid for before the run."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from ceraf import _core
from ceraf._checks import Floats, real_array, refusal
from ceraf._notes import caller_level
from ceraf._problem.outcome import to_replies


def read_known(known: Any, setup: _core._Setup) -> tuple[Floats, list[_core._Reply]]:
    """The points that the bounds allow, one a row, and their replies."""
    variables = setup["variables"]
    if known is None:
        return np.empty((0, len(variables))), []
    if not isinstance(known, tuple | list) or len(known) != 2:
        raise TypeError(refusal("known", "be a pair (points, values)", known))
    rule = f"be real numbers of shape (m, {len(variables)}), one point a row"
    points = real_array("known's points", rule, known[0])
    if points.ndim == 1 and (len(variables) == 1 or points.size == 0):
        points = points.reshape(-1, len(variables))
    if points.ndim != 2 or points.shape[1] != len(variables):
        raise ValueError(f"known's points must {rule}; got shape {points.shape}")
    rule = "have one number or Outcome for each point"
    replies = to_replies("known's values", rule, known[1], len(points))

    lower, upper, integer = np.array([(v["lower"], v["upper"], v["integer"]) for v in variables]).T
    is_whole = (integer == 0) | (points == np.round(points))
    allowed = np.all((lower <= points) & (points <= upper) & is_whole, axis=1)
    if not allowed.all():
        warnings.warn(
            f"{np.sum(~allowed)} of the {len(points)} known points are left out, first row "
            f"{np.argmin(allowed)}: they lie outside the bounds, or break integrality.",
            RuntimeWarning,
            stacklevel=caller_level(),
        )
    return points[allowed], [replies[row] for row in np.flatnonzero(allowed)]
