"""The inputs of a fit as plain numbers, at whose scales the search draws its starts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ceraf._checks import Floats
from ceraf._fit.data.datasets import Data, DataSet
from ceraf._fit.data.missing import as_columns

_MOST_INPUTS = 8


def inputs_of(data: Data) -> list[Floats]:
    """Each has a value for each residual. What only the model understands is left out."""
    by_set = [_of_set(each, data.x if each.x is None else each.x) for each in data.sets]
    return [np.concatenate(parts) for parts in zip(*by_set, strict=False)][:_MOST_INPUTS]


def _of_set(data: DataSet, x: Any) -> list[Floats]:
    columns = [data.places_of(data.places[0])] if data.places else _columns(x, data.y.shape)
    inputs = []
    for column in columns:
        if column.dtype.kind in "mM":  # a model takes days or seconds from the first, most likely
            since = column - np.nanmin(column)
            inputs += [since / np.timedelta64(1, unit) for unit in ("D", "s")]
        elif column.dtype.kind in "fiu":
            inputs.append(column.astype(float))
    parts = 2 if np.iscomplexobj(data.y) else 1
    return [np.tile(data.pick(column), parts) for column in inputs]


def _columns(x: Any, shape: tuple[int, ...]) -> list[Any]:
    """Of a table, a tuple, or an array with a row or a column for each input."""
    try:
        if isinstance(x, np.ndarray):
            columns = as_columns(x, shape)
            return [] if columns is None else list(columns[:_MOST_INPUTS])
        if isinstance(x, Mapping) or hasattr(x, "columns"):
            x = [x[name] for name in getattr(x, "columns", x)]
        arrays = map(np.asarray, x if isinstance(x, list | tuple) else ())
        return [np.broadcast_to(array, shape) for array in arrays if array.ndim == len(shape)]
    except (TypeError, ValueError, KeyError):
        return []
