"""A fit's objective: the user's model, held against the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ceraf._checks import Floats
from ceraf._problem.fitting.datasets import Data
from ceraf._problem.fitting.likelihood import Likelihood
from ceraf._problem.names import Names
from ceraf._problem.outcome import Refused


@dataclass(frozen=True)
class Model:
    """The user's model, called by position or, with `keywords`, by name."""

    fun: Callable[..., object]
    keywords: Names | None
    args: tuple[object, ...]
    input_name: str

    def __call__(self, x: object, parameters: Floats) -> Any:
        if self.keywords is None:
            return self.fun(x, *parameters, *self.args)
        return self.fun(x, *self.args, **self.keywords.params(parameters))


class _WrongOutput(Exception):
    """Tells a complaint about what the model returned from an error in the model itself."""


@dataclass(frozen=True)
class Misfit:
    model: Model
    data: Data
    likelihood: Likelihood

    def __call__(self, parameters: Floats) -> Floats | Refused:
        """The residuals, which have the sign of model less data."""

        def curve(x: object) -> Floats:
            returned = self.model(x, parameters)
            try:
                return self.data.predicted(returned)
            except (TypeError, ValueError) as error:
                raise _WrongOutput(error) from None

        try:
            return self.likelihood.residuals(curve)
        except _WrongOutput as wrong:
            return Refused(wrong.args[0])

    def curves(self, x: object, parameters: Floats) -> list[NDArray[Any]]:
        """The model's values for each data set, at any input."""
        return self.data.outputs(self.model(x, parameters))
