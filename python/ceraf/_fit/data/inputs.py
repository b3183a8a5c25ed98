"""The inputs of a fit as plain numbers, at whose scales the search draws its starts."""

from __future__ import annotations

from typing import Any

import numpy as np

from ceraf._checks import Floats
from ceraf._fit.data.arrays import columns_of, is_array, is_time
from ceraf._fit.data.datasets import Data, DataSet
from ceraf._fit.data.missing import as_columns

_MOST_INPUTS = 8


def inputs_of(data: Data) -> list[Floats]:
    """Each has a value for each residual. What only the model understands is left out."""
    by_set = [_of_set(each, data.x if each.x is None else each.x) for each in data.sets]
    return [np.concatenate(parts) for parts in zip(*by_set, strict=False)][:_MOST_INPUTS]


def _of_set(data: DataSet, x: Any) -> list[Floats]:
    inputs = []
    for column in [data.abscissa.values] if data.abscissa else _columns(x, data.y.shape):
        if is_time(column):  # a model takes days or seconds from the first, most likely
            since = column - np.nanmin(column)
            if np.datetime_data(since.dtype)[0] in "YM":  # which have no fixed length
                since = since.astype("timedelta64[s]")
            inputs += [since / np.timedelta64(1, unit) for unit in ("D", "s")]
        elif is_array(column, "fiu"):
            inputs.append(column.astype(float, copy=False))
    return list(map(data.by_residual, inputs))


def _columns(x: Any, shape: tuple[int, ...]) -> list[Any]:
    """Of a table, a tuple, or an array with a row or a column for each input."""
    if is_array(x, "fiumM"):
        columns = as_columns(x, shape)
        return [] if columns is None else list(columns[:_MOST_INPUTS])
    try:
        return [np.broadcast_to(c, shape) for c, _ in columns_of(x) if c.ndim == len(shape)]
    except ValueError:
        return []
