"""Numbers out of the containers that data come in: lists, masked arrays and columns of tables."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import real_array, wrong_type
from ceraf._fit.data.units import holds_arrays
from ceraf._problem.tensors import readable

Mask = NDArray[np.bool_]


def as_input(x: Any) -> Any:
    """Numbers in a list or a column become an array. Any other object is the model's business."""
    if isinstance(x, list | tuple | range | np.ndarray) or _is_column_of_numbers(x):
        with suppress(TypeError, ValueError):
            return numbers("x", x)
    return x


def numbers(name: str, values: Any) -> NDArray[Any]:
    """A copy, real or complex, with NaN for what is masked or missing."""
    if holds_arrays(values):
        rows = [numbers(name, row) for row in values]
        if len({row.shape for row in rows}) > 1:
            raise wrong_type(name, "be numbers in rows of one length", values)
        return np.array(rows)
    if hasattr(values, "to_numpy") and not np.iscomplexobj(values):  # pandas has a NaN of its own
        try:
            values = values.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            values = np.asarray(values)
    if np.iscomplexobj(values := readable(values)):
        return np.array(np.ma.filled(np.asanyarray(values, dtype=complex), np.nan))
    return real_array(name, "be numbers", values).copy()


def mask_of(values: Any) -> Any:
    """Which of the numbers are masked, or just False."""
    if holds_arrays(values) and any(map(np.any, masks := list(map(mask_of, values)))):
        shape = np.broadcast_shapes(*map(np.shape, masks))
        return np.array([np.broadcast_to(mask, shape) for mask in masks])
    return np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else False


def is_array(values: object, kinds: str = "f") -> bool:
    """`kinds` has numpy's letters. The user's own real numbers are floats by now."""
    return isinstance(values, np.ndarray) and values.dtype.kind in kinds


def columns_of(x: Any) -> list[Any]:
    """Those of a table, a dict, a list or a structured array. Anything else is one."""
    if isinstance(x, list | tuple):
        return [item for item in x if hasattr(item, "__len__")]
    with suppress(AttributeError, LookupError, TypeError, ValueError):
        names = x if isinstance(x, Mapping) else x.dtype.names if is_array(x, "V") else x.columns
        return [x[name] for name in names]
    return [x]


def _is_column_of_numbers(x: Any) -> bool:
    if not hasattr(x, "to_numpy") or np.ndim(x) != 1:
        return False
    kind = getattr(getattr(x, "dtype", None), "kind", None) or np.asarray(x).dtype.kind
    return kind in "fiu"
