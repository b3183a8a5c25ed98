"""Checks the data that `fit` is given, and leaves out what is missing."""

from __future__ import annotations

from collections.abc import Sized
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats, real_array, refusal, wrong_type
from ceraf._fit.data.arrays import Mask, as_input, holds_arrays, is_array, mask_of, numbers
from ceraf._fit.data.datasets import Data, DataSet
from ceraf._fit.data.missing import as_columns, missing_in, refuse_any, without_gaps
from ceraf._fit.data.units import is_pint, refuse_mixed, units_in, without_units
from ceraf._fit.residuals import as_reals


def read_data(x: Any, y: Any, sigma: Any, sigma_x: Any, nan_policy: object) -> Data:
    if nan_policy not in ("raise", "omit"):
        raise ValueError(refusal("nan_policy", "be 'raise' or 'omit'", nan_policy))
    omits, x_units, y_units = nan_policy == "omit", units_in(x), units_in(y)
    refuse_mixed(x_units, y_units)
    is_matrix = (getattr(sigma, "ndim", None), getattr(y, "ndim", None)) == (2, 1)
    sigma = without_units(sigma, y_units, "sigma", "y", power=2 if is_matrix else 1)
    sigma_x = without_units(sigma_x, x_units, "sigma_x", "x", power=1)
    # Unlike astropy's, pint's quantities are no arrays, and a model may count on getting them.
    if not is_pint(x) or y_units or sigma_x is not None:
        x = without_units(x)
    y = without_units(y)
    if not _has_sets(y):
        only = _data_set("", x, y, sigma, sigma_x, omits)
        return Data(only.x, (only,), x_units, y_units)

    has_own_x = isinstance(x, list | tuple) and len(x) == len(y)
    inputs = x if has_own_x else [None] * len(y)
    sigmas = _for_each_set("sigma", sigma, len(y))
    given = zip(inputs, y, sigmas, _for_each_set("sigma_x", sigma_x, len(y)), strict=True)
    sets = [_data_set(f"[{index}]", *each, omits) for index, each in enumerate(given)]
    if len({each.sigma is None for each in sets}) > 1:
        raise ValueError(refusal("sigma", "be given for every data set or for none", sigma))
    x = [each.x for each in sets] if has_own_x else as_input(x)
    return Data(x, tuple(sets), x_units, y_units)


def _has_sets(y: Any) -> bool:
    """Arrays of one shape are simply rows of a larger one."""
    if not holds_arrays(y) or not all(isinstance(each, Sized) for each in y):
        return False
    return len({np.shape(each) for each in y}) > 1


def _for_each_set(name: str, errors: Any, count: int) -> list[Any]:
    if not isinstance(errors, list | tuple) and np.ndim(errors) == 0:
        return [errors] * count
    if len(errors) != count:
        rule = f"be one number, or a list with an entry for each of y's {count} data sets"
        raise ValueError(f"{name} must {rule}; got {len(errors)} entries")
    return list(errors)


def _data_set(which: str, x: Any, y: Any, sigma: Any, sigma_x: Any, omits: bool) -> DataSet:
    """`which` follows each name in a message."""
    masked, y = mask_of(y), numbers(f"y{which}", y)
    if y.ndim == 0 or y.size == 0:
        raise ValueError(refusal(f"y{which}", "hold at least one measurement", y))
    missing = missing_in(f"y{which}", y, masked, omits)
    matrix = None
    if sigma is not None:
        name, (sigma, masked) = f"sigma{which}", _errors(f"sigma{which}", sigma, y.shape)
        if y.ndim == 1 and sigma.shape == (len(y), len(y)):
            matrix, sigma = real_array(name, "be real as a matrix", sigma), None
        elif sigma.shape == y.shape:
            missing |= missing_in(name, sigma, missing | masked, omits)
            refuse_any(~_is_positive(sigma) & ~missing, name, "be positive", sigma)
        else:
            rule = f"be one number, one for each of y's {y.shape}, or their covariance matrix"
            raise ValueError(f"{name} must {rule}; got shape {sigma.shape}")
    if sigma_x is not None:
        sigma_x, lacking = _errors_in_x(f"sigma_x{which}", sigma_x, as_input(x), missing, omits)
        missing |= lacking

    x, missing, rest = without_gaps(f"x{which}", x, missing, omits)
    if missing.all():
        raise ValueError(f"y{which} must hold a measurement that is not missing; got none")
    used, whitening = ~missing, None
    if matrix is not None:
        whitening = _whitening(f"sigma{which}", matrix[np.ix_(used, used)])
        sigma = np.sqrt(np.abs(matrix.diagonal()))
    if sigma is not None:
        if np.iscomplexobj(y) and not np.iscomplexobj(sigma):
            sigma = sigma * (1 + 1j)
        elif np.iscomplexobj(sigma) and not np.iscomplexobj(y):
            raise wrong_type(f"sigma{which}", "be real, as y is", sigma)
        sigma = as_reals("sigma", sigma[used])
    sigma_x = None if sigma_x is None else sigma_x[:, used]
    left = None if used[rest].all() else used[rest]
    return DataSet(x, y[rest], left, sigma, whitening, sigma_x, used)


def _errors(name: str, errors: Any, shape: tuple[int, ...]) -> tuple[NDArray[Any], Any]:
    """The numbers and their mask. One number serves for all, or in a list for one of the rows."""
    if isinstance(errors, list | tuple) and len(errors) == shape[0] != shape[-1]:
        errors = [np.full(shape[1:], row) if np.ndim(row) == 0 else row for row in errors]
    values = numbers(name, errors)
    return np.broadcast_to(values, shape) if values.ndim == 0 else values, mask_of(errors)


def _errors_in_x(name: str, errors: Any, x: Any, missing: Mask, omits: bool) -> tuple[Floats, Mask]:
    """A row for each input, and the measurements for which one is missing."""
    if not is_array(x) or as_columns(x, missing.shape) is None:
        got = f"shape {x.shape} of {x.dtype}" if isinstance(x, np.ndarray) else type(x).__name__
        raise ValueError(
            f"{name} needs an x with a real number, or one of each input, for each of y's "
            f"{missing.shape} measurements; got {got}"
        )
    values, masked = _errors(name, errors, x.shape)
    if values.shape != x.shape or np.iscomplexobj(values):
        rule = f"be one real number, or one for each of x's {x.shape}"
        raise ValueError(f"{name} must {rule}; got shape {values.shape} of {values.dtype}")
    columns: Any = as_columns(values, missing.shape)
    is_masked: Any = as_columns(np.broadcast_to(masked, x.shape), missing.shape)
    lacking = missing_in(name, columns, missing | is_masked, omits, axis=1)
    refuse_any((columns < 0) & ~lacking, name, "not be negative", columns, axis=1)
    return columns, np.asarray(lacking.any(axis=0))


def _is_positive(sigma: NDArray[Any]) -> Mask:
    return (sigma.real > 0) & ((sigma.imag > 0) | (not np.iscomplexobj(sigma)))


def _whitening(name: str, matrix: Floats) -> Floats:
    with suppress(np.linalg.LinAlgError):
        if np.isfinite(matrix).all():
            return np.asarray(np.linalg.inv(np.linalg.cholesky(matrix)), dtype=np.float64)
    raise ValueError(refusal(name, "be positive definite as a covariance matrix", matrix))
