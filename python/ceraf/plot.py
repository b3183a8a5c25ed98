"""Pictures of a run. Each function draws on `ax`, or on a new figure, and returns the axes.

They need matplotlib, which the extra `ceraf[plot]` installs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceraf._problem.types import Function
from ceraf._result.fit_figure import draw_fit
from ceraf._result.result import Fit, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "fit", "landscape", "optima"]

_Floats = NDArray[np.float64]
_ZONE_COLOUR = "#d62728"
_COLOUR_BANDS = 16
_MOST_TICKS = 12


def convergence(
    results: Result | Sequence[Result] | Mapping[str, Result],
    *,
    optimum: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The best value against calls, for one run, several, or a dict of them by label.

    With `optimum`, it shows the distance to that value on a log scale.
    """
    if isinstance(results, Mapping):
        runs = list(results.items())
    else:
        listed = [results] if isinstance(results, Result) else results
        runs = [(f"{result.method}, seed {result.seed}", result) for result in listed]
    if not runs:
        raise ValueError(f"results must hold at least one Result; got {results!r}")

    ax = _axes(ax)
    lines, shown = [], []
    for _, result in runs:
        calls, values = result.history.nfev, result.history.fun
        if len(calls):  # the last best holds until the run ends
            calls, values = np.append(calls, result.nfev), np.append(values, values[-1])
        if optimum is not None:
            values = np.abs(values - optimum)
        lines += ax.step(calls, values, where="post")
        shown.append(values[np.isfinite(values)])
    every = np.concatenate(shown)
    positive = every[every > 0]
    many_decades = len(positive) and every.min() >= 0 and every.max() > 100 * positive.min()
    if len(positive) and (optimum is not None or many_decades):
        ax.set_yscale("log")
    if len(every):
        ax.set_xscale("log")
    ax.set(xlabel="calls", ylabel="best value" if optimum is None else "distance to the optimum")
    for line, (label, _) in zip(lines, runs, strict=True):
        line.set_label(str(label).replace("$", r"\$"))  # a label is text, not a formula
    if len(ax.lines) > 1 or isinstance(results, Mapping):
        ax.legend(handles=list(ax.lines))
    return ax


def fit(result: Fit, *, ax: Axes | None = None) -> Axes:
    """The data with their error bars, the curve with its 95% confidence band, residuals beneath.

    With several inputs, the measurements are shown in their order.
    """
    if not isinstance(result, Fit) or result._misfit is None:
        raise ValueError("result must come straight from ceraf.fit, with its model and data")
    ax = _axes(ax)
    draw_fit(ax, result, result._misfit)
    return ax


def landscape(
    fun: Function,
    result: Result,
    *,
    variables: Sequence[int] | None = None,
    args: tuple[object, ...] = (),
    vectorized: bool = False,
    resolution: int = 60,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """`fun` over one or two variables, with the run's optima and zones.

    The other variables stay at the best point. `variables` defaults to the first two that are not
    fixed. This calls `fun` again, at `resolution` values of each variable shown.
    """
    scales = _scales(result)
    shown = _choose_variables(variables, scales)
    if resolution < 2:
        raise ValueError(f"resolution must be at least 2; got {resolution!r}")
    if not np.isfinite(result.x).all():
        raise ValueError(f"result must have a best point to slice through; got x={result.x}")
    ax = _axes(ax)

    grid = np.meshgrid(*(scales[i].samples(resolution) for i in shown))
    points = np.tile(result.x, (grid[0].size, 1))
    points[:, shown] = np.column_stack([coordinate.ravel() for coordinate in grid])
    raw = fun(points, *args) if vectorized else [fun(point, *args) for point in points]
    values = np.ma.masked_invalid(np.asarray(raw, dtype=float).reshape(grid[0].shape))

    if len(shown) == 1:
        ax.plot(grid[0], values, color="0.3")
        ax.set_ylabel("value")
    else:
        _fill(ax, grid, values, result.maximize, colorbar)
        ax.set(yscale="log" if scales[shown[1]].log else "linear", ylabel=f"x[{shown[1]}]")
        ax.set_ylim(grid[1].min(), grid[1].max())
    ax.set(xscale="log" if scales[shown[0]].log else "linear", xlabel=f"x[{shown[0]}]")
    ax.set_xlim(grid[0].min(), grid[0].max())

    is_slice = sum(scale.free for scale in scales) > len(shown)
    _draw_zones(ax, result, scales, shown)
    _draw_optima(ax, result, shown, "other optima (projected)" if is_slice else "other optima")
    if is_slice:
        ax.set_title("slice through the best point")
    ax.legend(loc="best", fontsize="small")
    return ax


def optima(result: Result, *, count: int = 8, ax: Axes | None = None) -> Axes:
    """The best `count` optima side by side: a line each, across the variables' ranges."""
    if count < 1:
        raise ValueError(f"count must be at least 1; got {count!r}")
    ax = _axes(ax)
    scales = _scales(result)
    for rank, optimum in enumerate(result.optima[:count], start=1):
        shares = [scale.share(value) for scale, value in zip(scales, optimum.x, strict=True)]
        style: dict[str, Any] = {"linewidth": 3, "zorder": 3} if rank == 1 else {"alpha": 0.8}
        ax.plot(shares, marker="o", label=f"{rank}: {optimum.fun:.6g}", **style)
    ticks = range(0, len(scales), -(-len(scales) // _MOST_TICKS))
    ax.set_xticks(ticks, [f"x[{i}]" for i in ticks])
    ax.set_yticks([0, 0.5, 1], ["lower\nbound", "middle", "upper\nbound"])
    ax.set_ylim(-0.05, 1.05)
    ax.grid(axis="x")
    if result.optima:
        ax.legend(title="value", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("ceraf.plot needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(layout="constrained")[1]


@dataclass(frozen=True)
class _Scale:
    """A variable's range as the search sees it, from share 0 to share 1."""

    lower: float
    upper: float
    log: bool
    integer: bool

    @property
    def free(self) -> bool:
        return self.lower < self.upper

    def share(self, value: float) -> float:
        if not self.free:
            return 0.5
        ends = np.array([self.lower, value, self.upper])
        lower, middle, upper = np.log(ends) if self.log else ends
        return float((middle - lower) / (upper - lower))

    def value(self, share: ArrayLike) -> _Floats:
        share = np.asarray(share, dtype=float)
        if self.log:
            return np.asarray(self.lower ** (1 - share) * self.upper**share)
        return np.asarray(self.lower * (1 - share) + self.upper * share)

    def samples(self, count: int) -> _Floats:
        """Only values that a search could have passed to the objective."""
        values = np.clip(self.value(np.linspace(0, 1, count)), self.lower, self.upper)
        return np.unique(values.round()) if self.integer else values


def _scales(result: Result) -> list[_Scale]:
    scales = []
    for (lower, upper), log, integer in zip(
        result.bounds, result.log_scale, result.integrality, strict=True
    ):
        ends = (np.ceil(lower), np.floor(upper)) if integer else (lower, upper)
        scales.append(_Scale(*ends, bool(log), bool(integer)))
    return scales


def _choose_variables(variables: Sequence[int] | None, scales: list[_Scale]) -> list[int]:
    free = [i for i, scale in enumerate(scales) if scale.free]
    shown = free[:2] if variables is None else list(variables)
    if len(shown) not in (1, 2) or len(set(shown) & set(free)) != len(shown):
        raise ValueError(
            f"variables must be one or two of those that are not fixed, {free}; got {shown}"
        )
    return shown


def _fill(ax: Axes, grid: Sequence[_Floats], values: Any, maximize: bool, colorbar: bool) -> None:
    from matplotlib import colormaps, colors

    # Bands of equal area, so that one steep wall does not flatten all the basins to one colour.
    finite = values.compressed()
    edges = np.unique(
        np.quantile(finite, np.linspace(0, 1, _COLOUR_BANDS + 1)) if finite.size else []
    )
    if len(edges) < 2:
        return
    palette = colormaps["Blues" if maximize else "Blues_r"]
    norm = colors.BoundaryNorm(edges, palette.N)
    bands = ax.contourf(*grid, values, levels=edges, cmap=palette, norm=norm)
    if colorbar:
        ax.figure.colorbar(bands, ax=ax, label="value", format="%.3g")


def _draw_zones(ax: Axes, result: Result, scales: list[_Scale], shown: list[int]) -> None:
    hidden = [i for i in range(len(scales)) if i not in shown]
    angles = np.linspace(0, 2 * np.pi, 100)
    label = "zones"
    for zone in result.zones:
        # A zone is a ball in shares of the ranges, and the slice cuts a smaller one out of it.
        offsets = [scales[i].share(zone.center[i]) - scales[i].share(result.x[i]) for i in hidden]
        squared_radius = zone.radius**2 - sum(offset**2 for offset in offsets)
        if squared_radius <= 0:
            continue
        outline = [
            scales[i].value(
                scales[i].share(zone.center[i]) + np.sqrt(squared_radius) * wave(angles)
            )
            for i, wave in zip(shown, (np.cos, np.sin), strict=False)
        ]
        style: dict[str, Any] = {"facecolor": (_ZONE_COLOUR, 0.15), "edgecolor": _ZONE_COLOUR}
        if len(shown) == 1:
            ax.axvspan(outline[0].min(), outline[0].max(), label=label, **style)
        else:
            ax.fill(*outline, label=label, **style)
        label = ""  # one entry in the legend for all


def _draw_optima(ax: Axes, result: Result, shown: list[int], others_label: str) -> None:
    def place(x: _Floats, value: float) -> tuple[float, float]:
        return x[shown[0]], (value if len(shown) == 1 else x[shown[1]])

    style: dict[str, Any] = {"edgecolors": "black", "zorder": 3, "clip_on": False}
    if others := [place(optimum.x, optimum.fun) for optimum in result.optima[1:]]:
        ax.scatter(*np.transpose(others), color="white", label=others_label, **style)
    ax.scatter(*place(result.x, result.fun), s=220, marker="*", color="gold", label="best", **style)
