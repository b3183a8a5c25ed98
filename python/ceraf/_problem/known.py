"""Reads `known`, the calls that were paid for before the run."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ceraf import _core
from ceraf._checks import Floats, real_array, refusal
from ceraf._notes import caller_level
from ceraf._problem.names import Names, in_order
from ceraf._problem.outcome import to_replies


def read_known(known: Any, setup: _core._Setup) -> tuple[Floats, list[_core._Reply]]:
    """The points that the bounds allow, one a row, and their replies."""
    variables = setup["variables"]
    if known is None:
        return np.empty((0, len(variables))), []
    if not isinstance(known, tuple | list) or len(known) != 2:
        raise TypeError(refusal("known", "be a pair (points, values)", known))
    rule = f"be real numbers of shape (m, {len(variables)}), one point a row"
    points = real_array("known's points", rule, _as_rows(known[0], Names.of(setup)))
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
            f"{np.argmin(allowed)}: they lie outside the bounds or the options, or break "
            "integrality.",
            RuntimeWarning,
            stacklevel=caller_level(),
        )
    return points[allowed], [replies[row] for row in np.flatnonzero(allowed)]


def _as_rows(points: Any, names: Names) -> Any:
    """From points by name: a dict for each, a dict of columns, or a table that has the columns."""
    if not names.names:
        return points
    if isinstance(points, Mapping) or hasattr(points, "columns"):
        if missing := [name for name in names.names if name not in points]:
            raise ValueError(
                f"known's points must have a column for each variable; they lack {missing}"
            )
        columns = [list(np.atleast_1d(np.array(points[name], object))) for name in names.names]
        if len(lengths := set(map(len, columns))) > 1:
            raise ValueError(refusal("known's points", "have columns of one length", lengths))
        rows: list[Any] = list(zip(*columns, strict=True))
    elif isinstance(points, list | tuple) and all(isinstance(row, Mapping) for row in points):
        rows = [in_order(f"known's point {i}", row, names.names) for i, row in enumerate(points)]
    else:
        return points

    def number(name: str, value: object) -> object:
        if name not in names.choices:
            return value
        position = names.position(name, value)
        return np.nan if position is None else position

    return [list(map(number, names.names, row)) for row in rows]
