"""Finds the measurements that are missing, and those whose input is."""

from __future__ import annotations

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceraf._fit.data.arrays import Mask, as_input, columns_of, is_array, mask_of, numbers


class SharedAxis(NamedTuple):
    """The axis along which the measurements run, in x and in y."""

    of_x: int
    of_y: int


def shared_axis(x_shape: tuple[int, ...], y_shape: tuple[int, ...]) -> SharedAxis | None:
    """The longest that both have. Among equals it is the last, as in `curve_fit` and numpy."""
    pairs = product(range(len(x_shape)), range(len(y_shape)))
    shared = [(x_shape[i], j, i) for i, j in pairs if x_shape[i] == y_shape[j]]
    if not shared:
        return None
    _, of_y, of_x = max(shared)
    return SharedAxis(of_x, of_y)


def as_columns(values: NDArray[Any], y_shape: tuple[int, ...]) -> NDArray[Any] | None:
    """A view of shape (inputs, *y_shape), if each measurement has inputs of its own."""
    if values.shape == y_shape:
        return values[np.newaxis]
    if values.shape[1:] == y_shape:
        return values
    return np.moveaxis(values, -1, 0) if values.shape[:-1] == y_shape else None


def missing_in(name: str, values: NDArray[Any], excused: Any, omits: bool, axis: int = 0) -> Mask:
    """Where values are excused, or NaN if that is allowed. Rows run along `axis`."""
    missing: Mask = (np.isnan(values) & omits) | excused
    wrong = ~np.isfinite(values) & ~missing
    advice = "; nan_policy='omit' drops missing data" if np.isnan(values[wrong]).any() else ""
    refuse_any(wrong, name, "be finite", values, axis, advice)
    return missing


def refuse_any(
    wrong: Mask, name: str, rule: str, values: NDArray[Any], axis: int = 0, advice: str = ""
) -> None:
    if wrong.any():
        place = tuple(np.argwhere(wrong)[0])
        raise ValueError(f"{name} must {rule}; got {values[place]} in row {place[axis]}{advice}")


def without_gaps(name: str, given: Any, missing: Mask, omits: bool) -> tuple[Any, Mask, Any]:
    """The input as the model gets it, the measurements that are missing, and an index of y's rest.

    A model may feel a gap far from its place, as a solver or a filter does. So rows go from both x
    and y where that keeps their shapes, and elsewhere another input fills the gap.
    """
    x = as_input(given)
    if is_array(x, "fc") and (axis := shared_axis(x.shape, missing.shape)):
        lacking = _gaps_in_numbers(name, x, mask_of(given), missing, omits, axis)
        if lacking.any() and missing.ndim > 1 and as_columns(x, missing.shape) is not None:
            return _filled(x, lacking, axis.of_x), missing | _spread(lacking, missing.shape), ...
        gone: Any = along_rows(lacking, axis.of_x).any(axis=1)
    else:  # it reaches the model as it is, which may well ignore a column with NaN
        gaps, columns = np.zeros(missing.shape, bool), columns_of(x)
        for values, masked in columns:
            gaps |= _spread(np.asarray(masked | (np.isnan(values) & omits)), missing.shape)
        shapes = {values.shape for values, _ in columns}
        is_table = hasattr(x, "__array__") and len(shapes) == 1 and len(shape := shapes.pop()) == 1
        if not (is_table and (axis := shared_axis(shape, missing.shape))):
            return x, missing | gaps, ...
        gone = along_rows(gaps, axis.of_y).any(axis=1)
        if hasattr(x, "select_dtypes"):  # pandas tells which columns are numbers
            values = numbers(name, x.select_dtypes("number", exclude="timedelta"))
            gone |= _gaps_in_numbers(name, values, False, missing, omits, axis).any(axis=1)
    if not np.any(gone):
        return x, missing, ...
    kept, missing = np.flatnonzero(~gone), missing.copy()
    np.moveaxis(missing, axis.of_y, 0)[gone] = True
    x = x.take(kept, axis.of_x) if hasattr(x, "take") else x[kept]
    return x, missing, (*[slice(None)] * axis.of_y, kept)


def _gaps_in_numbers(
    name: str, x: NDArray[Any], masked: Any, missing: Mask, omits: bool, axis: SharedAxis
) -> Mask:
    """An input need not be finite if all that was measured at it is missing."""
    unused = np.zeros(x.shape, bool)
    if missing.ndim > 1 and (columns := as_columns(unused, missing.shape)) is not None:
        columns[:] = missing
    else:
        np.moveaxis(unused, axis.of_x, -1)[:] = along_rows(missing, axis.of_y).all(axis=1)
    return missing_in(name, x, masked | (unused & ~np.isfinite(x)), omits, axis.of_x)


def along_rows(values: NDArray[Any], axis: int) -> NDArray[Any]:
    """A row for each place along the axis."""
    return np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)


def _spread(lacking: Mask, y_shape: tuple[int, ...]) -> Mask:
    """The measurements that depend on an input that is lacking."""
    spread = np.zeros(y_shape, bool)
    if (columns := as_columns(lacking, y_shape)) is not None:
        spread |= columns.any(axis=0)
    elif axis := shared_axis(lacking.shape, y_shape):
        np.moveaxis(spread, axis.of_y, -1)[:] = along_rows(lacking, axis.of_x).any(axis=1)
    return spread


def _filled(x: NDArray[Any], lacking: Mask, axis: int) -> NDArray[Any]:
    """Each gap takes the last input before it, or at the start the first one after it."""
    x, lacking = np.moveaxis(x, axis, -1), np.moveaxis(lacking, axis, -1)
    first = np.argmin(lacking, axis=-1, keepdims=True)
    source = np.maximum.accumulate(np.where(lacking, first, np.arange(x.shape[-1])), axis=-1)
    return np.moveaxis(np.take_along_axis(x, source, axis=-1), -1, axis)
