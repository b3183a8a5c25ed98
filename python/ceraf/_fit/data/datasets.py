"""The data of a fit: one set of measurements, or several of different shapes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats
from ceraf._fit.data.arrays import Mask, as_input, numbers
from ceraf._fit.data.missing import SharedAxis, shared_axis
from ceraf._fit.data.units import Unit, without_units
from ceraf._fit.residuals import as_reals


@dataclass(frozen=True)
class DataSet:
    x: Any  # None if several sets share an input that only the model understands
    y: NDArray[Any]  # real or complex, in the shape that the model returns
    used: Mask | None  # which of y are not missing, unless all are
    sigma: Floats | None  # one for each residual
    whitening: Floats | None  # the inverse Cholesky factor of a covariance matrix
    sigma_x: Floats | None  # a row for each input, and a column for each residual

    @property
    def has_sigma(self) -> bool:
        return self.sigma is not None or self.whitening is not None

    def pick(self, values: NDArray[Any]) -> Floats:
        """One real number for each residual, from values in the shape of y."""
        return as_reals("model", values if self.used is None else values[self.used])

    @cached_property
    def measured(self) -> Floats:
        return self.pick(self.y)

    @cached_property
    def places(self) -> tuple[NDArray[Any], SharedAxis] | None:
        """The input and its axis, if one number or date places each measurement on a curve."""
        x = self.x
        if isinstance(x, list | tuple) or hasattr(x, "to_numpy") or hasattr(x, "magnitude"):
            x = _as_array(x)
        if not isinstance(x, np.ndarray) or x.dtype.kind not in "fiumM":
            return None
        axis = shared_axis(x.shape, self.y.shape)
        if axis and (x.shape == self.y.shape or x.size == x.shape[axis.of_x]):
            return x, axis
        return None

    def curves(self) -> list[NDArray[np.intp]]:
        """For each curve in y: the flat indices of the measurements in use, in the order of x."""
        indices = np.arange(self.y.size).reshape(self.y.shape)
        if self.places is None:
            curves = [indices.ravel()]
        else:
            along = self.places[1].of_y
            order = np.argsort(self.places_of(self.places[0]), axis=along, kind="stable")
            ordered = np.moveaxis(np.take_along_axis(indices, order, along), along, -1)
            curves = list(ordered.reshape(-1, self.y.shape[along]))
        used = self.used
        return curves if used is None else [curve[used.ravel()[curve]] for curve in curves]

    def places_of(self, x: NDArray[Any]) -> NDArray[Any]:
        """An input like `places`, of any length, repeated for each curve."""
        assert self.places is not None
        given, axis = self.places
        if given.shape == self.y.shape:
            return x
        shape = list(np.moveaxis(self.y, axis.of_y, -1).shape)
        return np.moveaxis(np.broadcast_to(x.ravel(), [*shape[:-1], x.size]), -1, axis.of_y)

    def in_shape_of_y(self, values: Floats) -> Floats:
        """The reverse of `pick`, with a first axis for the parts of a complex y. NaN if missing."""
        parts = 2 if np.iscomplexobj(self.y) else 1
        shaped = np.full((parts, self.y.size), np.nan)
        shaped[:, slice(None) if self.used is None else self.used.ravel()] = values.reshape(
            parts, -1
        )
        return shaped.reshape(parts, *self.y.shape)


def _as_array(x: Any) -> Any:
    """Dates and times too, as numpy holds them. A time zone is left aside."""
    try:
        array = np.asarray(getattr(x, "magnitude", x))
        first = array.flat[0]
        if array.dtype == object and hasattr(first, "total_seconds"):
            return array.astype("timedelta64[us]")
        if array.dtype == object and hasattr(first, "isoformat"):
            naive = [d.replace(tzinfo=None) if hasattr(d, "tzinfo") else d for d in array.flat]
            return np.array(naive, "datetime64[us]").reshape(array.shape)
    except (TypeError, ValueError, IndexError):
        return None
    return array


@dataclass(frozen=True)
class Data:
    """`x` is the input as the model gets it: a list, if each of several sets has its own."""

    x: Any
    sets: tuple[DataSet, ...]
    units: tuple[Unit, ...]

    @cached_property
    def measured(self) -> Floats:
        """One for each residual: set after set, and in each the real parts first."""
        return joined([each.measured for each in self.sets])

    @property
    def has_input_for_each(self) -> bool:
        return len(self.sets) > 1 and self.sets[0].x is not None

    def split(self, values: Floats) -> list[Floats]:
        """The share of each set in something that has a number for each residual."""
        edges = accumulate((len(each.measured) for each in self.sets), initial=0)
        return [values[..., start:end] for start, end in pairwise(edges)]

    def with_inputs(self, inputs: Sequence[Any]) -> Any:
        """What the model gets if each set has these inputs in place of its own."""
        if len(self.sets) == 1:
            return inputs[0]
        return list(inputs) if self.has_input_for_each else self.x

    def other_input(self, x: Any) -> Any:
        """An input that the user gives after the fit, as the model gets it."""
        if not hasattr(self.x, "magnitude"):
            x = without_units(x, self.units)
        if self.has_input_for_each and isinstance(x, list | tuple) and len(x) == len(self.sets):
            return [as_input(each) for each in x]
        return as_input(x)

    def outputs(self, returned: Any) -> list[NDArray[Any]]:
        """What the model returned, as an array for each set."""
        if len(self.sets) == 1:
            returned = [returned]
        elif not isinstance(returned, list | tuple | np.ndarray) or len(returned) != len(self.sets):
            length = f" of length {len(returned)}" if hasattr(returned, "__len__") else ""
            raise ValueError(
                f"model must return a list with an array for each of y's {len(self.sets)} data "
                f"sets; got a {type(returned).__name__}{length}"
            )
        return [
            output
            if type(output) is np.ndarray and output.dtype == each.y.dtype
            else numbers("the model's output", without_units(output, self.units))
            for output, each in zip(returned, self.sets, strict=True)
        ]

    def predicted(self, returned: Any) -> Floats:
        """What the model returned, in the order of `measured`."""
        picked = []
        for index, (each, output) in enumerate(zip(self.sets, self.outputs(returned), strict=True)):
            y = each.y
            if output.shape != y.shape or output.dtype != y.dtype:
                _check_output(output, each, f"[{index}]" if len(self.sets) > 1 else "")
                output = np.broadcast_to(output, y.shape).astype(y.dtype)
            picked.append(each.pick(output))
        return joined(picked)


def joined(parts: Sequence[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def _check_output(output: NDArray[Any], data: DataSet, which: str) -> None:
    if np.iscomplexobj(output) and not np.iscomplexobj(data.y):
        raise TypeError(f"model must return real numbers, as y{which} holds; got complex ones")
    if output.shape not in (data.y.shape, ()):
        inputs = f", from x of shape {data.x.shape}" if hasattr(data.x, "shape") else ""
        raise ValueError(
            f"model must return the shape of y{which}, {data.y.shape}, so x and y must have the "
            f"same length; got {output.shape}{inputs}"
        )
