"""Which of a model's parameters are fitted, within what bounds, and from what guess."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter
from typing import Any, NamedTuple

import numpy as np

from ceraf._checks import is_real
from ceraf._problem.bounds import bounds_or_open, list_bounds, read_bounds
from ceraf._problem.points import by_label, in_order, rows_of

_OPEN = (None, None)


class Parameters(NamedTuple):
    """The model gets its input, the first `positional` of them, `args`, and the rest by name."""

    model: Callable[..., object]
    args: tuple[object, ...]
    positional: int
    bounds: Mapping[str, Any] | list[Any]
    x0: Any
    input_name: str
    labels: list[str]  # if `bounds` is a list


class _Signature(NamedTuple):
    input_name: str
    positional: list[Parameter]
    keyword_only: list[Parameter]
    rest: str | None  # the name of `*params`
    takes_any_name: bool


def read_parameters(
    model: Callable[..., object], bounds: Any, x0: Any, args: tuple[object, ...]
) -> Parameters:
    signature = _signature_of(model)
    if bounds is None:
        return _from_signature(model, signature, x0, args)
    if not isinstance(bounds, Mapping):
        return _by_position(model, signature, list_bounds(bounds), x0, args)
    listed = signature.positional[len(args) :] + signature.keyword_only
    others = [p.name for p in listed if p.default is p.empty and p.name not in bounds]
    if others and not (signature.takes_any_name or set(bounds) <= {p.name for p in listed}):
        others = []  # a misspelt name, which the check of the signature will point at
    if others:
        names = [p.name for p in listed if p.name in bounds or p.name in others]
        bounds = dict.fromkeys(names, _OPEN) | dict(bounds)
        x0 = _completed(x0, bounds, {})
    return Parameters(model, args, 0, bounds, x0, signature.input_name, [])


def _by_position(
    model: Callable[..., object],
    signature: _Signature,
    bounds: list[Any],
    x0: Any,
    args: tuple[object, ...],
) -> Parameters:
    labels = [parameter.name for parameter in signature.positional[: len(bounds)]]
    labels += [f"{signature.rest or 'p'}[{i}]" for i in range(len(bounds) - len(labels))]
    if len(bounds) <= len(signature.positional):  # so each has a name
        rows = [in_order("x0", by_label(row, labels), labels) for row in rows_of(x0) or ()]
        x0 = rows or in_order("x0", by_label(x0, labels), labels)
    return Parameters(model, args, len(bounds), bounds, x0, signature.input_name, labels)


def _from_signature(
    model: Callable[..., object], signature: _Signature, x0: Any, args: tuple[object, ...]
) -> Parameters:
    """All are fitted but those that `args` fill, and options such as `mode="fast"`."""
    own = signature.positional[: max(len(signature.positional) - len(args), 0)]
    fitted = [p for p in own + signature.keyword_only if _is_number(p)]
    if signature.rest is not None or (signature.takes_any_name and not fitted):
        if x0 is None:
            raise TypeError(
                "x0 or bounds must be given for a model whose signature does not name its "
                f"parameters, to say how many there are; got neither, and {_spelt(model)}"
            )
        bounds = bounds_or_open(None, x0)
        if isinstance(bounds, Mapping):
            return Parameters(model, args, 0, bounds, x0, signature.input_name, [])
        return _by_position(model, signature, list_bounds(bounds), x0, args)
    if not fitted:
        raise TypeError(
            "model must take its input and then a parameter to fit, as in model(x, a, b); got "
            f"{_spelt(model)}" + (f", and {len(args)} in args" if args else "")
        )
    leading = next((i for i, p in enumerate(own) if not _is_number(p)), len(own))
    if leading < len(own) and args:
        filled = [parameter.name for parameter in signature.positional[len(own) :]]
        model, args = functools.partial(model, **dict(zip(filled, args, strict=False))), ()
    bounds = {parameter.name: _OPEN for parameter in fitted}
    defaults = {p.name: p.default for p in fitted if p.default is not p.empty}
    defaults = {name: value for name, value in defaults.items() if np.isfinite(value)}
    x0 = _completed({} if x0 is None and defaults else x0, bounds, defaults)
    return Parameters(model, args, leading, bounds, x0, signature.input_name, [])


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
    return is_real(default) and np.ndim(default) == 0 and not isinstance(default, bool | np.bool_)


def _signature_of(model: Callable[..., object]) -> _Signature:
    try:
        parameters = list(inspect.signature(model).parameters.values())
    except (TypeError, ValueError):
        return _Signature("x", [], [], "p", takes_any_name=True)
    fixed = model.keywords if isinstance(model, functools.partial) else {}
    positional = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
    return _Signature(
        positional[0].name if positional else "x",
        positional[1:],
        [p for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in fixed],
        next((p.name for p in parameters if p.kind is p.VAR_POSITIONAL), None),
        any(p.kind is p.VAR_KEYWORD for p in parameters),
    )


def _spelt(model: Callable[..., object]) -> str:
    try:
        return f"model{inspect.signature(model)}"
    except (TypeError, ValueError):
        return repr(model)
