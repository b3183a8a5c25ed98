"""The variables as the axes of a plot."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ceraf import _core
from ceraf._checks import Floats
from ceraf._problem.variables import Option
from ceraf._result.fields import Fields, labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TICKS = 12
_MOST_LETTERS = 28  # side by side under a small plot
_OPEN_REACH = 2.0  # an open side is drawn to this many times the size of the optima


def as_text(label: object) -> str:
    """matplotlib would take text between dollar signs for a formula."""
    return str(label).replace("$", r"\$")


@dataclass(frozen=True)
class Scale:
    """A variable's range as the search sees it, from share 0 to share 1."""

    lower: float
    upper: float
    log: bool
    integer: bool
    label: str
    options: tuple[Option, ...] | None
    grid: tuple[float, float] | None  # the first value and the step, if it has one

    @property
    def free(self) -> bool:
        return self.lower < self.upper

    @property
    def spacing(self) -> float:
        return self.grid[1] if self.grid else float(self.integer)

    def share(self, value: float) -> float:
        if not self.free:
            return 0.5
        ends = np.array([self.lower, value, self.upper])
        lower, middle, upper = np.log(ends) if self.log else ends
        return float((middle - lower) / (upper - lower))

    def value(self, share: ArrayLike) -> Floats:
        share = np.asarray(share, dtype=float)
        if self.log:
            return np.asarray(self.lower ** (1 - share) * self.upper**share)
        return np.asarray(self.lower * (1 - share) + self.upper * share)

    def dress(self, ax: Axes, side: str = "x") -> None:
        """Labels the x or y axis."""
        ax.set(**{f"{side}scale": "log" if self.log else "linear", f"{side}label": self.label})
        axis = getattr(ax, f"{side}axis")
        if self.options is not None:
            ticks = range(0, len(self.options), -(-len(self.options) // MOST_TICKS))
            texts = [as_text(self.options[tick]) for tick in ticks]
            is_crowded = side == "x" and sum(len(text) + 1 for text in texts) > _MOST_LETTERS
            axis.set_ticks(ticks, texts, **({"rotation": 45, "ha": "right"} if is_crowded else {}))
        elif self.integer and not self.log:
            axis.get_major_locator().set_params(integer=True)

    def samples(self, count: int) -> Floats:
        """Only values that a search could have passed to the objective."""
        values = np.clip(self.value(np.linspace(0, 1, count)), self.lower, self.upper)
        if self.grid:
            on_grid = _core.nearest_on_grid(self.grid, values.tolist())
            return np.unique(np.clip(on_grid, self.lower, self.upper))
        return np.unique(values.round()) if self.integer else values


def _shown_bounds(result: Fields) -> Floats:
    """With each open side some way beyond the optima."""
    points = [result.x, np.clip(0.0, *result.bounds.T), *(optimum.x for optimum in result.optima)]
    sizes = np.nanmax(np.abs(points), axis=0)
    reach = _OPEN_REACH * np.where(sizes > 0, sizes, 1.0)
    return np.where(np.isfinite(result.bounds), result.bounds, np.outer(reach, [-1, 1]))


def scales_of(result: Fields) -> list[Scale]:
    scales = []
    for (lower, upper), log, integer, step, name in zip(
        _shown_bounds(result),
        result.log_scale,
        result.integrality,
        result._steps,
        labels(result),
        strict=True,
    ):
        options, grid = result.choices.get(name), (lower, step) if step else None
        upper = _core.last_on_grid(grid, upper) if grid else upper
        ends = (np.ceil(lower), np.floor(upper)) if integer else (lower, upper)
        scales.append(Scale(*ends, bool(log), bool(integer), as_text(name), options, grid))
    return scales
