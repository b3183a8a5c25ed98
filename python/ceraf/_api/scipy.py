"""ceraf as a custom method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ceraf._api.minimize import minimize
from ceraf._checks import is_scalar, whole
from ceraf._problem.bounds import ends_of, read_bounds
from ceraf._problem.types import BoundsLike, ConstraintsLike, ObjectiveLike
from ceraf._public import public
from ceraf._run.driver import State

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_SCIPY_SPELLINGS = {"maxfev": "max_evals", "maxfun": "max_evals", "disp": "progress"}
_DERIVATIVES = {"jac", "hess", "hessp"}


@public
def scipy_method(
    fun: ObjectiveLike,
    x0: ArrayLike,
    args: object = (),
    *,
    bounds: BoundsLike | None = None,
    constraints: ConstraintsLike = (),
    callback: Callable[..., object] | None = None,
    maxiter: int | None = None,
    **options: object,
) -> "OptimizeResult":
    """Pass this as `method=` to `scipy.optimize.minimize`; it returns an `OptimizeResult`.

    `options` takes the keywords of `ceraf.minimize`, and scipy's `maxfev`, `maxfun`, `maxiter`
    and `disp`. Derivatives are not used. The full `ceraf.Result` is the result's `ceraf` field.
    """
    from scipy import optimize

    if bounds is None:
        bounds = [(None, None)]
    if maxiter is not None:
        maxiter = whole("maxiter", maxiter, least=1)
    start = np.atleast_1d(np.asarray(x0, dtype=float))
    ends = ends_of(read_bounds([bounds] if _is_one_pair(bounds) else bounds)[0])
    if ends.shape[1] == 1:
        ends = ends.repeat(len(start), axis=1)
    if start.shape == ends[0].shape:
        start = np.clip(start, *ends)  # as scipy's own methods do

    watcher = _Watcher(callback, maxiter)
    result = minimize(
        fun,
        ends.T.tolist(),
        args=args,
        x0=start,
        constraints=constraints,
        callback=None if callback is None and maxiter is None else watcher,
        **_keywords(options),
    )
    return optimize.OptimizeResult(
        x=result.x.copy(),
        fun=result.fun,
        nfev=result.nfev,
        nit=result.nit,
        success=result.success,
        status=0 if result.success else 1,
        message=f"Reached maxiter={maxiter}." if watcher.reached_maxiter else result.message,
        maxcv=result.violation,
        ceraf=result,
    )


def _is_one_pair(bounds: Any) -> bool:
    is_sequence = isinstance(bounds, list | tuple | np.ndarray)
    return is_sequence and [end is None or is_scalar(end) for end in bounds] == [True, True]


def _keywords(options: dict[str, object]) -> dict[str, Any]:
    """The options that `minimize` takes. For the rest, scipy's convention is a warning."""
    from scipy.optimize import OptimizeWarning

    known = inspect.signature(minimize).parameters
    keywords: dict[str, Any] = {}
    for spelling, value in options.items():
        name = _SCIPY_SPELLINGS.get(spelling, spelling)
        if name in keywords:
            raise ValueError(f"options set {name} twice, the second time as {spelling}={value!r}")
        if name in known:
            keywords[name] = value
        elif name not in _DERIVATIVES and value is not None:
            warnings.warn(f"ceraf ignores {name}={value!r}", OptimizeWarning, stacklevel=4)
    return keywords


class _Watcher:
    """ceraf's callback, which serves scipy's in either of its forms, and `maxiter`."""

    def __init__(self, callback: Callable[..., object] | None, maxiter: int | None) -> None:
        self.callback, self.maxiter = callback, maxiter
        self.reached_maxiter = False
        try:
            names = set(inspect.signature(callback).parameters) if callback else set()
        except ValueError:  # some built-ins have no signature
            names = set()
        self.wants_result = names == {"intermediate_result"}  # scipy's own rule

    def __call__(self, state: State) -> bool:
        from scipy.optimize import OptimizeResult

        answer = None
        if self.callback is not None and self.wants_result:
            so_far = OptimizeResult(x=state.x.copy(), fun=state.fun, nfev=state.nfev, nit=state.nit)
            answer = self.callback(intermediate_result=so_far)
        elif self.callback is not None:
            answer = self.callback(state.x.copy())
        self.reached_maxiter = self.maxiter is not None and state.nit >= self.maxiter
        # scipy drops what callbacks return, so many return something by chance.
        return self.reached_maxiter or answer is True or answer is np.True_
