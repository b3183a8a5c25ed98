"""Reads the variables from the command line: `-5:5`, `0:`, `width=1:5` or `steel=S235,S355`."""

import csv
import math
import re
from collections.abc import Sequence
from typing import Any

from ceraf._problem.variables import Choice, Option, Real

_WORDS: dict[str, Option] = {"True": True, "False": False, "None": None}
# Not 007, which is more likely a part's number.
_NUMBER = re.compile(r"[+-]?(?!0\d)(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_FORMS = "NAME=A,B,C, NAME=LOW:HIGH, LOW:HIGH:STEP or LOW:HIGH, such as -5:5"

Bounds = list[tuple[float, float] | Real] | dict[str, Any]


def number(text: str) -> int | float:
    """Whole numbers stay so, for messages to quote as typed. argparse shows this name."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def read_bounds(words: Sequence[str]) -> Bounds:
    if not any("=" in word for word in words):
        return [_range(word, word) for word in words]
    bounds: dict[str, Any] = {}
    for word, (name, text) in zip(words, _by_name("--bounds", words).items(), strict=True):
        # Commas between digits, beside a colon, are decimal ones.
        is_choice = "," in text and not re.fullmatch(r"[-+\d,.]*(:[-+\d,.]*){1,2}", text)
        bounds[name] = Choice(_options(text, word)) if is_choice else _range(text, word)
    return bounds


def read_point(words: Sequence[str], bounds: Bounds) -> list[float] | dict[str, object]:
    def value(text: str) -> object:
        return number(text) if _NUMBER.fullmatch(text.strip()) else text

    if any("=" in word for word in words):
        if not isinstance(bounds, dict):
            raise ValueError(
                f"--x0 must be numbers, since --bounds gives no names; got {words[0]!r}"
            )
        texts = _by_name("--x0", words)
    elif isinstance(bounds, dict) and len(words) == len(bounds):
        texts = dict(zip(bounds, map(str.strip, words), strict=True))
    else:
        return [_number("--x0", word) for word in words]
    return {
        name: text if _lists(bounds.get(name), text) else value(text)
        for name, text in texts.items()
    }


def read_flags(option: str, words: Sequence[str], bounds: Bounds) -> list[bool]:
    keys = {str(index): index for index in range(len(bounds))}
    allowed = f"from 0 to {len(bounds) - 1}"
    if isinstance(bounds, dict):
        keys |= {name: index for index, name in enumerate(bounds)}
        allowed = f"among {', '.join(bounds)}"
    for word in map(str.strip, words):
        if word not in keys:
            raise ValueError(f"{option} must name variables {allowed}; got {word}")
    chosen = {keys[word.strip()] for word in words}
    return [index in chosen for index in range(len(bounds))]


def _lists(variable: object, text: str) -> bool:
    return isinstance(variable, Choice) and text in map(str, variable.options)


def _number(option: str, text: str) -> int | float:
    try:
        return number(text)
    except ValueError:
        raise ValueError(f"{option} must be numbers; got {text.strip()!r}") from None


def _by_name(option: str, words: Sequence[str]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not (name and equals) or name in texts:
            rule = "give each variable a name of its own, or none a name"
            raise ValueError(f"{option} must {rule}; got {word.strip()!r}")
        texts[name] = text
    return texts


def _range(text: str, word: str) -> tuple[float, float] | Real:
    try:
        low, high, *more = map(str.strip, text.split(":"))
        ends = float(low or "-inf"), float(high or "inf")
        (step,) = map(float, more or ["0"])
    except ValueError:
        raise ValueError(f"--bounds must be {_FORMS}; got {word.strip()!r}") from None
    if not more:
        return ends
    # MATLAB's 1:0.25:5 has the step in the middle.
    if not (math.isfinite(ends[0]) and 0 < step < math.inf and step <= (ends[1] - ends[0]) * 1.001):
        rule = "be LOW:HIGH:STEP, with a positive step that fits between the two"
        raise ValueError(f"--bounds must {rule}; got {word.strip()!r}")
    return Real(*ends, step=step)


def _options(text: str, word: str) -> list[Option]:
    """Numbers and Python's three words are taken as such only if all the options are."""
    cells = next(csv.reader([text.removesuffix(",").replace("\n", " ")], skipinitialspace=True), [])
    if not cells or "" in cells:
        raise ValueError(f"--bounds must be {_FORMS}; got {word!r}")
    if all(c in _WORDS or (_NUMBER.fullmatch(c) and math.isfinite(float(c))) for c in cells):
        return [_WORDS[cell] if cell in _WORDS else number(cell) for cell in cells]
    return list(cells)
