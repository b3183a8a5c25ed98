"""A fit's objective: the user's model, held against the data."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf import _core
from ceraf._checks import Floats
from ceraf._fit.data.datasets import Data, DataSet, joined
from ceraf._fit.data.inputs import inputs_of
from ceraf._fit.model import Model
from ceraf._fit.residuals import as_reply, no_value_for
from ceraf._problem.outcome import Refused


@dataclass(frozen=True)
class Misfit:
    """For normal errors in y. Subclasses have other likelihoods.

    The residuals have the sign of model less data, and their squares add up to -2 log(likelihood).
    """

    model: Model
    data: Data

    def __call__(self, parameters: Floats) -> object:
        try:
            return self._reply(self.model(self.data.x, parameters), parameters)
        except Exception as error:
            return no_value_for(error, self.model.is_open)

    def residuals(self, values: Floats, differences: Floats, parameters: Floats) -> Floats:
        """From the model's `values` at the data, and their weighted `differences` from y."""
        return differences

    def weighted(self, differences: Floats, is_spare: bool = False) -> Floats:
        """Differences in y over their standard deviations, as far as the data alone tell those.

        A spare array may be written over.
        """
        sets = self.data.sets
        if len(sets) == 1:
            return _weighted(sets[0], differences, differences if is_spare else None)
        return joined(list(map(_weighted, sets, self.data.split(differences))))

    def r_squared(self, residuals: Floats) -> float:
        """Without weights."""
        sets = self.data.sets
        differences = joined(list(map(_unweighted, sets, self.data.split(residuals))))
        y = np.concatenate([s.y.ravel() if s.used is None else s.y[s.used] for s in sets])
        return share_explained(differences, np.abs(y - y.mean()))

    def curves(self, x: object, parameters: Floats) -> list[NDArray[Any]]:
        """The model's values for each data set, at any input."""
        return self.data.outputs(self.model(x, parameters))

    def describe_to(self, run: _core.Run) -> None:
        measured = self.data.measured
        run.set_data(inputs_of(self.data), float(np.abs(measured).max()), self.weighted(-measured))

    def in_core(self) -> Callable[..., object]:
        """The same function, which for plain data the core works out sooner."""
        model, (only, *others) = self.model, self.data.sets
        is_plain = only.used is None and only.whitening is None and only.y.dtype == float
        is_plain = is_plain and only.y.ndim == 1 and type(self) is Misfit
        if others or not is_plain or any(model.names.integer):
            return self
        return _core.PlainMisfit(
            (model.fun, self.data.x, model.args, model.names.names[model.positional :]),
            model.is_open or model.positional > 0,
            (only.y, only.sigma),
            partial(self._reply, parameters=np.empty(0)),
            partial(no_value_for, is_open=model.is_open),
        )

    def _reply(self, returned: object, parameters: Floats) -> _core.Reply | Refused:
        try:
            values = self.data.predicted(returned)
        except (TypeError, ValueError) as error:
            return Refused(error)
        differences = self.weighted(values - self.data.measured, is_spare=True)
        residuals = self.residuals(values, differences, parameters)
        if residuals is differences:
            return as_reply(residuals)
        # The search for linear parameters needs something that is linear in the curve.
        return _core.Reply(0.0, None, residuals, differences=differences)


def share_explained(residuals: Floats, of_constant: Floats) -> float:
    total = float(of_constant @ of_constant)
    return 1 - float(residuals @ residuals) / total if total > 0 else math.nan


def _weighted(data: DataSet, differences: Floats, out: Floats | None = None) -> Floats:
    if data.whitening is not None:
        return (differences.reshape(-1, len(data.whitening)) @ data.whitening.T).ravel()
    return differences if data.sigma is None else np.divide(differences, data.sigma, out)


def _unweighted(data: DataSet, residuals: Floats) -> Floats:
    if data.whitening is not None:
        parts = residuals.reshape(-1, len(data.whitening))
        return np.asarray(np.linalg.solve(data.whitening, parts.T).T.ravel(), dtype=np.float64)
    return residuals if data.sigma is None else residuals * data.sigma
