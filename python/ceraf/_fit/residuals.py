"""Turns a function that gives residuals into an objective."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ceraf import _core
from ceraf._checks import Floats, real, real_array, refusal
from ceraf._problem.constraints import constraint_values
from ceraf._problem.outcome import Outcome, Refused
from ceraf._problem.outputs import one_for_each, to_json
from ceraf._problem.tensors import readable

LOSSES = ("linear", "soft_l1", "huber", "cauchy", "arctan")
LOSSES_OF_FIT = (*LOSSES, "poisson")  # which needs the counts, and not only residuals
# A call outside its domain, for each way in which `math` may word that.
_OUT_OF_DOMAIN = {
    **dict.fromkeys(["sqrt", "log", "log1p", "acosh", "gamma", "lgamma"], (-2.0,)),
    **dict.fromkeys(["asin", "acos", "atanh"], (2.0,)),
    "sin": (math.inf,),
    "pow": (-1.0, 0.5),
}


def make_loss(loss: object, f_scale: object, allowed: tuple[str, ...]) -> _core._Loss:
    if not isinstance(loss, str) or loss not in allowed:
        raise ValueError(refusal("loss", f"be one of {', '.join(map(repr, allowed))}", loss))
    is_deviance = loss == "poisson"
    kind = "linear" if is_deviance else loss
    return {"kind": kind, "scale": real("f_scale", f_scale), "is_deviance": is_deviance}


@dataclass(frozen=True)
class Residuals:
    fun: Callable[..., object]
    is_open: bool  # no bounds say where the model is defined

    def __call__(self, x: Floats, *args: object) -> object:
        if x.ndim == 1:
            try:
                returned = self.fun(x, *args)
            except Exception as error:
                return no_value_for(error, self.is_open)
            return as_reply(returned)
        returned = self.fun(x, *args)
        try:
            return _replies(returned, len(x))
        except (TypeError, ValueError) as error:
            return [Refused(error)] * len(x)

    def in_core(self) -> Residuals:
        """Unlike a `Misfit`, it has no form that the core works out sooner."""
        return self


def no_value_for(error: BaseException, is_open: bool) -> float:
    """A search tries parameters at which models overflow. Such points just rank last."""
    # `math` and `numpy.linalg` raise these where numpy's functions would give NaN.
    is_maths = _is_of_math(error) or isinstance(error, ArithmeticError | np.linalg.LinAlgError)
    if isinstance(error, OverflowError) or (is_open and is_maths):
        return math.nan
    raise error


def _is_of_math(error: BaseException) -> bool:
    """`math` has no error type of its own and leaves no frame, so ask it what it would raise."""
    for name, arguments in _OUT_OF_DOMAIN.items() if type(error) is ValueError else ():
        try:
            getattr(math, name)(*arguments)
        except ValueError as its:
            if str(error).partition(", got")[0] == str(its).partition(", got")[0]:
                return True
    return False


def as_reply(returned: object) -> _core.Reply | Refused:
    try:
        return _reply(returned)
    except (TypeError, ValueError) as error:
        return Refused(error)


def _reply(returned: object) -> _core.Reply:
    constraints = outputs = None
    if isinstance(returned, Outcome):
        constraints = constraint_values("Outcome.constraints", returned.constraints).flatten()
        outputs, returned = to_json(returned.outputs), returned.value
    residuals = as_reals("residuals", returned)
    if residuals.size == 1 and math.isnan(residuals[0]):  # no answer, however many there would be
        return _core.Reply(math.nan, constraints, outputs=outputs)
    if residuals.size == 0:
        raise ValueError(refusal("residuals", "return at least one number", returned))
    return _core.Reply(0.0, constraints, residuals, outputs=outputs)


def _replies(returned: object, count: int) -> list[_core.Reply]:
    if isinstance(returned, Outcome):
        limits = readable(returned.constraints)
        limits = limits if np.size(limits) else [()] * count
        outputs = one_for_each(returned.outputs, count)
        returned = list(map(Outcome, returned.value, limits, outputs))  # type: ignore[arg-type]
    rows = returned if isinstance(returned, list | tuple) else np.atleast_1d(readable(returned))
    if len(rows) != count:
        rule = f"return a row for each of the {count} points, when vectorized"
        raise ValueError(refusal("residuals", rule, len(rows)))
    return [_reply(row) for row in rows]


def as_reals(name: str, values: object) -> Floats:
    """Flat, with the real parts of complex numbers first and then the imaginary ones."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values.ravel()
    if np.iscomplexobj(values := readable(values)):
        return np.concatenate([as_reals(name, part(values)) for part in (np.real, np.imag)])
    return real_array(name, "return numbers", values).ravel()
