"""Pictures of a run. Each function draws on `ax`, or on a new figure, and returns the axes.

They need matplotlib, which the extra `ceraf[plot]` installs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from ceraf._checks import Floats, refusal
from ceraf._fit.result.figure import draw_fit
from ceraf._fit.result.fit import Fit
from ceraf._problem.names import ByKeyword, check_signature
from ceraf._problem.objectives import position_of
from ceraf._problem.types import Function
from ceraf._result.fields import labels, names_of
from ceraf._result.front import Front
from ceraf._result.front_figure import draw_pair, draw_parallel
from ceraf._result.result import Result
from ceraf._result.scales import MOST_TICKS, Scale, as_text, scales_of
from ceraf._result.slices_figure import draw_slice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "fit", "front", "landscape", "optima", "slices"]

_ZONE_COLOUR = "#d62728"
_COLOUR_BANDS = 16
_PANEL_WIDTH, _PANEL_HEIGHT = 3.2, 2.8  # in inches
_PANELS_A_ROW, _MOST_PANELS = 4, 24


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
        line.set_label(as_text(label))
    if len(ax.lines) > 1 or isinstance(results, Mapping):
        ax.legend(handles=list(ax.lines))
    return ax


def fit(result: Fit, *, ax: Axes | None = None) -> Axes:
    """The data with their error bars, the curve with its 95% confidence band, residuals beneath.

    Each data set or row of y is a curve. With several inputs, the measurements are in their order.
    """
    source = result._source if isinstance(result, Fit) else None
    if source is None or source.misfit is None:
        raise ValueError("result must come straight from ceraf.fit, with its model and data")
    ax = _axes(ax)
    draw_fit(ax, result, source, source.misfit)
    return ax


def front(
    front: Front, *, objectives: Sequence[int | str] | None = None, ax: Axes | None = None
) -> Axes:
    """The designs and the balanced pick: as points for two objectives, and as lines for more.

    `objectives` chooses two or more of them, by name or position.
    """
    if not isinstance(front, Front):
        raise TypeError(refusal("front", "be a Front, as from ceraf.pareto", type(front).__name__))
    names = list(front.objectives)
    keys = [objectives] if isinstance(objectives, str) else objectives or names
    columns = [position_of("each of objectives", key, names) for key in keys]
    if len(columns) < 2:
        raise ValueError(refusal("objectives", "name at least two", objectives))
    if not len(front):
        raise ValueError(f"the front has no design to draw. {front.message}")
    ax = _axes(ax)
    (draw_pair if len(columns) == 2 else draw_parallel)(ax, front, columns)
    return ax


def landscape(
    fun: Function,
    result: Result,
    *,
    variables: Sequence[int | str] | None = None,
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
    scales = scales_of(result)
    shown = _choose_variables(variables, result, scales, 2, most=2)
    if result.params:
        with suppress(TypeError):  # a fit's names may come from its model alone
            check_signature("fun", fun, *args, **result.params)
            fun = ByKeyword(fun, names_of(result))  # type: ignore[assignment]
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
        scales[shown[1]].dress(ax, "y")
        ax.set_ylim(grid[1].min(), grid[1].max())
    scales[shown[0]].dress(ax)
    ax.set_xlim(grid[0].min(), grid[0].max())

    is_slice = sum(scale.free for scale in scales) > len(shown)
    if np.isfinite(result.bounds).all():  # their radii are shares of the ranges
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
    scales = scales_of(result)
    for rank, optimum in enumerate(result.optima[:count], start=1):
        shares = [scale.share(value) for scale, value in zip(scales, optimum.x, strict=True)]
        style: dict[str, Any] = {"linewidth": 3, "zorder": 3} if rank == 1 else {"alpha": 0.8}
        ax.plot(shares, marker="o", label=f"{rank}: {optimum.fun:.6g}", **style)
    ticks = range(0, len(scales), -(-len(scales) // MOST_TICKS))
    ax.set_xticks(ticks, [scales[i].label for i in ticks])
    ends = ["lower\nbound", "upper\nbound"] if np.isfinite(result.bounds).all() else ["low", "high"]
    ax.set_yticks([0, 0.5, 1], [ends[0], "middle", ends[1]])
    ax.set_ylim(-0.05, 1.05)
    ax.grid(axis="x")
    if result.optima:
        ax.legend(title="value", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def slices(
    result: Result,
    *,
    variables: Sequence[int | str] | None = None,
    ax: Sequence[Axes] | Axes | None = None,
) -> list[Axes]:
    """The value of the run's calls against each variable, with no further call.

    Along a variable that matters, the lowest values gather in one place. `variables` defaults to
    the first 24 that are not fixed, and `ax` needs axes for each.
    """
    if not len(result._calls):
        raise ValueError(
            "result must hold calls, as one of method 'auto' does from release 0.2 on; "
            f"this one of {result.method!r} has none"
        )
    scales = scales_of(result)
    shown = _choose_variables(variables, result, scales, _MOST_PANELS, most=len(scales))
    panels: list[Axes] = (
        _panels(len(shown)) if ax is None else np.ravel(np.array(ax, object)).tolist()
    )
    if len(panels) < len(shown):
        raise ValueError(f"ax must have axes for each of {len(shown)} variables; got {len(panels)}")
    for panel, index in zip(panels, shown, strict=False):
        draw_slice(panel, result, index, scales[index])
    for panel in panels[:: _PANELS_A_ROW if ax is None else len(panels)]:
        panel.set_ylabel("value")
    if ax is None:
        entries = panels[0].get_legend_handles_labels()
        panels[0].figure.legend(
            *entries, loc="outside upper center", ncols=min(2 * len(shown), 4), frameon=False
        )
    return panels[: len(shown)]


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("ceraf.plot needs matplotlib: pip install matplotlib") from error
    return pyplot


def _axes(ax: Axes | None) -> Axes:
    return ax if ax is not None else _pyplot().subplots(layout="constrained")[1]


def _panels(count: int) -> list[Axes]:
    rows, columns = -(-count // _PANELS_A_ROW), min(count, _PANELS_A_ROW)
    size = (_PANEL_WIDTH * columns + 0.6, _PANEL_HEIGHT * rows + 0.4)
    grid = _pyplot().subplots(
        rows, columns, sharey=True, squeeze=False, figsize=size, layout="constrained"
    )[1]
    for spare in grid.flat[count:]:
        spare.remove()
    return list(grid.flat[:count])


def _choose_variables(
    variables: Sequence[int | str] | None,
    result: Result,
    scales: list[Scale],
    usual: int,
    most: int,
) -> list[int]:
    """By number or by name, or else the first `usual` ones that are not fixed."""
    names = labels(result)
    free = {key: i for i, scale in enumerate(scales) if scale.free for key in (i, names[i])}
    indices = sorted(set(free.values()))
    variables = [variables] if isinstance(variables, str) else variables
    keys = list(indices[:usual] if variables is None else variables)
    shown = [free[key] for key in keys if key in free]
    if not 1 <= len(keys) <= most or len(set(shown)) != len(keys):
        allowed = [names[i] for i in indices] if result.params else indices
        rule = f"be 1 to {most} of those that are not fixed, {allowed}"
        raise ValueError(f"variables must {rule}; got {keys}")
    return shown


def _fill(ax: Axes, grid: Sequence[Floats], values: Any, maximize: bool, colorbar: bool) -> None:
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


def _draw_zones(ax: Axes, result: Result, scales: list[Scale], shown: list[int]) -> None:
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
    def place(x: Floats, value: float) -> tuple[float, float]:
        return x[shown[0]], (value if len(shown) == 1 else x[shown[1]])

    style: dict[str, Any] = {"edgecolors": "black", "zorder": 3, "clip_on": False}
    if others := [place(optimum.x, optimum.fun) for optimum in result.optima[1:]]:
        ax.scatter(*np.transpose(others), color="white", label=others_label, **style)
    ax.scatter(*place(result.x, result.fun), s=220, marker="*", color="gold", label="best", **style)
