"""The inputs of a fit as plain numbers, at whose scales the search draws its starts."""

from __future__ import annotations

from typing import Any

import numpy as np

from ceraf._checks import Floats
from ceraf._fit.data.arrays import columns_of, is_array
from ceraf._fit.data.datasets import Data, DataSet
from ceraf._fit.data.missing import as_columns

_MOST_INPUTS = 8


def inputs_of(data: Data) -> list[Floats]:
    """Each has a value for each residual. What only the model understands is left out."""
    by_set = [_of_set(each, data.x if each.x is None else each.x) for each in data.sets]
    return [np.concatenate(parts) for parts in zip(*by_set, strict=False)][:_MOST_INPUTS]


def _of_set(data: DataSet, x: Any) -> list[Floats]:
    columns = [data.abscissa.values] if data.abscissa else _columns(x, data.y.shape)
    inputs = []
    for column in columns:
        if column.dtype.kind in "mM":  # a model takes days or seconds from the first, most likely
            since = column - np.nanmin(column)
            inputs += [since / np.timedelta64(1, unit) for unit in ("D", "s")]
        elif column.dtype.kind in "fiu":
            inputs.append(column.astype(float))
    return list(map(data.by_residual, inputs))


def _columns(x: Any, shape: tuple[int, ...]) -> list[Any]:
    """Of a table, a tuple, or an array with a row or a column for each input."""
    if is_array(x, "fiumM"):
        columns = as_columns(x, shape)
        return [] if columns is None else list(columns[:_MOST_INPUTS])
    try:
        arrays = [np.asarray(column) for column in columns_of(x) if column is not x]
        return [np.broadcast_to(array, shape) for array in arrays if array.ndim == len(shape)]
    except (TypeError, ValueError):
        return []
