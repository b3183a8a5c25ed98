"""A fit's objective: the user's model, held against the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf import _core
from ceraf._checks import Floats
from ceraf._fit.data.datasets import Data
from ceraf._fit.likelihood import Curve, Gaussian, Likelihood
from ceraf._fit.residuals import Linearised, Residuals, as_reply
from ceraf._problem.names import Names
from ceraf._problem.outcome import Refused


@dataclass(frozen=True)
class Model:
    """The user's model. It gets the first `positional` parameters, `args`, and the rest by name."""

    fun: Callable[..., object]
    names: Names
    positional: int
    args: tuple[object, ...]
    input_name: str
    # Unlike Python's floats, numpy's give NaN where a formula has no real value. With open bounds
    # a search goes there, so names get them too.
    gets_numpy_floats: bool

    def __call__(self, x: object, parameters: Floats) -> Any:
        if self.positional == len(parameters):
            return self.fun(x, *parameters, *self.args)
        named = self.names.values(parameters)
        if self.gets_numpy_floats:
            kinds = zip(named, parameters, self.names.integer, strict=True)
            named = [value if is_whole else number for value, number, is_whole in kinds]
        keywords = zip(self.names.names[self.positional :], named[self.positional :], strict=True)
        return self.fun(x, *named[: self.positional], *self.args, **dict(keywords))


class _WrongOutput(Exception):
    """Tells a complaint about what the model returned from an error in the model itself."""


@dataclass(frozen=True)
class Misfit:
    model: Model
    data: Data
    likelihood: Likelihood

    def __call__(self, parameters: Floats) -> Floats | Linearised | Refused:
        """The residuals, which have the sign of model less data."""

        def curve(x: object) -> Floats:
            return self._checked(self.model(x, parameters))

        return self._residuals(self.model(self.data.x, parameters), curve)

    def _residuals(self, returned: object, curve: Curve | None) -> Floats | Linearised | Refused:
        try:
            values = self._checked(returned)
            differences = self.likelihood.weighted(values - self.data.measured)
            if curve is None or isinstance(self.likelihood, Gaussian):
                return differences
            return Linearised(self.likelihood.residuals(values, curve), differences)
        except _WrongOutput as wrong:
            return Refused(wrong.args[0])

    def in_core(self, residuals: Residuals) -> Callable[..., object]:
        """Does the work of `residuals`, which holds this, and for plain data does it sooner."""
        model, (only, *others) = self.model, self.data.sets
        is_plain = only.used is None and only.whitening is None and only.y.dtype == float
        is_plain = is_plain and only.y.ndim == 1 and isinstance(self.likelihood, Gaussian)
        if others or not is_plain or any(model.names.integer):
            return residuals
        return _core.PlainMisfit(
            (model.fun, self.data.x, model.args, model.names.names[model.positional :]),
            model.gets_numpy_floats or model.positional > 0,
            (only.y, only.sigma),
            lambda returned: as_reply(self._residuals(returned, None)),
            residuals.on_error,
        )

    def _checked(self, returned: object) -> Floats:
        try:
            return self.data.predicted(returned)
        except (TypeError, ValueError) as error:
            raise _WrongOutput(error) from None

    def describe_to(self, run: _core.Run) -> None:
        from ceraf._fit.data.inputs import inputs_of  # slow to import

        measured = self.data.measured
        size, baseline = float(np.abs(measured).max()), self.likelihood.weighted(-measured)
        run.set_data(inputs_of(self.data), size, baseline)

    def curves(self, x: object, parameters: Floats) -> list[NDArray[Any]]:
        """The model's values for each data set, at any input."""
        return self.data.outputs(self.model(x, parameters))
