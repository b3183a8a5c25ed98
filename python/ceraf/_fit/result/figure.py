"""Draws a fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats
from ceraf._fit.data.datasets import DataSet
from ceraf._fit.misfit import Misfit
from ceraf._fit.result.band import band
from ceraf._fit.result.fields import FitFields
from ceraf._fit.result.source import Source
from ceraf._result.scales import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 400
_MOST_MARKERS = 2000  # more would only hide each other, and take minutes
_MOST_CURVES = 10  # as many as there are colours; more are shown in the order of the measurements
_LOG_SPAN = 1e3  # inputs that span this factor, and crowd at the low end, get a log scale
_LEVEL = 0.95
_MARKERS: dict[str, Any] = {"fmt": "o", "markersize": 3, "elinewidth": 0.8}


class _Series(NamedTuple):
    """The measurements along one curve, and the fit to them."""

    label: str
    x: NDArray[Any]
    y: Floats
    x_errors: Floats | None
    y_errors: Floats | None
    residuals: Floats
    along: NDArray[Any]
    low: Floats
    curve: Floats
    high: Floats


def draw_fit(ax: Axes, fit: FitFields, source: Source, misfit: Misfit) -> None:
    sets = misfit.data.sets
    has_places = all(s.places is not None and len(s.curves()) <= _MOST_CURVES for s in sets)
    is_log = has_places and _is_log([each.places[0] for each in sets if each.places])
    grids = _grids(fit, misfit, is_log) if has_places else None
    x = misfit.data.x if grids is None else misfit.data.with_inputs(grids)
    with np.errstate(all="ignore"):
        low, high = band(fit, source, misfit, x, _LEVEL)
        fitted = zip(low, misfit.curves(x, fit.x), high, strict=True)
    finer: Sequence[Floats | None] = grids or [None for _ in sets]
    given = zip(sets, misfit.data.split(fit.residuals), finer, strict=True)
    series = [
        one._replace(label=f"set {number} {one.label}".strip() if len(sets) > 1 else one.label)
        for number, (each, edges) in enumerate(zip(given, fitted, strict=True), start=1)
        for one in _series(*each, edges, has_places)
    ]

    below = _axes_below(ax)
    every = slice(None, None, -(-sum(len(one.x) for one in series) // _MOST_MARKERS))
    for k, one in enumerate(series):
        colour, line = (f"C{k}", f"C{k}") if len(series) > 1 else ("C0", "C1")
        y_bars, x_bars = (None if e is None else e[every] for e in (one.y_errors, one.x_errors))
        style: dict[str, Any] = _MARKERS | {"color": colour}
        ax.errorbar(one.x[every], one.y[every], y_bars, x_bars, label=one.label or "data", **style)
        below.errorbar(one.x[every], -one.residuals[every], **style)
        ax.plot(one.along, one.curve, color=line, zorder=3, label="" if k else "fit")
        if np.isfinite(one.low).any():
            label = "" if k else f"{_LEVEL:.0%} confidence"
            ax.fill_between(one.along, one.low, one.high, color=line, alpha=0.3, lw=0, label=label)

    below.axhline(0, color="black", linewidth=0.8)
    residual = "data - fit" if series[0].y_errors is None else "(data - fit) / σ"
    below.set(
        xlabel=as_text(misfit.model.input_name) if has_places else "measurement",
        ylabel="deviance residual" if fit._is_deviance else residual,
    )
    ax.set_ylabel("y")
    if is_log:
        ax.set_xscale("log")
    if series[0].x.dtype.kind == "M":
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


def _grids(fit: FitFields, misfit: Misfit, is_log: bool) -> list[Floats] | None:
    """Finer inputs for each set, unless the model works only on the measured ones."""
    grids, shapes = [], []
    for each in misfit.data.sets:
        if each.places is None or each.places[0] is not each.x or each.x.dtype != float:
            return None
        x, axis = each.places
        ends = (end(x, axis=axis.of_x) for end in (np.min, np.max))
        spaced: Callable[..., Floats] = np.geomspace if is_log else np.linspace
        grids.append(spaced(*ends, _CURVE_POINTS, axis=axis.of_x))
        shapes.append(each.places_of(grids[-1]).shape)
    try:
        with np.errstate(all="ignore"):
            curves = misfit.curves(misfit.data.with_inputs(grids), fit.x)
    except Exception:
        return None
    return grids if all(c.shape in (s, ()) for c, s in zip(curves, shapes, strict=True)) else None


def _series(
    data: DataSet,
    residuals: Floats,
    grid: Floats | None,
    fitted: tuple[NDArray[Any], ...],
    has_places: bool,
) -> Iterator[_Series]:
    if has_places and data.places is not None:
        x, axis = _drawable(data.places_of(data.places[0])), data.places[1].of_y
        along, curves = x if grid is None else data.places_of(grid), data.curves()
    else:
        x = along = np.arange(float(data.y.size)).reshape(data.y.shape)
        axis, curves = None, [np.flatnonzero(~np.isnan(data.in_shape_of_y(residuals)[0]))]

    def rows(values: NDArray[Any]) -> NDArray[Any]:
        values = np.broadcast_to(values, along.shape)
        if axis is None:
            return values.reshape(1, -1)
        return np.moveaxis(values, axis, -1).reshape(-1, along.shape[axis])

    x_errors = data.sigma_x[0] if data.sigma_x is not None and has_places else None
    by_residual = (data.measured, x_errors, _error_bars(data), residuals)
    shaped = [None if values is None else data.in_shape_of_y(values) for values in by_residual]
    parts = {"real part": np.real, "imaginary part": np.imag}
    for k, (label, part) in enumerate(
        parts.items() if np.iscomplexobj(data.y) else [("", np.real)]
    ):
        for row, indices in enumerate(curves):
            order = np.argsort(rows(along)[row], kind="stable")
            points: list[Any] = [None if v is None else v[k].ravel()[indices] for v in shaped]
            lines = [rows(values)[row, order] for values in (along, *map(part, fitted))]
            name = f"curve {row + 1} {label}".strip() if len(curves) > 1 else label
            yield _Series(name, x.ravel()[indices], *points, *lines)


def _drawable(x: NDArray[Any]) -> NDArray[Any]:
    """matplotlib draws dates but no durations, which become seconds."""
    return x / np.timedelta64(1, "s") if x.dtype.kind == "m" else x


def _error_bars(data: DataSet) -> Floats | None:
    if data.whitening is None:
        return data.sigma
    return np.resize(np.linalg.norm(np.linalg.inv(data.whitening), axis=1), len(data.measured))


def _axes_below(ax: Axes) -> Axes:
    place = ax.get_subplotspec()
    if place is None:
        return ax.inset_axes((0, -0.35, 1, 0.3), sharex=ax)
    rows = place.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.05)
    ax.set_subplotspec(rows[0])
    return ax.figure.add_subplot(rows[1], sharex=ax)
