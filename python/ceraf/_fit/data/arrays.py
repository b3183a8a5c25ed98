"""The one way in for lists, masked arrays, quantities and the columns of any library's tables."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import is_real, real_array, wrong_type
from ceraf._problem.tensors import readable

Mask = NDArray[np.bool_]

_BLANKS = ("NoneType", "NAType", "NaTType")  # what tables of objects have in place of NaN


def as_array(values: Any) -> NDArray[Any]:
    """Numbers, dates or durations as numpy holds them, with NaN or NaT for what is missing.

    Units and time zones are left aside. Other objects stay objects.
    """
    array = np.asarray(readable(getattr(values, "magnitude", values)))
    if array.dtype == object:
        is_blank = [type(item).__name__ in _BLANKS for item in array.flat]
        items = np.where(is_blank, np.array(None), array.ravel())
        present = items[np.logical_not(is_blank)]
        if all(map(is_real, present)) and (hasattr(values, "dtype") or not any(is_blank)):
            array = items.astype(float).reshape(array.shape)
        elif all(hasattr(item, "total_seconds") for item in present):
            array = items.astype("timedelta64[us]").reshape(array.shape)
        elif all(hasattr(item, "toordinal") for item in present):
            naive = [d.replace(tzinfo=None) if hasattr(d, "tzinfo") else d for d in items]
            array = np.array(naive, "datetime64[us]").reshape(array.shape)
    if array.dtype.kind in "fiubcmM" and np.any(masked := mask_of(values)):
        return np.where(masked, np.array("NaT", array.dtype) if is_time(array) else np.nan, array)
    return array


def as_input(x: Any) -> Any:
    """Numbers in a list or a column become an array. Any other object is the model's business."""
    with suppress(TypeError, ValueError):
        is_column = hasattr(x, "to_numpy") and np.ndim(x) == 1 and is_array(as_array(x), "fiu")
        if is_column or isinstance(x, list | tuple | range | np.ndarray):
            return numbers("x", x)
    return x


def numbers(name: str, values: Any) -> NDArray[Any]:
    """A copy, real or complex."""
    if holds_arrays(values):
        rows = [numbers(name, row) for row in values]
        if len({row.shape for row in rows}) > 1:
            raise wrong_type(name, "be numbers in rows of one length", values)
        return np.array(rows)
    if is_time(array := as_array(values)):
        rule = "be numbers, not dates or durations (divide those by np.timedelta64(1, 's'))"
        raise wrong_type(name, rule, values)
    if array.dtype.kind in "fiubc":
        return np.array(array, complex if np.iscomplexobj(array) else float)
    with suppress(AttributeError, TypeError, ValueError):  # pandas reads numbers out of text
        return np.array(values.to_numpy(dtype=float, na_value=np.nan))
    return real_array(name, "be numbers", values)


def mask_of(values: Any) -> Any:
    """Which of the numbers are masked, by numpy or by astropy, or just False."""
    if holds_arrays(values) and any(map(np.any, masks := list(map(mask_of, values)))):
        shape = np.broadcast_shapes(*map(np.shape, masks))
        return np.array([np.broadcast_to(mask, shape) for mask in masks])
    is_masked = isinstance(values, np.ndarray) and hasattr(values, "mask")
    return np.broadcast_to(values.mask, values.shape) if is_masked else False


def holds_arrays(values: object) -> bool:
    """Whether it is a list or tuple with more in it than plain numbers."""
    return isinstance(values, list | tuple) and not all(
        issubclass(kind, Number) for kind in set(map(type, values))
    )


def is_array(values: object, kinds: str = "f") -> bool:
    """`kinds` has numpy's letters. The user's own real numbers are floats by now."""
    return isinstance(values, np.ndarray) and values.dtype.kind in kinds


def is_time(values: object) -> bool:
    return is_array(values, "mM")


def columns_of(x: Any) -> list[tuple[NDArray[Any], Any]]:
    """The numbers and times in a table, a dict, a list or a lone column, each with its mask."""
    members = [x]
    with suppress(AttributeError, LookupError, TypeError, ValueError):
        if isinstance(x, list | tuple):
            members = [item for item in x if hasattr(item, "__len__")] or members
        else:
            names = (
                x if isinstance(x, Mapping) else x.dtype.names if is_array(x, "V") else x.columns
            )
            members = [x[name] for name in names]
    columns = []
    for member in members:
        with suppress(TypeError, ValueError):
            if isinstance(member, list | tuple | range) or hasattr(member, "__array__"):
                columns.append((as_array(member), mask_of(member)))
    return [column for column in columns if is_array(column[0], "fiucmM")]
