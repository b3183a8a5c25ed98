"""The data of a fit, checked, and the residuals of a model against them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats, real_array, refusal, wrong_type
from ceraf._problem.names import Names
from ceraf._problem.outcome import Refused
from ceraf._problem.residuals import as_reals


@dataclass(frozen=True)
class Data:
    x: Any  # as the model gets it
    y: NDArray[Any]  # real or complex, in the shape that the model returns
    used: NDArray[np.bool_] | None  # which of y are not missing, unless all are
    sigma: Floats | None  # one for each residual
    whitening: Floats | None  # the inverse Cholesky factor of a covariance matrix


def as_input(x: Any) -> Any:
    """Numbers in a list or a column become an array. Any other object is the model's business."""
    is_column = hasattr(x, "to_numpy") and np.ndim(x) == 1 and x.dtype.kind in "fiu"
    if is_column or isinstance(x, list | tuple | range | np.ndarray):
        try:
            return _numbers("x", x)
        except (TypeError, ValueError):
            pass
    return x


def make_data(x: Any, y: Any, sigma: Any, nan_policy: object) -> Data:
    if nan_policy not in ("raise", "omit"):
        raise ValueError(refusal("nan_policy", "be 'raise' or 'omit'", nan_policy))
    omits, masked = nan_policy == "omit", _masked(y)
    x_masked, sigma_masked = _masked(x), _masked(sigma)
    x, y = as_input(x), _numbers("y", y)
    if y.ndim == 0 or y.size == 0:
        raise ValueError(refusal("y", "hold at least one measurement", y))
    missing = _missing("y", y, masked, omits)
    matrix = None
    if sigma is not None:
        sigma = _numbers("sigma", sigma)
        if y.ndim == 1 and sigma.shape == (len(y), len(y)):
            matrix, sigma = real_array("sigma", "be real as a matrix", sigma), None
        elif sigma.ndim == 0 or sigma.shape == y.shape:
            sigma = np.broadcast_to(sigma, y.shape)
            missing |= _missing("sigma", sigma, missing | sigma_masked, omits)
            _check_positive(sigma, missing)
        else:
            rule = f"be one number, one for each of y's {y.shape}, or their covariance matrix"
            raise ValueError(f"sigma must {rule}; got shape {sigma.shape}")

    x, rows = _complete_rows(x, x_masked, missing, omits)
    if rows is not None:
        y, missing = y[rows], missing[rows]
        sigma = None if sigma is None else sigma[rows]
        matrix = None if matrix is None else matrix[np.ix_(rows, rows)]
    if missing.all():
        raise ValueError("y must hold a measurement that is not missing; got none")
    used = ~missing
    if sigma is not None:
        if np.iscomplexobj(y) and not np.iscomplexobj(sigma):
            sigma = sigma * (1 + 1j)
        elif np.iscomplexobj(sigma) and not np.iscomplexobj(y):
            raise wrong_type("sigma", "be real, as y is", sigma)
        sigma = as_reals("sigma", sigma[used])
    whitening = None if matrix is None else _whitening(matrix[np.ix_(used, used)])
    return Data(x, y, None if used.all() else used, sigma, whitening)


def _numbers(name: str, values: Any) -> NDArray[Any]:
    """A copy, with NaN for what is masked or missing."""
    if hasattr(values, "to_numpy") and not np.iscomplexobj(values):  # pandas has a NaN of its own
        try:
            values = values.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            values = values.to_numpy()
    if np.iscomplexobj(values):
        return np.array(np.ma.filled(np.asanyarray(values, dtype=complex), np.nan))
    return real_array(name, "be numbers", values).copy()


def _masked(values: object) -> Any:
    return np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else False


def _missing(name: str, values: NDArray[Any], excused: Any, omits: bool) -> NDArray[np.bool_]:
    """Where values are masked, or NaN if that is allowed."""
    missing: NDArray[np.bool_] = np.isnan(values) if omits else np.zeros(values.shape, bool)
    missing |= excused
    if (wrong := ~np.isfinite(values) & ~missing).any():
        place = tuple(np.argwhere(wrong)[0])
        advice = "; nan_policy='omit' drops missing data" if np.isnan(values[place]) else ""
        raise ValueError(f"{name} must be finite; got {values[place]} in row {place[0]}{advice}")
    return missing


def _check_positive(sigma: NDArray[Any], missing: NDArray[np.bool_]) -> None:
    wrong = ((sigma.real <= 0) | (np.iscomplexobj(sigma) & (sigma.imag <= 0))) & ~missing
    if wrong.any():
        place = tuple(np.argwhere(wrong)[0])
        raise ValueError(f"sigma must be positive; got {sigma[place]} in row {place[0]}")


def _complete_rows(
    x: Any, masked: Any, missing: NDArray[np.bool_], omits: bool
) -> tuple[Any, NDArray[np.bool_] | None]:
    """`x` without the rows in which it lacks a number, and which are left, unless all are."""
    count = len(missing)
    if hasattr(x, "select_dtypes") and len(x) == count:  # a pandas table
        numbers, axis = _numbers("x", x.select_dtypes("number")), 0
    elif isinstance(x, np.ndarray) and x.dtype.kind in "fc" and x.ndim and count in x.shape:
        # curve_fit has a row for each column of the data; a table has a row for each measurement.
        numbers, axis = (
            x,
            x.ndim - 1 if x.shape[-1] == count and missing.ndim == 1 else x.shape.index(count),
        )
    else:
        return x, None
    masked = np.moveaxis(np.broadcast_to(masked, numbers.shape), axis, 0).reshape(count, -1)
    numbers = np.moveaxis(numbers, axis, 0).reshape(count, -1)
    unused = missing.reshape(count, -1).all(axis=1, keepdims=True)
    lacking = _missing("x", numbers, masked | (unused & ~np.isfinite(numbers)), omits)
    if not lacking.any():
        return x, None
    rows = ~np.asarray(lacking.any(axis=1))
    return x.compress(rows, axis) if isinstance(x, np.ndarray) else x[rows], rows


def _whitening(matrix: Floats) -> Floats:
    try:
        if np.isfinite(matrix).all():
            return np.asarray(np.linalg.inv(np.linalg.cholesky(matrix)), dtype=np.float64)
    except np.linalg.LinAlgError:
        pass
    raise ValueError(refusal("sigma", "be positive definite as a covariance matrix", matrix))


@dataclass(frozen=True)
class Model:
    """The user's model, called by position or, with `keywords`, by name."""

    fun: Callable[..., object]
    keywords: Names | None
    args: tuple[object, ...]

    def __call__(self, x: object, parameters: Floats) -> Any:
        if self.keywords is None:
            return self.fun(x, *parameters, *self.args)
        return self.fun(x, *self.args, **self.keywords.params(parameters))


@dataclass(frozen=True)
class Misfit:
    """The weighted residuals, model less data."""

    model: Model
    data: Data

    def __call__(self, parameters: Floats) -> object:
        data = self.data
        returned = self.model(data.x, parameters)
        try:
            difference = self._checked(returned) - data.y
        except (TypeError, ValueError) as error:
            return Refused(error)
        residuals = as_reals("model", difference if data.used is None else difference[data.used])
        if data.sigma is not None:
            residuals /= data.sigma
        if data.whitening is not None:
            return (residuals.reshape(-1, len(data.whitening)) @ data.whitening.T).ravel()
        return residuals

    def _checked(self, returned: Any) -> Any:
        y = self.data.y
        if type(returned) is not np.ndarray or returned.dtype != y.dtype:
            returned = _numbers("the model's output", returned)
            if np.iscomplexobj(returned) and not np.iscomplexobj(y):
                raise TypeError("model must return real numbers, as y holds; got complex ones")
        if returned.shape not in (y.shape, ()):
            inputs = (
                f", from x of shape {self.data.x.shape}" if hasattr(self.data.x, "shape") else ""
            )
            raise ValueError(
                f"model must return the shape of y, {y.shape}, so x and y must have the same "
                f"length; got {returned.shape}{inputs}"
            )
        return returned
