"""The covariance of a fit's parameters, or the reasons why none can be given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._result.fields import Fields

# With each column scaled to length 1, smaller singular values are within the error of the slopes.
_MIN_SINGULAR = 1e-8
_MIN_INEXACT_SINGULAR = 1e-4
# A parameter takes part in a combination without effect if its weight in it is above this.
_INVOLVED = 1e-3
# A fit has converged if what is left to gain is below this share of one residual's variance, which
# is a third of a standard error. Where residuals are rounding, this share of x is left.
_GAIN_LEFT = 0.1
_STEP_LEFT = 1e-9
_ON_BOUND = 1e-9  # as a share of the range, or of the bound's size if that is less

_NOT_CONVERGED = "No uncertainties: the run ended before the fit had converged and been measured."


class Uncertainty(NamedTuple):
    covariance: Floats
    caveats: list[str]


def uncertainty(
    result: Fields,
    curvature: _core._Curvature | None,
    names: Sequence[str],
    free: Sequence[int],
    dof: int,
    absolute_sigma: bool,
) -> Uncertainty:
    """`free` lists the parameters that their bounds do not fix. The others have no variance."""
    covariance, caveats = np.zeros((len(names), len(names))), []

    def withhold(which: Sequence[int], reason: str) -> Uncertainty:
        if len(which):
            covariance[which, :] = covariance[:, which] = np.nan
            caveats.append(reason.format(", ".join(names[i] for i in which)))
        return Uncertainty(covariance, caveats)

    if dof <= 0 and not absolute_sigma:
        return withhold(
            free, "No uncertainties: there are no degrees of freedom to estimate the scatter from."
        )
    if result.noise:
        return withhold(free, "No uncertainties: the residuals change from call to call.")
    if result.integrality[list(free)].all():
        return withhold(free, "No uncertainties: every parameter is an integer or a choice.")
    if curvature is None or result.violation > 0:
        return withhold(free, _NOT_CONVERGED)
    if curvature["is_at_edge"]:
        return withhold(
            free,
            "No uncertainties: the fit lies on a constraint, or at the edge of the model's range.",
        )

    measured = np.array(curvature["variables"])
    inside = ~_is_on_bound(result, np.array(curvature["x"]))[measured]
    factor = np.reshape(curvature["factor"], (len(measured), -1)).T[:, inside]
    gradient, kept = np.array(curvature["gradient"])[inside], measured[inside]
    if not np.isfinite(factor).all():
        return withhold(free, _NOT_CONVERGED)
    inverse, is_involved = _inverse(factor, curvature["is_inexact"])
    variance = 1.0 if absolute_sigma else result.fun / dof
    step, moved = inverse @ gradient, result.x - curvature["x"]
    gain = abs(gradient @ step) + abs(curvature["value"] - result.fun)
    is_rounding = np.all(
        np.abs(step) + np.abs(moved[kept]) <= _STEP_LEFT * np.abs(result.x[kept]).max(initial=0)
    )
    distance = np.sum((factor @ moved[kept]) ** 2)
    if max(gain, distance) > _GAIN_LEFT * variance and not (is_rounding and len(kept)):
        return withhold(free, _NOT_CONVERGED)

    covariance[np.ix_(kept, kept)] = variance * inverse
    held = "the other uncertainties hold if it stays there."
    withhold(
        [i for i in free if result.integrality[i]],
        "No uncertainty for an integer or a choice ({}); " + held,
    )
    withhold(measured[~inside].tolist(), "No uncertainty for a parameter on a bound ({}); " + held)
    idle = ~factor.any(axis=0)
    withhold(kept[idle].tolist(), "The data do not depend on {}.")
    return withhold(
        kept[is_involved & ~idle].tolist(),
        "The data cannot tell these apart, and fix only a combination of them: {}.",
    )


def _is_on_bound(result: Fields, x: Floats) -> np.ndarray:
    bounds = result.bounds
    sizes = np.minimum(np.ptp(bounds, axis=1)[:, None], np.abs(bounds))
    return np.asarray((np.abs(x[:, None] - bounds) <= _ON_BOUND * sizes).any(axis=1))


def _inverse(factor: Floats, is_inexact: bool) -> tuple[Floats, np.ndarray]:
    """The pseudo-inverse of R'R, and which parameters take part in its null space."""
    lengths = np.hypot.reduce(factor, axis=0)
    lengths[lengths == 0] = 1
    if not len(lengths):
        return np.zeros((0, 0)), np.zeros(0, bool)
    _, singular, directions = np.linalg.svd(factor / lengths, full_matrices=False)
    is_seen = singular > (_MIN_INEXACT_SINGULAR if is_inexact else _MIN_SINGULAR)
    root = directions[is_seen].T / singular[is_seen] / lengths[:, None]
    return root @ root.T, np.linalg.norm(directions[~is_seen], axis=0) > _INVOLVED
