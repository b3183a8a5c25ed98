"""The data of a fit: one set of measurements, or several of different shapes."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats
from ceraf._fit.data.arrays import Mask, as_array, as_input, is_array, numbers
from ceraf._fit.data.missing import SharedAxis, along_rows, shared_axis
from ceraf._fit.data.units import Unit, is_pint, without_units
from ceraf._fit.residuals import as_reals


class TooFewPointsError(ValueError):
    """The model's output is short, as a solver's is when it gives up on the way."""


class Abscissa(NamedTuple):
    """The one number or date that places each measurement on a curve."""

    values: NDArray[Any]  # in the shape of y
    axis: SharedAxis


@dataclass(frozen=True)
class DataSet:
    x: Any  # None if several sets share an input that only the model understands
    y: NDArray[Any]  # real or complex, in the shape that the model returns
    used: Mask | None = None  # which of y are not missing, unless all are
    sigma: Floats | None = None  # one for each residual
    whitening: Floats | None = None  # the inverse Cholesky factor, if errors are correlated
    sigma_x: Floats | None = None  # a row for each input, and a column for each residual
    as_given: Mask | None = None  # like `used`, with the rows that have gone from x and y

    def pick(self, values: NDArray[Any]) -> Floats:
        """One real number for each residual, from values in the shape of y."""
        return as_reals("model", values if self.used is None else values[self.used])

    def by_residual(self, inputs: NDArray[Any]) -> NDArray[Any]:
        """From inputs in the shape of y. The two parts of a complex measurement share theirs."""
        picked = inputs.ravel() if self.used is None else inputs[self.used]
        return np.tile(picked, 2) if np.iscomplexobj(self.y) else picked

    @cached_property
    def measured(self) -> Floats:
        return self.pick(self.y)

    @cached_property
    def abscissa(self) -> Abscissa | None:
        x, shape = self.x, self.y.shape
        if isinstance(x, list | tuple) or hasattr(x, "to_numpy") or is_pint(x):
            with suppress(TypeError, ValueError):
                x = as_array(x)
        if not is_array(x, "fiumM"):
            return None
        axis = shared_axis(x.shape, shape)
        if axis is None or (x.shape != shape and x.size != x.shape[axis.of_x]):
            return None
        if x.shape != shape:  # all curves share it
            x = x.reshape(-1, *[1] * (len(shape) - 1 - axis.of_y))
        return Abscissa(np.broadcast_to(x, shape), axis)

    def curves(self) -> list[NDArray[np.intp]]:
        """The indices of each curve's residuals, in the order of x. Real parts come first."""
        used = np.ones(self.y.shape, bool) if self.used is None else self.used
        rows = np.where(used.ravel(), np.cumsum(used) - 1, -1)[np.newaxis]
        if self.abscissa is not None:
            x, (_, along) = self.abscissa
            order = np.argsort(x, axis=along, kind="stable")
            rows = along_rows(np.take_along_axis(rows.reshape(x.shape), order, along), along).T
        firsts = range(0, len(self.measured), int(used.sum()))
        return [first + row[row >= 0] for first in firsts for row in rows]


@dataclass(frozen=True)
class Data:
    """`x` is the input as the model gets it: a list, if each of several sets has its own."""

    x: Any
    sets: tuple[DataSet, ...]
    x_units: tuple[Unit, ...]
    y_units: tuple[Unit, ...]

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

    def describe(self, residual: int) -> str:
        """Its place in the data as they were given."""
        ends = np.cumsum([len(each.measured) for each in self.sets])
        each = self.sets[index := int(np.searchsorted(ends, residual, "right"))]
        places, residual = np.argwhere(each.as_given), residual - ends[index]  # type: ignore[arg-type]
        row = places[residual % len(places), each.abscissa.axis.of_y if each.abscissa else 0]
        x = f" (x = {each.by_residual(each.abscissa.values)[residual]})" if each.abscissa else ""
        return f"row {row}{f' of y[{index}]' if len(self.sets) > 1 else ''}{x}"

    def with_inputs(self, inputs: Sequence[Any]) -> Any:
        """What the model gets if each set has these inputs in place of its own."""
        if len(self.sets) == 1:
            return inputs[0]
        return list(inputs) if self.has_input_for_each else self.x

    def other_input(self, x: Any) -> Any:
        """An input that the user gives after the fit, as the model gets it."""
        plain = without_units(x, self.x_units, "x", "the fitted x")
        if is_pint(self.x) and is_pint(x):
            return type(x)(plain, self.x.units)
        x = plain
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
        name = "the model's output"
        return [
            output
            if type(output) is np.ndarray and output.dtype == each.y.dtype
            else numbers(name, without_units(output, self.y_units, name, "y"))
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
        raise (TooFewPointsError if output.size < data.y.size else ValueError)(
            f"model must return the shape of y{which}, {data.y.shape}, so x and y must have the "
            f"same length; got {output.shape}{inputs}"
        )
