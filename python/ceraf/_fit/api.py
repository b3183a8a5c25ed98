"""`least_squares` and `fit`."""
# mypy: disable-error-code="empty-body"

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, cast

from numpy.typing import ArrayLike

from ceraf._api.call import Call, as_tuple
from ceraf._api.keywords import Keywords, done_by
from ceraf._checks import flag, refusal
from ceraf._fit.data.reading import read_data
from ceraf._fit.guard import Guard, HopelessRowsError
from ceraf._fit.misfit import Misfit
from ceraf._fit.model import read_model
from ceraf._fit.orthogonal import Orthogonal
from ceraf._fit.poisson import Poisson
from ceraf._fit.refit import refit
from ceraf._fit.residuals import LOSSES, LOSSES_OF_FIT, Residuals, make_loss
from ceraf._fit.result.fields import Source
from ceraf._fit.result.fit import Fit
from ceraf._fit.result.summary import fit_of
from ceraf._problem.bounds import (
    bounds_or_open,
    check_not_scipys_form,
    is_open,
)
from ceraf._problem.compiled import as_pointer, is_built_in
from ceraf._problem.constraints import read_constraints
from ceraf._problem.names import ByKeyword, Names, check_signature, takes_keywords
from ceraf._problem.outcome import Outcome
from ceraf._problem.types import (
    BoundsLike,
    ConstraintsLike,
    KnownLike,
    MethodLike,
    PointsLike,
    WorkersLike,
)
from ceraf._public import public
from ceraf._run.driver import Callback
from ceraf._store.checkpoint import Path

Loss = Literal["linear", "soft_l1", "huber", "cauchy", "arctan"]
Measurements = ArrayLike | Sequence[ArrayLike]


def _least_squares(
    residuals: Any,
    bounds: BoundsLike | None,
    absolute_sigma: bool,
    loss: Loss,
    f_scale: float,
    keywords: Keywords,
) -> Fit:
    check_not_scipys_form(bounds)
    call = Call(
        bounds_or_open(bounds, keywords.x0), keywords, loss=make_loss(loss, f_scale, LOSSES)
    )
    if as_pointer(residuals) or is_built_in(residuals) or hasattr(type(residuals), "_for_run"):
        raise TypeError(refusal("residuals", "be a Python function", residuals))
    if not callable(residuals):
        raise TypeError(refusal("fun", "be callable", residuals))
    if (names := call.problem.names).names:
        check_signature("fun", residuals, *as_tuple(keywords.args), **dict.fromkeys(names.names))
        residuals = ByKeyword(residuals, names)
    return _solve(
        call, Residuals(residuals, is_open(call.problem.variables)), keywords, absolute_sigma
    )


def _fit(
    model: Callable[..., object],
    x: object,
    y: object,
    bounds: BoundsLike | None,
    sigma: object,
    sigma_x: object,
    absolute_sigma: bool,
    nan_policy: Literal["raise", "omit"],
    loss: Loss | Literal["poisson"],
    f_scale: float,
    keywords: Keywords,
) -> Fit:
    if not callable(model):
        raise TypeError(refusal("model", "be callable", model))
    if keywords.vectorized:
        raise ValueError(refusal("vectorized", "be False for fit", keywords.vectorized))
    check_not_scipys_form(bounds)
    fun, all_bounds, x0 = read_model(model, x, bounds, keywords)
    keywords = replace(keywords, args=(), x0=x0)
    if bounds is None and isinstance(all_bounds, Mapping):
        keywords = replace(keywords, constraints=_either_way(keywords.constraints, fun.names))
    core_loss = make_loss(loss, f_scale, LOSSES_OF_FIT)
    if loss == "poisson" and not (sigma is None and sigma_x is None):
        name = "sigma_x" if sigma is None else "sigma"
        raise ValueError(
            f"{name} must be None with loss='poisson': counts have errors of their own"
        )
    data = read_data(x, y, sigma, sigma_x, nan_policy)
    has_errors_in_x = any(each.sigma_x is not None for each in data.sets)
    misfit = (Poisson if loss == "poisson" else Orthogonal if has_errors_in_x else Misfit)(
        fun, data
    )
    call = Call(all_bounds, keywords, loss=core_loss, labels=fun.names.names)
    return _solve(call, misfit, keywords, absolute_sigma)


def _either_way(constraints: Any, names: Names) -> Any:
    """With no bounds to say which, a constraint may take the parameters by name or as an array."""
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    plain = filter(callable, constraints)
    by_name = all(len(names.names) == 1 or takes_keywords(fun, names.names, ()) for fun in plain)
    return read_constraints(constraints, len(names.integer), names if by_name else None)


def _solve(call: Call, fun: Any, keywords: Keywords, absolute_sigma: bool) -> Fit:
    misfit = fun if isinstance(fun, Misfit) else None
    knows_scatter = flag("absolute_sigma", absolute_sigma) or isinstance(fun, Poisson)
    guard = Guard(fun, cuts_off=keywords.timeout is None)
    source = Source(misfit, partial(refit, Guard(fun), call.problem, keywords), knows_scatter)
    try:
        with guard:
            found = call.solve(
                guard, misfit.describe_to if misfit else None, partial(fit_of, source)
            )
    except HopelessRowsError as error:
        return cast(Fit, replace(vars(error)["ceraf_result"], message=str(error)))
    if not math.isfinite(found.fun) and (reason := guard.explain_no_value()):
        found = replace(found, message=f"{reason} {found.message}")
    return cast(Fit, found)


@public
@done_by(_least_squares)
def least_squares(
    residuals: Callable[..., ArrayLike | Outcome],
    bounds: BoundsLike | None = None,
    *,
    absolute_sigma: bool = False,
    loss: Loss = "linear",
    f_scale: float = 1.0,
    args: object = (),
    method: MethodLike = "auto",
    x0: PointsLike | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    constraints: ConstraintsLike = (),
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    vectorized: bool = False,
    workers: WorkersLike = 1,
    batch_size: int | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    checkpoint: Path | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    noisy: bool | None = None,
    known: KnownLike | None = None,
    asynchronous: bool = False,
    record: Path | None = None,
) -> Fit:
    """Searches for the lowest sum of squares of `residuals(x, *args)`.

    Args:
        residuals: Returns the same number of real or complex values at each point.
        absolute_sigma: The residuals are in standard deviations already, so do not scale the
            uncertainties to their scatter.
        loss: A robust loss in place of the square, as scipy's `least_squares` defines it.
        f_scale: The size at which a residual begins to count as an outlier.

    The other arguments are `minimize`'s.
    """


@public
@done_by(_fit)
def fit(
    model: Callable[..., Measurements],
    x: object,
    y: Measurements,
    bounds: BoundsLike | None = None,
    *,
    sigma: Measurements | None = None,
    sigma_x: Measurements | None = None,
    absolute_sigma: bool = False,
    nan_policy: Literal["raise", "omit"] = "raise",
    loss: Loss | Literal["poisson"] = "linear",
    f_scale: float = 1.0,
    args: object = (),
    method: MethodLike = "auto",
    x0: PointsLike | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: int | None = None,
    constraints: ConstraintsLike = (),
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    vectorized: bool = False,
    workers: WorkersLike = 1,
    batch_size: int | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    checkpoint: Path | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    noisy: bool | None = None,
    known: KnownLike | None = None,
    asynchronous: bool = False,
    record: Path | None = None,
) -> Fit:
    """Fits `model(x, *params)` to `y`. It needs neither a guess nor bounds.

    Args:
        model: Returns an array of the shape of `y`. With no bounds, its signature names the
            parameters, and a default there is a guess.
        x: The model's input: numbers, which it gets as a float array, or any other object.
        y: The measurements, real or complex. Masked ones are left out. A list of arrays of
            different lengths is several data sets, for which the model returns such a list.
        bounds: A pair for each parameter, or a dict with limits for some of them. The model then
            gets keywords, and one that is left out keeps its default if it has one.
        sigma: Their standard deviations, as one number or one each, or their covariance matrix.
        sigma_x: The standard deviations of `x`, for orthogonal distance regression.
        absolute_sigma: Take `sigma` as it is, and do not scale it to the scatter of the residuals.
        nan_policy: "omit" leaves out the measurements for which `x`, `y` or `sigma` is NaN.
        loss: Also "poisson", the maximum likelihood of counts. `fun` is then the deviance.

    The other arguments are those of `least_squares`. A first guess, if there is one, is `x0`.
    """
