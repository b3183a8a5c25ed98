"""Draws a fit."""

from __future__ import annotations

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from ceraf._checks import Floats
from ceraf._problem.data import Misfit
from ceraf._result.fields import FitFields

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 400
_MOST_MARKERS = 2000  # more would only hide each other, and take minutes
_STEP_IN_ERRORS = 1e-3
_LOG_SPAN = 1e3  # inputs that span this factor, and crowd at the low end, get a log scale


def draw_fit(ax: Axes, fit: FitFields, misfit: Misfit) -> None:
    data = misfit.data
    used = np.ones(data.y.size, bool) if data.used is None else data.used.ravel()
    has_one_input = (
        isinstance(data.x, np.ndarray)
        and data.x.dtype == float
        and data.x.shape == data.y.shape == (len(used),)
    )
    places = data.x if has_one_input else np.arange(len(used), dtype=float)
    below = _axes_below(ax)
    low, high = np.nanmin(places), np.nanmax(places)
    is_log = 0 < _LOG_SPAN * low < high and np.nanmedian(places) < high / 10
    grid = (np.geomspace if is_log else np.linspace)(low, high, _CURVE_POINTS)
    along, inputs = (
        (grid, grid) if has_one_input and _takes(misfit, fit, grid) else (places, data.x)
    )
    order = np.argsort(along)

    parts = (
        {"real part": np.real, "imaginary part": np.imag}
        if np.iscomplexobj(data.y)
        else {"data": np.real}
    )
    errors = _error_bars(fit, misfit)
    every = slice(None, None, -(-int(used.sum()) // _MOST_MARKERS))
    for k, (label, part) in enumerate(parts.items()):

        def model(parameters: Floats, part: Any = part) -> Floats:
            return np.broadcast_to(part(np.ravel(misfit.model(inputs, parameters))), along.shape)[
                order
            ]

        x, colour = places[used][every], f"C{2 * k}"
        bars = None if errors is None else errors.reshape(len(parts), -1)[k, every]
        style: dict[str, Any] = {"fmt": "o", "markersize": 3, "elinewidth": 0.8, "color": colour}
        ax.errorbar(x, part(data.y).ravel()[used][every], bars, label=label, **style)
        below.errorbar(x, -fit.residuals.reshape(len(parts), -1)[k, every], **style)
        curve, colour = model(fit.x), f"C{2 * k + 1}"
        ax.plot(along[order], curve, color=colour, zorder=3, label="" if k else "fit")
        if (band := _band(model, fit)) is not None:
            label = "" if k else "95% confidence"
            ax.fill_between(
                along[order], curve - band, curve + band, color=colour, alpha=0.3, lw=0, label=label
            )

    below.axhline(0, color="black", linewidth=0.8)
    weighted = "(data - fit) / σ" if errors is not None else "data - fit"
    below.set(xlabel="x" if has_one_input else "measurement", ylabel=weighted)
    ax.set(ylabel="y", xscale="log" if is_log else "linear")
    ax.tick_params(labelbottom=False)
    ax.legend()


def _axes_below(ax: Axes) -> Axes:
    place = ax.get_subplotspec()
    if place is None:
        return ax.inset_axes((0, -0.35, 1, 0.3), sharex=ax)
    rows = place.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.05)
    ax.set_subplotspec(rows[0])
    return ax.figure.add_subplot(rows[1], sharex=ax)


def _takes(misfit: Misfit, fit: FitFields, inputs: Floats) -> bool:
    """Some models work only on the measured inputs."""
    try:
        return np.shape(misfit.model(inputs, fit.x)) in (inputs.shape, ())
    except Exception:
        return False


def _error_bars(fit: FitFields, misfit: Misfit) -> Floats | None:
    whitening = misfit.data.whitening
    if whitening is None:
        return misfit.data.sigma
    return np.resize(np.linalg.norm(np.linalg.inv(whitening), axis=1), len(fit.residuals))


def _band(model: Any, fit: FitFields) -> Floats | None:
    """Half the width of the band, by linear propagation. None if an uncertainty is withheld."""
    varying = np.flatnonzero(fit.stderr > 0)
    if fit.caveats or not len(varying):
        return None
    steps = _STEP_IN_ERRORS * np.diag(fit.stderr)[varying]
    slopes = np.array([(model(fit.x + s) - model(fit.x - s)) / (2 * s.sum()) for s in steps])
    variance = np.sum(slopes * (fit.covariance[np.ix_(varying, varying)] @ slopes), axis=0)
    # Student's t by the Cornish-Fisher expansion, which is within 2% from 4 degrees of freedom.
    z, dof = NormalDist().inv_cdf(0.975), max(fit.dof, 1)
    t = z + (z**3 + z) / (4 * dof) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * dof**2)
    return np.asarray(t * np.sqrt(np.maximum(variance, 0)))
