"""The covariance of a fit's parameters, or the reasons why none can be given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceraf import _core
from ceraf._checks import Floats
from ceraf._fit.result.statistics import is_same_fit
from ceraf._result.fields import Fields, Stop, labels, spacings

# With each column scaled to length 1, smaller singular values are within the error of the slopes.
_MIN_SINGULAR = 1e-8
_MIN_INEXACT_SINGULAR = 1e-4
# A parameter takes part in a combination without effect if its weight in it is above this.
_INVOLVED = 1e-3
# Slopes have converged if a step of another length gives each standard error within this share.
_AGREEMENT, _INEXACT_AGREEMENT = 0.05, 0.1
# A change of every parameter by this share of its size is as good as rounding.
_ROUNDING = 1e-11
_ON_BOUND = 1e-9  # as a share of the range, or of the bound's size if that is less
# A constraint is an equality if its two sides are within this share of a standard error of each
# other, or for exact data within this share of the size of its terms.
_NARROW, _NARROW_IN_SIZE = 0.1, 1e-7
_PARALLEL = 1e-6  # normals of length 1 are not independent within this

NOT_CONVERGED = "No uncertainties: the run ended before the fit had converged and been measured."
_NOT_MEASURED = "No uncertainties: the run did not measure a smooth minimum at its best point."
_HELD = "the other uncertainties hold if it stays there."

Indices = NDArray[np.intp]


class LinearModel(NamedTuple):
    """The core's measurement at the best point, with a column for each of `variables`."""

    x: Floats
    value: float
    variables: Indices
    factor: Floats
    check: Floats
    gradient: Floats
    second_order: Floats
    equalities: Floats  # their normals, perhaps one for each side
    is_inexact: bool
    is_at_edge: bool  # of the model's range
    is_on_inequality: bool

    @classmethod
    def of(cls, curvature: _core._Curvature, count: int) -> LinearModel:
        """`count` is the number of residuals."""
        n = len(curvature["variables"])
        factor = np.reshape(curvature["factor"], (n, n)).T
        # Checkpoints of earlier releases hold no check.
        check = np.reshape(curvature["check"] or curvature["factor"], (n, n)).T
        x, variables = np.array(curvature["x"]), np.array(curvature["variables"], np.intp)
        has_effect = ~_is_rounding(factor, check, x[variables])
        factor, check = factor * has_effect, check * has_effect
        normals = np.reshape([edge["normal"] for edge in curvature["edges"]], (-1, n))
        widths = np.array([edge["width"] for edge in curvature["edges"]], float)
        scatter = np.sqrt(curvature["value"] / max(count, 1))
        errors = scatter * np.max(np.abs(normals) / _lengths(factor), axis=1)
        is_narrow = widths <= _NARROW * errors + _NARROW_IN_SIZE * np.abs(normals) @ abs(
            x[variables]
        )
        return cls(
            x,
            curvature["value"],
            variables,
            factor,
            check,
            np.array(curvature["gradient"]),
            np.reshape(curvature["second_order"] or np.zeros(n * n), (n, n)),
            normals[is_narrow],
            curvature["is_inexact"],
            curvature["is_at_edge"],
            not is_narrow.all(),
        )

    def over(self, kept: NDArray[np.bool_]) -> LinearModel:
        return self._replace(
            variables=self.variables[kept],
            factor=self.factor[:, kept],
            check=self.check[:, kept],
            gradient=self.gradient[kept],
            second_order=self.second_order[np.ix_(kept, kept)],
            equalities=self.equalities[:, kept],
        )

    def equality_count(self) -> int:
        return len(self.variables) - len(self.tangents().T)

    def sizes(self) -> Floats:
        """Of the parameters, as the changes in the residuals if each were doubled."""
        return np.asarray(np.abs(self.x[self.variables]) * np.hypot.reduce(self.factor, axis=0))

    def rounding(self) -> float:
        """The sum of squares that rounding alone may leave."""
        return float(np.nansum((_ROUNDING * self.sizes()) ** 2))

    def lengths(self) -> Floats:
        """Of the columns. One without effect takes its scale from the equalities that tie it."""
        lengths, is_idle = _lengths(self.factor), ~self.factor.any(axis=0)
        rows = np.abs(self.equalities)
        sizes = np.max(rows / lengths * ~is_idle, axis=1, initial=0, keepdims=True)
        tied = np.max(rows / np.where(sizes > 0, sizes, np.inf), axis=0, initial=0)
        return np.where(is_idle & (tied > 0), tied, lengths)

    def tangents(self) -> Floats:
        """Orthonormal columns along which the equalities hold, in units of `lengths`."""
        if not self.equalities.any():
            return np.eye(len(self.variables))
        normals = self.equalities / self.lengths()
        _, singular, directions = np.linalg.svd(normals / _lengths(normals.T)[:, None])
        tangents = directions[np.sum(singular > _PARALLEL) :].T
        # A parameter that the equalities fix has no error, not one of rounding.
        return np.asarray(tangents * (np.linalg.norm(tangents, axis=1) > _PARALLEL**2)[:, None])

    def root(self, factor: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """S with SS' the pseudo-inverse of R'R, and the parameters that are in its null space."""
        lengths, tangents = self.lengths(), self.tangents()
        if not tangents.size:
            return tangents, np.zeros(len(lengths), bool)
        _, singular, rows = np.linalg.svd(factor / lengths @ tangents, full_matrices=False)
        is_seen = singular > (_MIN_INEXACT_SINGULAR if self.is_inexact else _MIN_SINGULAR)
        directions = tangents @ rows.T
        root = directions[:, is_seen] / singular[is_seen] / lengths[:, None]
        return root, np.linalg.norm(directions[:, ~is_seen], axis=1) > _INVOLVED


@dataclass
class Uncertainty:
    names: Sequence[str]
    covariance: Floats
    caveats: list[str] = field(default_factory=list)
    # Independent moves of one standard error, along which no large slopes have to cancel. They
    # leave integers and parameters on a bound as they are. None if any other error is withheld.
    axes: list[Floats] | None = field(default_factory=list)
    is_blurred: bool = False  # by an input far from 0

    def withhold(self, which: Sequence[int], reason: str, advice: str = "") -> Uncertainty:
        """The names take the place of {} in `reason`."""
        if len(which):
            self.covariance[which, :] = self.covariance[:, which] = np.nan
            self.axes = None
            self.caveats.append(reason.format(", ".join(self.names[i] for i in which)) + advice)
        return self


def uncertainty(
    result: Fields,
    linear: LinearModel | None,
    free: Sequence[int],
    variance: float | None,
    far_input: str | None,
) -> Uncertainty:
    """`free` lists the parameters that their bounds do not fix. The others have no variance.

    `variance` is that of one residual. `far_input` names an input that lies far from 0.
    """
    names = labels(result)
    found = Uncertainty(names, np.zeros((len(names), len(names))))
    if variance is None:
        reason = "there are no degrees of freedom to estimate the scatter from"
        return found.withhold(free, f"No uncertainties: {reason}.")
    if result.noise:
        return found.withhold(free, "No uncertainties: the residuals change from call to call.")
    if spacings(result)[list(free)].all():
        reason = "every parameter is an integer or a choice, or has a step"
        return found.withhold(free, f"No uncertainties: {reason}.")
    if linear is None or result.violation > 0:
        return found.withhold(free, _why_unmeasured(result, hits=1))
    # Far from 0 a probe is long, and may overflow where there is no edge.
    if linear.is_on_inequality or (linear.is_at_edge and far_input is None):
        reason = "the fit lies on a constraint, or at the edge of the model's range"
        return found.withhold(free, f"No uncertainties: {reason}.")

    is_inside = ~_is_on_bound(result, linear.x)[linear.variables]
    if np.isfinite(linear.factor).all():
        # A bound holds nothing back where a level valley runs into it.
        is_inside |= linear.root(linear.factor)[1] & linear.factor.any(axis=0)
    on_bound, linear = linear.variables[~is_inside].tolist(), linear.over(is_inside)
    kept = linear.variables
    if not all(np.isfinite(m).all() for m in (linear.factor, linear.check, linear.second_order)):
        return found.withhold(free, _why_unmeasured(result, hits=1))
    root, is_involved = linear.root(linear.factor)
    is_idle = is_involved & ~linear.factor.any(axis=0)
    is_tangled = is_involved & ~is_idle
    has_slopes = _slopes_agree(linear, root, is_involved)
    has_converged = _has_converged(result, linear, root, variance)
    is_flawed = linear.is_at_edge or not has_slopes or not has_converged or is_tangled.any()
    if far_input is not None and is_flawed:
        found.is_blurred = True
        return found.withhold(
            free,
            "No uncertainties for {}: floats cannot tell their effects apart, since ",
            f"{far_input} lies far from 0. Shift {far_input} to start near 0, and fit again.",
        )
    if not has_slopes:
        return found.withhold(
            free,
            "No uncertainties for {}: the slopes of the residuals depend on the step that measures "
            "them. The model is not smooth here, or has too few digits to tell its parameters "
            "apart. If an input lies far from 0, as dates do, shift it.",
        )
    # With the second-order term the curvature is the whole Hessian, as a likelihood's errors need.
    correction = np.eye(root.shape[1]) + root.T @ linear.second_order @ root
    if not has_converged or np.any(np.linalg.eigvalsh(correction) <= 0):
        return found.withhold(free, _why_unmeasured(result, hits=2))

    axes = np.zeros((root.shape[1], len(names)))
    axes[:, kept] = np.linalg.solve(np.linalg.cholesky(correction), root.T)
    found.covariance = variance * (axes.T @ axes)
    stepped = [i for i in free if result._steps[i]]
    whole = [i for i in free if result.integrality[i] and i not in stepped]
    found.withhold(stepped, "No uncertainty for a parameter with a step ({}); " + _HELD)
    found.withhold(whole, "No uncertainty for an integer or a choice ({}); " + _HELD)
    found.withhold(on_bound, "No uncertainty for a parameter on a bound ({}); " + _HELD)
    found.axes = list(np.sqrt(variance) * axes)
    found.withhold(kept[is_idle].tolist(), "The data do not depend on {}.")
    return found.withhold(
        kept[is_tangled].tolist(),
        "The data cannot tell these apart, and fix only a combination of them: {}.",
    )


def _why_unmeasured(result: Fields, hits: int) -> str:
    """The fit has converged all the same, as at a kink, if this many episodes ended there."""
    is_done = result.stop in (Stop.TARGET, Stop.EXHAUSTED) or result.best_hits >= hits
    return _NOT_MEASURED if is_done else NOT_CONVERGED


def _is_rounding(factor: Floats, check: Floats, x: Floats) -> NDArray[np.bool_]:
    """The columns that are next to nothing, and another nothing with a step of another length."""
    lengths, others = (np.hypot.reduce(matrix, axis=0) for matrix in (factor, check))
    with np.errstate(all="ignore"):
        is_tiny = lengths * np.maximum(np.abs(x), 1) < _ROUNDING * np.max(lengths * np.abs(x))
        return np.asarray(is_tiny & (np.abs(lengths - others) > _INEXACT_AGREEMENT * lengths))


def _slopes_agree(linear: LinearModel, root: Floats, is_involved: NDArray[np.bool_]) -> bool:
    """Whether the Jacobian from steps of another length gives the same standard errors."""
    other, is_involved_too = linear.root(linear.check)
    errors, others = (np.hypot.reduce(r[~is_involved], axis=1, initial=0) for r in (root, other))
    agreement = _INEXACT_AGREEMENT if linear.is_inexact else _AGREEMENT
    is_close = np.allclose(others, errors, rtol=agreement, atol=0)
    return is_close and not np.any(is_involved_too & ~is_involved)


def _has_converged(result: Fields, linear: LinearModel, root: Floats, variance: float) -> bool:
    gain = np.sum((linear.gradient @ root) ** 2) + abs(linear.value - result.fun)
    distance = np.sum((linear.factor @ (result.x - linear.x)[linear.variables]) ** 2)
    return is_same_fit(max(gain, distance), variance, linear.rounding())


def _is_on_bound(result: Fields, x: Floats) -> NDArray[np.bool_]:
    bounds = result.bounds
    sizes = np.minimum(np.ptp(bounds, axis=1)[:, None], np.abs(bounds))
    is_near = np.abs(x[:, None] - bounds) <= _ON_BOUND * sizes
    return np.asarray((is_near & np.isfinite(bounds)).any(axis=1))


def _lengths(factor: Floats) -> Floats:
    lengths = np.hypot.reduce(factor, axis=0)
    return np.where((lengths > 0) & np.isfinite(lengths), lengths, 1.0)
