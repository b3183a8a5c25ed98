"""Draws a fit."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats
from ceraf._fit.data.arrays import is_array
from ceraf._fit.data.datasets import DataSet
from ceraf._fit.misfit import Misfit
from ceraf._fit.result.band import band
from ceraf._fit.result.fields import FitFields, Source
from ceraf._result.scales import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 400
_MOST_MARKERS = 2000  # more would only hide each other, and take minutes
_MOST_CURVES = 10  # as many as there are colours; more are shown in the order of the measurements
_LOG_SPAN = 1e3  # inputs that span this factor, and crowd at the low end, get a log scale
_LEVEL = 0.95
_MARKERS: dict[str, Any] = {"fmt": "o", "markersize": 3, "elinewidth": 0.8}


def draw_fit(ax: Axes, fit: FitFields, source: Source, misfit: Misfit) -> None:
    sets = misfit.data.sets
    inputs = [s.abscissa.values for s in sets if s.abscissa and _curve_count(s) <= _MOST_CURVES]
    has_abscissa = len(inputs) == len(sets)
    is_log = has_abscissa and _is_log(inputs)
    lines = _finer(fit, misfit, is_log) if has_abscissa else None
    x: Any = misfit.data.with_inputs([line.x for line in lines]) if lines else misfit.data.x
    lines = lines or [DataSet(each.x, np.zeros_like(each.y)) for each in sets]
    with np.errstate(all="ignore"):
        low, high = band(fit, source, misfit, x, _LEVEL)
        fitted = zip(low, misfit.curves(x, fit.x), high, strict=True)

    below, every = _axes_below(ax), -(-len(fit.residuals) // _MOST_MARKERS)
    given = zip(sets, misfit.data.split(fit.residuals), lines, fitted, strict=True)
    k = 0
    for number, (data, residuals, line, edges) in enumerate(given, start=1):
        drawn = [line.pick(line.y + edge) for edge in edges]
        if not has_abscissa:
            data, line = _numbered(data), _numbered(line)
        x, along = _drawable(data), _drawable(line)
        labels = _labels(data, f"set {number}" if len(sets) > 1 else "")
        for label, points, steps in zip(labels, data.curves(), line.curves(), strict=True):
            points = points[::every]
            dots, stroke = (f"C{k}", f"C{k}") if label else ("C0", "C1")
            style: dict[str, Any] = _MARKERS | {"color": dots}
            style["yerr"] = None if data.sigma is None else data.sigma[points]
            style["xerr"] = None if data.sigma_x is None else data.sigma_x[0, points]
            ax.errorbar(x[points], data.measured[points], label=label or "data", **style)
            below.errorbar(x[points], -residuals[points], color=dots, **_MARKERS)
            at, lower, curve, upper = (values[steps] for values in (along, *drawn))
            ax.plot(at, curve, color=stroke, zorder=3, label="" if k else "fit")
            if np.isfinite(lower).any():
                edge = "" if k else f"{_LEVEL:.0%} confidence"
                ax.fill_between(at, lower, upper, color=stroke, alpha=0.3, lw=0, label=edge)
            k += 1

    below.axhline(0, color="black", linewidth=0.8)
    residual = "data - fit" if sets[0].sigma is None else "(data - fit) / σ"
    below.set(
        xlabel=as_text(misfit.model.input_name) if has_abscissa else "measurement",
        ylabel="deviance residual" if fit._is_deviance else residual,
    )
    ax.set_ylabel("y")
    if is_log:
        ax.set_xscale("log")
    if x.dtype.kind == "M":
        dates: Any = import_module("matplotlib.dates")
        below.xaxis.set_major_formatter(dates.ConciseDateFormatter(below.xaxis.get_major_locator()))
    ax.tick_params(labelbottom=False)
    ax.legend()


def _is_log(inputs: list[NDArray[Any]]) -> bool:
    if any(x.dtype != float for x in inputs):
        return False
    x = np.concatenate([x.ravel() for x in inputs])
    low, high = np.nanmin(x), np.nanmax(x)
    return bool(0 < _LOG_SPAN * low < high and np.nanmedian(x) < high / 10)


def _finer(fit: FitFields, misfit: Misfit, is_log: bool) -> list[DataSet] | None:
    """For each set, a finer x and zeros for y, unless the model works only on the measured x."""
    lines = []
    for each in misfit.data.sets:
        if each.abscissa is None or not is_array(each.x):
            return None
        axis, shape = each.abscissa.axis, list(each.y.shape)
        shape[axis.of_y] = _CURVE_POINTS
        ends = (end(each.x, axis=axis.of_x) for end in (np.min, np.max))
        spaced: Callable[..., Floats] = np.geomspace if is_log else np.linspace
        x = spaced(*ends, _CURVE_POINTS, axis=axis.of_x)
        lines.append(DataSet(x, np.zeros(shape, each.y.dtype)))
    with suppress(Exception), np.errstate(all="ignore"):
        curves = misfit.curves(misfit.data.with_inputs([line.x for line in lines]), fit.x)
        if all(c.shape in (line.y.shape, ()) for c, line in zip(curves, lines, strict=True)):
            return lines
    return None


def _numbered(data: DataSet) -> DataSet:
    """As one curve, over the numbers of the measurements."""
    used = None if data.used is None else data.used.ravel()
    return replace(data, x=np.arange(float(data.y.size)), y=data.y.ravel(), used=used, sigma_x=None)


def _labels(data: DataSet, of_set: str) -> list[str]:
    """One for each of its curves. A lone curve has none."""
    parts = ["real part", "imaginary part"] if np.iscomplexobj(data.y) else [""]
    count = _curve_count(data)
    rows = [f"curve {row + 1}" for row in range(count)] if count > 1 else [""]
    return [" ".join(filter(None, (of_set, row, part))) for part, row in product(parts, rows)]


def _curve_count(data: DataSet) -> int:
    return int(data.y.size // data.y.shape[data.abscissa.axis.of_y]) if data.abscissa else 1


def _drawable(data: DataSet) -> NDArray[Any]:
    """The abscissa by residual. matplotlib draws dates but no durations, which become seconds."""
    assert data.abscissa is not None
    x = data.by_residual(data.abscissa.values)
    return x / np.timedelta64(1, "s") if x.dtype.kind == "m" else x


def _axes_below(ax: Axes) -> Axes:
    place = ax.get_subplotspec()
    if place is None:
        return ax.inset_axes((0, -0.35, 1, 0.3), sharex=ax)
    rows = place.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.05)
    ax.set_subplotspec(rows[0])
    return ax.figure.add_subplot(rows[1], sharex=ax)
