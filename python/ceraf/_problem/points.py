"""The one way in for a user's points: by position, or by label if they have labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ceraf._checks import is_scalar, one_each, real, refusal
from ceraf._problem.names import Names


class _Row(dict[Any, Any]):
    """Of a table. Unlike a dict, it may hold more than the variables."""


def by_label(point: Any, names: Sequence[str]) -> Any:
    """A row with labels, such as a Series, a named tuple or a record, as a dict. Else `point`."""
    if not names:
        return list(point.values()) if isinstance(point, _Row) else point
    if isinstance(point, Mapping) and not isinstance(point, _Row):
        return point
    labels = _labels(point)
    if all(isinstance(label, Integral) for label in labels):  # as pandas numbers them
        return by_label(point, ())
    row = dict(zip(labels, point.values() if isinstance(point, _Row) else point, strict=True))
    if len(row) < len(labels):
        raise ValueError(refusal("the labels of a point", "all differ", labels))
    if set(names) <= set(row):
        return {name: row[name] for name in names}
    # A tuple has an order of its own, which serves unless a label contradicts it.
    places = {name.casefold(): at for at, name in enumerate(names)}
    is_in_order = all(places.get(str(key).casefold(), at) == at for at, key in enumerate(labels))
    return point if isinstance(point, tuple) and is_in_order else row


def _labels(point: Any) -> list[Any]:
    if isinstance(point, np.void | tuple):
        fields = point.dtype.names if isinstance(point, np.void) else getattr(point, "_fields", ())
        return list(fields or ())
    return list(point.keys()) if hasattr(point, "keys") and not _is_table(point) else []


def _is_table(points: object) -> bool:
    """A row may have a variable called "columns"."""
    return hasattr(type(points), "columns") and not isinstance(points, tuple)


def in_order(argument: str, values: Any, names: Sequence[str], of: str = "bounds") -> Any:
    """A dict by name as a list in the order of `names`; anything else as it is."""
    if not isinstance(values, Mapping) or not names:
        return values
    if set(values) != set(names):
        missing = [name for name in names if name not in values]
        extra = [key for key in values if key not in names]
        faults = [f"{how} {keys}" for how, keys in (("lacks", missing), ("has", extra)) if keys]
        raise ValueError(f"{argument} must have the keys of {of}; it {' and '.join(faults)}")
    return [values[name] for name in names]


def rows_of(points: Any) -> list[Any] | None:
    """Those of a table, an array or a list of points. None for a single point."""
    if _is_table(points) and len(points):
        labels = list(points.columns)
        if len(set(labels)) < len(labels):
            raise ValueError(refusal("the columns of a table of points", "all differ", labels))
        columns = [np.array(points[label], object) for label in labels]
        return [_Row(zip(labels, cells, strict=True)) for cells in zip(*columns, strict=True)]
    if _labels(points):
        return None
    if hasattr(points, "__array__"):
        points = np.asanyarray(points)
        points = np.atleast_1d(points) if points.dtype.names else points
        points = list(points) if points.ndim else []
    is_listed = isinstance(points, list | tuple) and len(points)
    return list(points) if is_listed and (_labels(points[0]) or np.ndim(points[0])) else None


def read_points(argument: str, points: Any, names: Names) -> list[list[float]]:
    """One point or several."""
    if (rows := rows_of(points)) is not None:
        return [_read_point(f"{argument}[{i}]", row, names) for i, row in enumerate(rows)]
    is_number = is_scalar(points) and not _labels(points)
    return [_read_point(argument, [points] if is_number else points, names)]


def _read_point(argument: str, point: Any, names: Names) -> list[float]:
    """By name, a choice is its option. In a list it is its position, as in `Result.x`."""
    point = by_label(point, names.names)
    count, by_name = len(names.integer), isinstance(point, Mapping)
    items = one_each(argument, in_order(argument, point, names.names), count)
    numbers: list[float] = []
    for key, item in zip(names.names or range(count), items, strict=True):
        place = f"{argument}[{key!r}]"
        if key not in names.choices or not (by_name or isinstance(item, str)):
            numbers.append(real(place, item))
        elif (position := names.position(str(key), item)) is not None:
            numbers.append(position)
        else:
            raise ValueError(refusal(place, f"be one of {list(names.choices[str(key)])}", item))
    return numbers
