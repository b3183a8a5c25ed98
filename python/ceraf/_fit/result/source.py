"""What a fit keeps of its problem until it is stored, to answer questions that need more calls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from ceraf._checks import Floats
from ceraf._fit.misfit import Misfit


class Refit(Protocol):
    def __call__(self, bounds: Floats, starts: Sequence[Floats]) -> tuple[Floats, float]:
        """The best point near `starts` and its value, which is infinite if none is allowed."""


@dataclass(frozen=True)
class Source:
    misfit: Misfit | None  # `least_squares` has no model and no data
    refit: Refit
    knows_scatter: bool  # from `absolute_sigma`, or because the data are counts
    rounding: float  # a sum of squares below this is the rounding of floats
    is_inexact: bool
    axes: list[Floats] | None  # as `Uncertainty` has them
