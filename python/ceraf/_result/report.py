"""The summary that `print(result)` shows."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from ceraf._checks import Floats
from ceraf._result.fields import Fields, Optimum, labels, names_of, spacings

WIDTH = 100
_LABEL_WIDTH = 11
_OTHER_OPTIMA = 3
_COORDINATES = 12
_NEAR_BOUND = 1e-6  # as a share of the range

Row = tuple[str, str]  # a label and its text


class Ended(Protocol):
    """A result or a front."""

    @property
    def success(self) -> bool: ...
    @property
    def message(self) -> str: ...


def describe(result: Fields) -> str:
    rows = [outcome(result), value(result), ("x", point(result, result.x))]
    return lay_out(rows + details(result))


def outcome(result: Ended) -> Row:
    return "success" if result.success else "no success", result.message


def value(result: Fields) -> Row:
    if not result.noise:
        return "fun", f"{result.fun:.10g}"
    noise = f"the objective is noisy, by {result.noise:.2g} a call"
    return "fun", f"{result.fun:.10g} +/- {result.fun_error:.2g} ({noise})"


def about_the_run(result: Fields) -> list[Row]:
    rows = [("outputs", named(result.outputs))] if result.outputs else []
    if result.violation > 0:
        rows.append(("violation", f"{result.violation:.6g}"))
    rows.append(("calls", f"{result.nfev:,} (method {result.method}, seed {result.seed})"))
    rows += failures(result.nfail, result.first_failure)
    if result.episodes:
        rows.append(("episodes", f"{result.best_hits:,} of {result.episodes:,} reached this value"))
    return rows


def failures(count: int, first: str | None) -> list[Row]:
    text = textwrap.shorten(first or "", 4 * WIDTH, placeholder=" ...")
    return [("failed", f"{count:,} of the calls, first with {text}")] if count else []


def other_optima(result: Fields, label: str, others: Sequence[Optimum]) -> list[Row]:
    texts = [f"{other.fun:.10g} at {point(result, other.x)}" for other in others[:_OTHER_OPTIMA]]
    return under(label, texts, len(others), " in .optima")


def under(label: str, texts: Sequence[str], count: int = 0, where: str = "") -> list[Row]:
    """Rows with one label, for the first of `count` items."""
    more = [f"and {count - len(texts):,} more{where}"] if count > len(texts) else []
    return [("" if place else label, text) for place, text in enumerate([*texts, *more])]


def details(result: Fields) -> list[Row]:
    rows = about_the_run(result) + other_optima(result, "next best", result.optima[1:])
    if on_bound := _on_a_bound(result):
        advice = "wider bounds may hold a better point"
        rows.append(("warning", f"on a bound: {listed(on_bound)}; {advice}"))
    return rows


def lay_out(rows: list[Row]) -> str:
    return "\n".join(_row(label, text) for label, text in rows)


def aligned(lines: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def _row(label: str, text: str) -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=label.ljust(_LABEL_WIDTH),
        subsequent_indent=" " * _LABEL_WIDTH,
        break_on_hyphens=False,
    )


def point(result: Fields, x: Floats) -> str:
    if result.params:
        return named(names_of(result).params(x))
    return f"[{listed([f'{number:.8g}' for number in x])}]"


def shown(value: object, digits: int = 8) -> str:
    text = f"{value:.{digits}g}" if type(value) is float else repr(value)
    return text if len(text) <= WIDTH else f"{text[:WIDTH]}..."


def named(values: Mapping[str, object]) -> str:
    return listed([f"{name}={shown(value)}" for name, value in values.items()])


def listed(items: list[str]) -> str:
    rest = len(items) - _COORDINATES
    return ", ".join(items[:_COORDINATES]) + (f", and {rest:,} more" if rest > 0 else "")


def _on_a_bound(result: Fields) -> list[str]:
    """The variables that a bound may be holding back, which a fixed one or a choice is not."""
    found, names = [], labels(result)
    gaps = spacings(result)
    for i, (x, (lower, upper)) in enumerate(zip(result.x, result.bounds, strict=True)):
        if result.integrality[i]:
            lower, upper = np.ceil(lower), np.floor(upper)
        if upper - lower <= 1.5 * gaps[i] or names[i] in result.choices:
            continue
        if result.log_scale[i]:
            x, lower, upper = np.log([x, lower, upper])
        # An open range holds a point back only at its very end.
        near = 0.0 if gaps[i] or np.isinf(upper - lower) else _NEAR_BOUND * float(upper - lower)
        if min(x - lower, upper - x) <= near:
            found.append(f"{names[i]} ({'lower' if x - lower <= near else 'upper'})")
    return found
