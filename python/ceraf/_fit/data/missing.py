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
    if hasattr(x, "select_dtypes") and len(x) in missing.shape:  # a pandas table
        values, masked = numbers(name, x.select_dtypes("number")), False
        axis = SharedAxis(0, missing.shape.index(len(x)))
    elif is_array(x, "fc") and (shared := shared_axis(x.shape, missing.shape)):
        values, masked, axis = x, mask_of(given), shared
    else:
        return x, missing | _gaps_within(x, missing.shape, omits), ...

    is_pointwise = values is x and missing.ndim > 1 and as_columns(x, missing.shape) is not None
    unused = np.zeros(values.shape, bool)
    if is_pointwise:
        as_columns(unused, missing.shape)[:] = missing  # type: ignore[index]
    else:
        np.moveaxis(unused, axis.of_x, -1)[:] = along_rows(missing, axis.of_y).all(axis=1)
    lacking = missing_in(name, values, masked | (unused & ~np.isfinite(values)), omits, axis.of_x)
    if not lacking.any():
        return x, missing, ...
    if is_pointwise:
        return _filled(x, lacking, axis.of_x), missing | _spread(lacking, missing.shape), ...
    kept = ~np.asarray(along_rows(lacking, axis.of_x).any(axis=1))
    x = x.compress(kept, axis.of_x) if values is x else x[kept]
    missing = missing.copy()
    np.moveaxis(missing, axis.of_y, 0)[~kept] = True
    return x, missing, (*[slice(None)] * axis.of_y, kept)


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


def _gaps_within(x: Any, y_shape: tuple[int, ...], omits: bool) -> Mask:
    """For an input that reaches the model as it is, which may well ignore a column with NaN."""
    gaps = np.zeros(y_shape, bool)
    for member in columns_of(x):
        values, lacking = as_input(member), mask_of(member)
        if hasattr(values, "to_numpy"):
            values = np.asarray(values)
        if is_array(values, "fcmM"):
            gaps |= _spread(np.asarray(lacking | (np.isnan(values) & omits)), y_shape)
    return gaps
