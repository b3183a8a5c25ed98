"""What a run needs to know of the fit that it serves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ceraf import _core
from ceraf._fit.misfit import Misfit
from ceraf._fit.result.source import Refit
from ceraf._result.result import Result


@dataclass
class Squares:
    """What makes a call one of least squares. `misfit` is its `fun` if it comes from `fit`.

    A run with no `refit` is itself a refit, of which only the best point is wanted.
    """

    loss: _core._Loss
    refit: Refit | None = None
    absolute_sigma: bool = False
    misfit: Misfit | None = None
    names: Sequence[str] | None = None

    def describe_to(self, run: _core.Run) -> None:
        if self.misfit:
            self.misfit.describe_to(run)

    def complete(self, run: _core.Run, result: Result) -> Result:
        if self.refit is None:
            return result
        from ceraf._fit.result.summary import fit_of  # slow to import

        return fit_of(run, result, self.absolute_sigma, self.misfit, self.refit)
