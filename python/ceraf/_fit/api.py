"""`least_squares` and `fit`."""
# mypy: disable-error-code="empty-body"

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, cast

from numpy.typing import ArrayLike

from ceraf._api.call import Call, as_tuple
from ceraf._api.keywords import Keywords, done_by
from ceraf._checks import flag, refusal
from ceraf._fit.data.datasets import Data
from ceraf._fit.likelihood import Gaussian, Likelihood, Poisson
from ceraf._fit.misfit import Misfit, Model
from ceraf._fit.residuals import LOSSES, LOSSES_OF_FIT, Residuals, make_loss
from ceraf._fit.result.fit import Fit
from ceraf._fit.squares import Squares
from ceraf._problem.bounds import (
    bounds_or_open,
    check_not_scipys_form,
    is_open,
    list_bounds,
    read_bounds,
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
    is_absolute = flag("absolute_sigma", absolute_sigma)
    squares = Squares(make_loss(loss, f_scale, LOSSES), absolute_sigma=is_absolute)
    return _run(residuals, _listed(bounds_or_open(bounds, keywords.x0)), keywords, squares)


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
    from ceraf._fit.data.reading import read_data  # slow to import
    from ceraf._fit.signature import read_parameters

    if not callable(model):
        raise TypeError(refusal("model", "be callable", model))
    if flag("vectorized", keywords.vectorized):
        raise ValueError(refusal("vectorized", "be False for fit", keywords.vectorized))
    check_not_scipys_form(bounds)
    given = read_parameters(model, bounds, keywords.x0, as_tuple(keywords.args))
    variables, names = read_bounds(given.bounds, keywords.integrality, keywords.log_scale)
    by_name = dict.fromkeys(names.names[given.positional :])
    check_signature("model", given.model, x, *range(given.positional), *given.args, **by_name)
    keywords = replace(keywords, args=(), x0=given.x0)
    if bounds is None:
        keywords = replace(keywords, constraints=_either_way(keywords.constraints, names))
    core_loss = make_loss(loss, f_scale, LOSSES_OF_FIT)
    if loss == "poisson" and not (sigma is None and sigma_x is None):
        name = "sigma_x" if sigma is None else "sigma"
        raise ValueError(
            f"{name} must be None with loss='poisson': counts have errors of their own"
        )
    data = read_data(x, y, sigma, sigma_x, nan_policy)
    called = Model(
        given.model, names, given.positional, given.args, given.input_name, is_open(variables)
    )
    misfit = Misfit(called, data, _likelihood(data, loss))
    squares = Squares(core_loss, None, flag("absolute_sigma", absolute_sigma), misfit, given.labels)
    return _run(misfit, given.bounds, keywords, squares)


def _either_way(constraints: Any, names: Names) -> Any:
    """With no bounds to say which, a constraint may take the parameters by name or as an array."""
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    plain = filter(callable, constraints)
    by_name = all(len(names.names) == 1 or takes_keywords(fun, names.names, ()) for fun in plain)
    return read_constraints(constraints, len(names.integer), names if by_name else None)


def _likelihood(data: Data, loss: str) -> Likelihood:
    from ceraf._fit.orthogonal import Orthogonal  # slow to import

    if loss == "poisson":
        return Poisson(data)
    has_errors_in_x = any(each.sigma_x is not None for each in data.sets)
    return Orthogonal(data) if has_errors_in_x else Gaussian(data)


def _listed(bounds: BoundsLike) -> Mapping[str, Any] | list[Any]:
    """Fit to be read more than once, which an iterator is not."""
    check_not_scipys_form(bounds)
    return bounds if isinstance(bounds, Mapping) else list_bounds(bounds)


def _run(fun: Any, bounds: BoundsLike, keywords: Keywords, squares: Squares) -> Fit:
    """Reads the problem once, for this run and for the refits that the `Fit` may ask for."""
    from ceraf._fit.refit import LocalFit  # slow to import

    call = Call(bounds, keywords, loss=squares.loss, labels=squares.names)
    variables, names = call.problem.variables, call.problem.names
    constraints: Any = call.problem.constraints
    if as_pointer(fun) or is_built_in(fun) or hasattr(type(fun), "_for_run"):
        raise TypeError(refusal("residuals", "be a Python function", fun))
    if not callable(fun):
        raise TypeError(refusal("fun", "be callable", fun))
    if names.names and not squares.misfit:
        check_signature("fun", fun, *as_tuple(keywords.args), **dict.fromkeys(names.names))
        fun = ByKeyword(fun, names)
    fun = Residuals(fun, is_open(variables))
    logs = [variable["log"] for variable in variables]
    refit = LocalFit(fun, squares.loss, replace(keywords, log_scale=logs, constraints=constraints))
    return cast(Fit, call.solve(fun, replace(squares, refit=refit)))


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
