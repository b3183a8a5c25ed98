"""Which of a model's parameters are fitted, within what bounds, and from what guess."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import Parameter
from typing import Any

import numpy as np

from ceraf._api.keywords import Keywords
from ceraf._api.objective import as_tuple
from ceraf._checks import Floats, is_real
from ceraf._problem.bounds import bounds_or_open, is_open, list_bounds, read_bounds
from ceraf._problem.names import Names, check_signature
from ceraf._problem.points import by_label, in_order, rows_of

_OPEN = (None, None)
_OPTIONS = (bool, np.bool_, type)  # defaults that only look like numbers, as `dtype=float` does


@dataclass(frozen=True)
class Model:
    """The user's model. It gets the first `positional` parameters, `args`, and the rest by name."""

    fun: Callable[..., object]
    names: Names
    positional: int
    args: tuple[object, ...]
    input_name: str
    is_open: bool  # no bounds say where it is defined
    held: Mapping[str, float]  # the defaults of parameters that the bounds leave out

    def __call__(self, x: object, parameters: Floats) -> Any:
        if self.positional == len(parameters):
            return self.fun(x, *parameters, *self.args)
        named = self.names.values(parameters)
        # Unlike Python's floats, numpy's give NaN where a formula has no real value.
        if self.is_open:
            kinds = zip(named, parameters, self.names.integer, strict=True)
            named = [value if is_whole else number for value, number, is_whole in kinds]
        keywords = zip(self.names.names[self.positional :], named[self.positional :], strict=True)
        return self.fun(x, *named[: self.positional], *self.args, **dict(keywords))


class _Signature:
    """What a model says of its parameters. One that says nothing may take any."""

    def __init__(self, fun: Callable[..., object]) -> None:
        try:
            signature = inspect.signature(fun)
            self.text = f"model{signature}"
        except (TypeError, ValueError):
            signature, self.text = inspect.signature(lambda x, *p, **_: None), repr(fun)
        every = signature.parameters.values()
        fixed = _fixed_keywords(fun)
        positional = [p for p in every if p.kind <= p.POSITIONAL_OR_KEYWORD]
        self.input_name = positional[0].name if positional else "x"
        self.positional = positional[1:]
        self.keyword_only = [p for p in every if p.kind is p.KEYWORD_ONLY and p.name not in fixed]
        self.rest = next((p.name for p in every if p.kind is p.VAR_POSITIONAL), None)
        self.takes_any_name = any(p.kind is p.VAR_KEYWORD for p in every)


def _fixed_keywords(fun: Callable[..., object]) -> set[str]:
    """Those that a `partial` has set, under any wrappers. A signature shows them as defaults."""
    fun = inspect.unwrap(fun, stop=lambda inner: isinstance(inner, functools.partial))
    if not isinstance(fun, functools.partial):
        return set()
    return set(fun.keywords) | _fixed_keywords(fun.func)


def read_model(
    fun: Callable[..., object], x: object, bounds: Any, keywords: Keywords
) -> tuple[Model, Any, Any]:
    """With the bounds and the guess of all the parameters that are fitted."""
    signature, args, x0 = _Signature(fun), as_tuple(keywords.args), keywords.x0
    # With no bounds, all are fitted but those that `args` fill, and options such as `mode="fast"`.
    own = signature.positional[: max(len(signature.positional) - len(args), 0)]
    fitted = [p for p in own + signature.keyword_only if _is_number(p)]
    if bounds is None and (signature.rest or (signature.takes_any_name and not fitted)):
        if x0 is None:
            raise TypeError(
                "x0 or bounds must be given for a model whose signature does not name its "
                f"parameters, to say how many there are; got neither, and {signature.text}"
            )
        bounds = bounds_or_open(None, x0)

    if bounds is None:
        if not fitted:
            raise TypeError(
                "model must take its input and then a parameter to fit, as in model(x, a, b); got "
                + signature.text
                + (f", and {len(args)} in args" if args else "")
            )
        positional = next((i for i, p in enumerate(own) if not _is_number(p)), len(own))
        if positional < len(own) and args:
            filled = [parameter.name for parameter in signature.positional[len(own) :]]
            fun, args = functools.partial(fun, **dict(zip(filled, args, strict=False))), ()
        bounds = {parameter.name: _OPEN for parameter in fitted}
        defaults = {p.name: p.default for p in fitted if p.default is not p.empty}
        defaults = {name: value for name, value in defaults.items() if np.isfinite(value)}
        x0 = _completed({} if x0 is None and defaults else x0, bounds, defaults)
    elif isinstance(bounds, Mapping):
        positional, listed = 0, signature.positional[len(args) :] + signature.keyword_only
        needed = [p.name for p in listed if p.default is p.empty or p.name in bounds]
        # A misspelt name is left for the check of the signature to point at.
        if set(needed) - set(bounds) and (signature.takes_any_name or set(bounds) <= set(needed)):
            bounds = dict.fromkeys(needed, _OPEN) | dict(bounds)
            x0 = _completed(x0, bounds, {})
    else:
        positional = len(bounds := list_bounds(bounds))

    variables, names = read_bounds(bounds, keywords.integrality, keywords.log_scale)
    by_name = dict.fromkeys(names.names[positional:])
    check_signature("model", fun, x, *range(positional), *args, **by_name)
    if not names.names:
        labels = [parameter.name for parameter in signature.positional[:positional]]
        if len(labels) == positional:
            rows = [in_order("x0", by_label(row, labels), labels) for row in rows_of(x0) or ()]
            x0 = rows or in_order("x0", by_label(x0, labels), labels)
        labels += [f"{signature.rest or 'p'}[{i}]" for i in range(positional - len(labels))]
        names = replace(names, names=tuple(labels))
    unfilled = signature.positional[positional + len(args) :] + signature.keyword_only
    left_out = [p for p in unfilled if p.name not in by_name and p.name not in _fixed_keywords(fun)]
    held = {p.name: float(p.default) for p in left_out if _is_number(p)}
    model = Model(fun, names, positional, args, signature.input_name, is_open(variables), held)
    return model, bounds, x0


def _completed(x0: Any, bounds: Mapping[str, Any], defaults: Mapping[str, float]) -> Any:
    """A guess for only some parameters has 0 for the others, which says nothing of their size."""
    x0 = by_label(x0, list(bounds))
    is_listed = isinstance(x0, Sequence | np.ndarray) and np.ndim(np.array(x0, object)) == 1
    names = list(bounds)
    if is_listed and all(map(is_real, x0)) and set(names[len(x0) :]) <= set(defaults):
        return [*x0, *(defaults[name] for name in names[len(x0) :])]
    if not isinstance(x0, Mapping):
        return x0
    variables, known = read_bounds(bounds)
    nearest = (min(max(0.0, variable["lower"]), variable["upper"]) for variable in variables)
    return known.params(np.array(list(nearest))) | dict(defaults) | dict(x0)


def _is_number(parameter: Parameter) -> bool:
    default = parameter.default
    if default is parameter.empty:
        return True
    return is_real(default) and np.ndim(default) == 0 and not isinstance(default, _OPTIONS)
