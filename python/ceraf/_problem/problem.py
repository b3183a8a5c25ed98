"""The parsed problem, which every part of a run reads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ceraf import _core
from ceraf._checks import Floats
from ceraf._problem.bounds import ends_of
from ceraf._problem.constraints import Constraint
from ceraf._problem.names import Names

SAVED_ROUNDING = 1e-14  # a spreadsheet saves 15 digits
SHOWN_ROUNDING = 1e-8  # or only the 9 or so that it shows
_SHARE = 1e-6  # of the step or the range: rounding to the digits shown is believed up to this


@dataclass(frozen=True, eq=False)
class Problem:
    """All but the constraints follows from the setup, so a checkpoint gives it too."""

    setup: _core._Setup
    constraints: Sequence[Constraint] = ()  # in the order in which they are called

    @property
    def variables(self) -> list[_core._Variable]:
        return self.setup["variables"]

    @cached_property
    def names(self) -> Names:
        return Names.of(self.setup)

    @property
    def method(self) -> str:
        return next(iter(self.setup["method"]))

    @property
    def objectives(self) -> dict[str, _core._Objective]:
        """Empty unless there are several."""
        return dict(zip(self.names.objectives, self.setup["objectives"], strict=True))

    @property
    def is_fit(self) -> bool:
        return self.setup["loss"] is not None

    @property
    def sign(self) -> int:
        """Times this, a value is one to minimise."""
        return -1 if self.setup["maximize"] else 1

    @cached_property
    def steps(self) -> Floats:
        """0 for a variable that the user gave none."""
        return np.array([v["grid"][1] if v["grid"] else 0.0 for v in self.variables])

    @cached_property
    def free(self) -> list[int]:
        """The variables that their bounds do not fix."""
        lower, upper = self._extremes
        return np.flatnonzero(lower < upper).tolist()

    @property
    def guess_sizes(self) -> Floats:
        """Each variable's largest size in `x0`, or 0."""
        rows = np.reshape(self.setup["x0"] or [], (-1, len(self.variables)))
        return np.asarray(np.abs(rows).max(axis=0, initial=0.0))

    def label(self, index: int) -> str:
        return self.names.names[index] if self.names.names else f"x[{index}]"

    def nearest_allowed(self, points: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """For each number in some rows: its variable's nearest value, and whether it is that."""
        (lower, upper), integer, step = self._extremes, self.names.integer, self.steps
        values = np.where(integer, np.round(points), points)
        for at, variable in enumerate(self.variables):
            if variable["grid"]:
                values[:, at] = _core.nearest_on_grid(variable["grid"], points[:, at].tolist())
        values = np.clip(values, lower, upper) + 0.0
        with np.errstate(invalid="ignore", over="ignore"):
            size, scale = np.abs(values) + step, np.where(step, step, upper - lower)
            slack = np.clip(_SHARE * scale, SAVED_ROUNDING * size, SHOWN_ROUNDING * size)
            return values, np.abs(points - values) <= np.where(integer, 0, slack)

    @cached_property
    def _extremes(self) -> Floats:
        """The least values and the greatest."""
        lower, upper = ends_of(self.variables)
        return np.where(self.names.integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
