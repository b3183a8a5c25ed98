"""`least_squares` and `fit`."""
# mypy: disable-error-code="empty-body"

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, cast

from numpy.typing import ArrayLike

from ceraf._api.call import as_tuple, optimize
from ceraf._api.keywords import Keywords, done_by
from ceraf._api.squares import Squares
from ceraf._checks import flag, refusal
from ceraf._problem.bounds import list_bounds, read_bounds
from ceraf._problem.data import Misfit, Model, make_data
from ceraf._problem.names import check_signature
from ceraf._problem.outcome import Outcome
from ceraf._problem.residuals import make_loss
from ceraf._problem.types import (
    BoundsLike,
    ConstraintsLike,
    KnownLike,
    MethodLike,
    PointsLike,
    WorkersLike,
)
from ceraf._public import public
from ceraf._result.result import Fit
from ceraf._run.checkpoint import Path
from ceraf._run.driver import Callback

Loss = Literal["linear", "soft_l1", "huber", "cauchy", "arctan"]


def _least_squares(
    residuals: Any, bounds: BoundsLike, loss: Loss, f_scale: float, keywords: Keywords
) -> Fit:
    squares = Squares(make_loss(loss, f_scale))
    return cast(Fit, optimize(residuals, bounds, keywords, squares=squares))


def _fit(
    model: Callable[..., ArrayLike],
    x: object,
    y: ArrayLike,
    bounds: BoundsLike,
    sigma: ArrayLike | None,
    absolute_sigma: bool,
    nan_policy: Literal["raise", "omit"],
    loss: Loss,
    f_scale: float,
    keywords: Keywords,
) -> Fit:
    if not callable(model):
        raise TypeError(refusal("model", "be callable", model))
    if flag("vectorized", keywords.vectorized):
        raise ValueError(refusal("vectorized", "be False for fit", keywords.vectorized))
    extra, by_name, names = as_tuple(keywords.args), None, None
    if isinstance(bounds, Mapping):
        by_name = read_bounds(bounds, keywords.integrality, keywords.log_scale)[1]
        check_signature("model", model, x, *extra, **dict.fromkeys(by_name.names))
    else:
        bounds = pairs = list_bounds(bounds)  # an iterator is used up
        check_signature("model", model, x, *pairs, *extra)
        names = _parameter_names(model, len(pairs))
    misfit = Misfit(Model(model, by_name, extra), make_data(x, y, sigma, nan_policy))
    squares = Squares(
        make_loss(loss, f_scale), flag("absolute_sigma", absolute_sigma), misfit, names
    )
    return cast(
        Fit, optimize(cast(Any, misfit), bounds, replace(keywords, args=()), squares=squares)
    )


@public
@done_by(_least_squares)
def least_squares(
    residuals: Callable[..., ArrayLike | Outcome],
    bounds: BoundsLike,
    *,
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
    """Searches a box for the lowest sum of squares of `residuals(x, *args)`.

    Args:
        residuals: Returns the same number of real or complex values at each point.
        loss: A robust loss in place of the square, as scipy's `least_squares` defines it.
        f_scale: The size at which a residual begins to count as an outlier.

    The other arguments are `minimize`'s.
    """


@public
@done_by(_fit)
def fit(
    model: Callable[..., ArrayLike],
    x: object,
    y: ArrayLike,
    bounds: BoundsLike,
    *,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    nan_policy: Literal["raise", "omit"] = "raise",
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
    """Fits `model(x, *params)` to `y`, from bounds alone.

    Args:
        model: Returns an array of the shape of `y`. With a dict of bounds, it gets the parameters
            as keywords.
        x: The model's input: numbers, which it gets as a float array, or any other object.
        y: The measurements, real or complex. Masked ones are left out.
        sigma: Their standard deviations, as one number or one each, or their covariance matrix.
        absolute_sigma: Take `sigma` as it is, and do not scale it to the scatter of the residuals.
        nan_policy: "omit" leaves out the measurements for which `x`, `y` or `sigma` is NaN.

    The other arguments are those of `least_squares`. A first guess, if there is one, is `x0`.
    """


def _parameter_names(model: Callable[..., object], count: int) -> list[str]:
    """From the model's signature, as far as that has them."""
    try:
        parameters = list(inspect.signature(model).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    names = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD][1 : count + 1]
    rest = next((p.name for p in parameters if p.kind is p.VAR_POSITIONAL), "p")
    return names + [f"{rest}[{i}]" for i in range(count - len(names))]
