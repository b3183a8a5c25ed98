"""The value of each call against one variable."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ceraf._result.fields import Fields
from ceraf._result.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_JITTER = 0.18  # spreads the calls of one option or integer, which would hide each other
_GOLDEN = 0.618034
_MANY_DECADES = 100.0
_OUTLIERS = 0.05  # the share of the worst calls that may lie off a linear scale


def draw_slice(ax: Axes, result: Fields, index: int, scale: Scale) -> None:
    x, values, violations = result._calls[:, [index, -2, -1]].T
    order = np.linspace(0, 1, len(x))
    if not scale.log:
        x = x + scale.spacing * _JITTER * (2 * (np.arange(len(x)) * _GOLDEN % 1) - 1)
    has_value = np.isfinite(values)
    feasible, infeasible = has_value & (violations == 0), has_value & (violations > 0)
    if infeasible.any():
        ax.scatter(
            x[infeasible], values[infeasible], 14, "0.7", marker="x", lw=0.8, label="infeasible"
        )
    ax.scatter(
        x[feasible],
        values[feasible],
        12,
        order[feasible],
        cmap="viridis_r",
        vmin=0,
        vmax=1,
        label="calls, later ones darker",
    )
    if not has_value.all():
        top = np.full(np.sum(~has_value), 0.98)
        ax.scatter(
            x[~has_value],
            top,
            30,
            "#d62728",
            marker="|",
            transform=ax.get_xaxis_transform(),
            label="no value",
        )
    ax.scatter(
        result.x[index],
        result.fun,
        200,
        "gold",
        marker="*",
        edgecolors="black",
        zorder=3,
        clip_on=False,
        label="best",
    )
    scale.dress(ax)
    has_cells = scale.spacing and not scale.log
    margin = 0.5 * scale.spacing / (scale.upper - scale.lower) if has_cells else 0.03
    ax.set_xlim(*scale.value([-margin, 1 + margin]))
    _scale_values(ax, values[has_value], result.maximize)


def _scale_values(ax: Axes, values: np.ndarray, maximize: bool) -> None:
    """A few wild values must not flatten the rest."""
    if not len(values):
        return
    low, high = values.min(), values.max()
    if low > 0 and high > _MANY_DECADES * low:
        ax.set_yscale("log")
        return
    inner = np.quantile(values, _OUTLIERS if maximize else 1 - _OUTLIERS)
    best, worst = (high, low) if maximize else (low, high)
    if 0 < abs(inner - best) < abs(worst - best) / np.sqrt(_MANY_DECADES):
        ax.set_ylim(*sorted([best - 0.05 * (inner - best), inner]))
