"""Formulas of arithmetic and the usual functions. They are parsed here, and never run as Python."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ceraf._tables.layout import as_name

# Each operation is a step on a stack, so only brackets, signs and powers make the parser recurse.
_MAX_DEPTH = 100
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|\S))"
)
_TYPOGRAPHIC = str.maketrans("−–×·⋅∙∗÷", "--*****/")
_RAISED = "⁰¹²³⁴-⁹⁺⁻⁽⁾ⁱⁿʰ-ʸˠ-ˤᴬ-ᵡᶜᶠᶻᶿ"
_SUPERSCRIPT = re.compile(f"[{_RAISED}]+")
_RAISED_NAME = re.compile(rf"([^\W\d{_RAISED}][^\W{_RAISED}]*)([{_RAISED}]+)")
# In plain characters these would run into the number before them, as 10₂ does into 102.
_AFTER_NUMBER = re.compile(r"(?<![\w.])[0-9.]+[₀-₉¼-¾⅐-⅞]")


class Operation(NamedTuple):
    apply: Callable[..., Any]
    arity: int


def _elementwise(function: Callable[[float], float]) -> Callable[..., Any]:
    return np.vectorize(function, otypes=[float])


_SAME_IN_NUMPY = (
    "exp expm1 log log2 log10 log1p sqrt cbrt abs sign floor ceil sin cos tan sinh cosh tanh"
)
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
FUNCTIONS = {
    **{name: Operation(getattr(np, name), 1) for name in _SAME_IN_NUMPY.split()},
    **{
        prefix + name: Operation(getattr(np, f"arc{name}"), 1)
        for prefix in ("a", "arc")
        for name in _INVERSES
    },
    "ln": Operation(np.log, 1),
    "erf": Operation(_elementwise(math.erf), 1),
    "erfc": Operation(_elementwise(math.erfc), 1),
    "atan2": Operation(np.arctan2, 2),
    "arctan2": Operation(np.arctan2, 2),
    "hypot": Operation(np.hypot, 2),
    "pow": Operation(np.power, 2),
    "min": Operation(np.minimum, 2),
    "max": Operation(np.maximum, 2),
}
_SUMS = {"+": Operation(np.add, 2), "-": Operation(np.subtract, 2)}
_PRODUCTS = {"*": Operation(np.multiply, 2), "/": Operation(np.divide, 2)}

Step = float | str | Operation


@dataclass(frozen=True)
class Formula:
    text: str
    steps: tuple[Step, ...]  # in postfix order
    names: tuple[str, ...]  # in the order of their first use
    constants: Mapping[str, float]  # those of the names that have a value unless they are given one

    def __call__(self, values: Mapping[str, Any]) -> Any:
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, Operation):
                stack[-step.arity :] = [step.apply(*stack[-step.arity :])]
            elif isinstance(step, str):
                stack.append(values[step] if step in values else self.constants[step])
            else:
                stack.append(step)
        return stack[0]


def parse(text: str, what: str) -> Formula:
    """`what` is the formula's name in messages."""
    if joined := _AFTER_NUMBER.search(text):
        raise ValueError(f"{what} has {joined[0]!r}, which is no number")
    plain = _SUPERSCRIPT.sub(lambda raised: _as_power(raised[0], what), text)
    parser = _Parser(as_name(plain).translate(_TYPOGRAPHIC), what)
    parser.sum()
    if parser.token is not None:
        parser.fail("an operator, such as * for a product,")
    names = tuple(dict.fromkeys(step for step in parser.steps if isinstance(step, str)))
    constants = {name: math.pi for name in names if name in ("pi", "π")}
    # Anywhere else, e is more likely the parameter that follows d.
    if "e" in names and parser.steps.count("e") == parser.bases.count("e"):
        constants["e"] = math.e
    return Formula(parser.text, tuple(parser.steps), names, constants)


def raised_names(text: str) -> list[tuple[str, str]]:
    """Each name that has a superscript, with it."""
    return [(as_name(name), power) for name, power in _RAISED_NAME.findall(text)]


def _as_power(superscript: str, what: str) -> str:
    power = as_name(superscript)
    if re.search(r"[^\W\d]\w", power):  # one name, or a product?
        raise ValueError(f"{what} needs ^ and * in place of {superscript!r}, as in e^(-k * t)")
    return f"^({power})"


class _Parser:
    """By recursive descent. A power binds tighter than a sign, and groups from the right."""

    def __init__(self, text: str, what: str) -> None:
        self.text, self.what, self.depth = text, what, 0
        self.steps: list[Step] = []
        self.bases: list[Step] = []
        self._tokens = _TOKEN.finditer(text)
        self.token = next(self._tokens, None)

    def sum(self) -> None:
        self._chain(_SUMS, self._product)

    def fail(self, expected: str) -> NoReturn:
        place = (
            f"before {self.text[self.token.start() :].strip()!r}" if self.token else "at its end"
        )
        raise ValueError(f"{self.what}, {self.text!r}, needs {expected} {place}")

    def _product(self) -> None:
        self._chain(_PRODUCTS, self._signed)

    def _chain(self, operations: Mapping[str, Operation], operand: Callable[[], None]) -> None:
        operand()
        while sign := self._take("sign", *operations):
            operand()
            self.steps.append(operations[sign])

    def _signed(self) -> None:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise ValueError(f"{self.what} is nested more than {_MAX_DEPTH} deep")
        if sign := self._take("sign", "+", "-"):
            self._signed()
            self.steps += [Operation(np.negative, 1)] if sign == "-" else []
        else:
            self._atom()
            if self._take("sign", "^", "**"):
                self.bases.append(self.steps[-1])
                self._signed()
                self.steps.append(FUNCTIONS["pow"])
        self.depth -= 1

    def _atom(self) -> None:
        if number := self._take("number"):
            self.steps.append(float(number))
        elif name := self._take("name"):
            if self._take("sign", "("):
                self._call(name)
            else:
                self.steps.append(name)
        elif self._take("sign", "("):
            self.sum()
            self._expect(")")
        else:
            self.fail("a number, a name or a bracket")

    def _call(self, name: str) -> None:
        if name not in FUNCTIONS:
            raise ValueError(
                f"{self.what} calls {name!r}, which is no function; a product needs *, and a "
                "column such as 'Time (s)' needs --column. "
                f"The functions are {', '.join(FUNCTIONS)}"
            )
        for argument in range(FUNCTIONS[name].arity):
            if argument:
                self._expect(",")
            self.sum()
        self._expect(")")
        self.steps.append(FUNCTIONS[name])

    def _expect(self, sign: str) -> None:
        if not self._take("sign", sign):
            self.fail(repr(sign))

    def _take(self, kind: str, *allowed: str) -> str | None:
        """The next token, if it is of this kind and among any that are listed."""
        text = self.token[kind] if self.token else None
        if text is None or (allowed and text not in allowed):
            return None
        self.token = next(self._tokens, None)
        return text
