"""The options that read a program's results from its files."""

import argparse
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePath

from ceraf._cli.loader import load
from ceraf._problem.outcome import Outcome
from ceraf._programs.errors import CommandError
from ceraf._programs.output import decoded, number_in
from ceraf._programs.program import Read

# What follows a pattern that has no group. A comma between digits may be a decimal one, so it stays
# in the word, which is then refused.
_NEXT_WORD = re.compile(r"""[\s=:"']*((?:[^\s,;"')\]}]|,(?=\d))*)""")
# Longer names that hold a label: biomass; mass_2, mass2, mass-flow, mass(2) or mass-2 =.
_WITHIN_NAME = re.compile(r"(?<=\w)[^\W\d]")
_REST_OF_NAME = re.compile(
    r"(?<=\w)(?:[-.]?[^\W\d]|[(\[]\d+[)\]][ \t]*[=:]|[-.]?\d[\w.]*[ \t]*[=:]"
    r"|\d++(?![.,]\d|[eEdD][-+]?\d)|[-.]\d+[ \t]+[-+.\d])"
)
# These count only where the label stands nowhere by itself: wing.mass, and mass12 at a line's end.
_QUALIFIED = re.compile(r"(?<=\w[-.])[^\W\d]")
_JOINED_NUMBER = re.compile(r"\d+[ \t]*$", re.MULTILINE)
_SHIELDED = re.compile(r" (-(\.?\d|inf).*)", re.IGNORECASE | re.DOTALL)  # from argparse, by `main`


def add_arguments(add: Callable[..., object]) -> None:
    add(
        "--read-value",
        nargs=2,
        action="append",
        metavar=("FILE", "PATTERN"),
        help="the value is in this file, after the last match of a regular expression or in its "
        "group; with several objectives, once for each in their order",
    )
    add(
        "--read-constraint",
        nargs=3,
        action="append",
        default=[],
        metavar=("FILE", "PATTERN", "LOW:HIGH"),
        help="likewise a number that must stay within limits, such as :235, 1.5: or -2:2",
    )
    add(
        "--read-output",
        nargs=3,
        action="append",
        default=[],
        metavar=("FILE", "PATTERN", "NAME"),
        help="likewise a number or a word for the record",
    )
    add("--read", metavar="FILE:NAME", help="or a function that gets the call's folder")


def reader(options: argparse.Namespace, objectives: int) -> Read | None:
    if options.read_value is None:
        if options.read_constraint or options.read_output:
            raise ValueError("--read-constraint and --read-output go with --read-value")
        return None if options.read is None else load(options.read)
    if options.read is not None or options.command_constraints:
        raise ValueError("--read-value goes with neither --read nor --command-constraints")
    if objectives > 1 and len(options.read_value) != objectives:
        rule = f"be given once for each of the {objectives} objectives"
        raise ValueError(f"--read-value must {rule}; got {len(options.read_value)}")
    return _Results(
        [_Place.of("--read-value", *place) for place in options.read_value[-objectives:]],
        [
            (_Place.of("--read-constraint", file, pattern), _limits(limits))
            for file, pattern, limits in options.read_constraint
        ],
        {name: _Place.of("--read-output", file, text) for file, text, name in options.read_output},
    )


@dataclass(frozen=True)
class _Place:
    file: str
    pattern: re.Pattern[str]

    @classmethod
    def of(cls, option: str, file: str, text: str) -> "_Place":
        text = shielded[1] if (shielded := _SHIELDED.fullmatch(text)) else text
        if PurePath(file).anchor or ".." in PurePath(file).parts:
            raise ValueError(f"{option} must name a file within the call's folder; got {file!r}")
        try:
            pattern = re.compile(text, re.MULTILINE)
        except re.error as error:
            raise ValueError(f"{option} needs a regular expression ({error}): {text!r}") from None
        if pattern.groups > 1:
            raise ValueError(f"{option} needs a pattern with one group at most; got {text!r}")
        return cls(file, pattern)

    def word(self, folder: Path) -> str:
        try:
            text = decoded((folder / self.file).read_bytes())
        except OSError as error:
            raise CommandError(f"ran, but {self.file} cannot be read: {error.strerror}") from None
        matches = list(self.pattern.finditer(text))
        whole = [match for match in matches if not _is_in_name(match)]
        whole = [match for match in whole if not _is_joined(match)] or whole
        if not whole:
            but = " but within a longer name" if matches else ""
            cause = f"{self.file} has no match for {self.pattern.pattern!r}{but}"
            raise CommandError(f"ran, but {cause}")
        last = whole[-1] if self.pattern.groups else _NEXT_WORD.match(text, whole[-1].end())
        return (last[1] or "").strip() if last else ""

    def number(self, folder: Path) -> float:
        if (number := number_in(word := self.word(folder))) is None:
            raise CommandError(
                f"ran, but {self.file} has {word[:40]!r} and no number at the last match for "
                f"{self.pattern.pattern!r}"
            )
        return number


def _is_in_name(match: re.Match[str]) -> bool:
    is_number_joined = _follows(_JOINED_NUMBER, match)
    return _starts(_WITHIN_NAME, match) or (_follows(_REST_OF_NAME, match) and not is_number_joined)


def _is_joined(match: re.Match[str]) -> bool:
    is_number_joined = _follows(_JOINED_NUMBER, match) and _follows(_REST_OF_NAME, match)
    return _starts(_QUALIFIED, match) or is_number_joined


def _starts(pattern: re.Pattern[str], match: re.Match[str]) -> bool:
    """A match that starts with its group has no label in front."""
    has_label = not match.re.groups or match.start() < match.start(1)
    return has_label and pattern.match(match.string, match.start()) is not None


def _follows(pattern: re.Pattern[str], match: re.Match[str]) -> bool:
    return not match.re.groups and pattern.match(match.string, match.end()) is not None


@dataclass(frozen=True)
class _Results:
    values: list[_Place]
    constraints: list[tuple[_Place, list[tuple[float, float]]]]
    outputs: dict[str, _Place]

    def __call__(self, folder: Path) -> Outcome:
        values, constraints = [place.number(folder) for place in self.values], []
        for place, limits in self.constraints:
            number = place.number(folder)
            # As shares of their limits, so that violations in different units can be added up.
            constraints += [sign * (number - limit) / (abs(limit) or 1) for sign, limit in limits]
        words = {name: place.word(folder) for name, place in self.outputs.items()}
        value = values if len(values) > 1 else values[0]
        return Outcome(value, constraints, {name: _output(word) for name, word in words.items()})


def _output(word: str) -> object:
    number = number_in(word)
    is_label = re.match(r"0\d", word)  # such as 007
    return word if number is None or is_label else int(word) if word.isdecimal() else number


def _limits(text: str) -> list[tuple[float, float]]:
    """Each with the sign of a number that passes it."""
    try:
        low, high = text.strip().split(":")
        ends = [(-1.0, float(low or "-inf")), (1.0, float(high or "inf"))]
        if ends[0][1] < ends[1][1] and (limits := [e for e in ends if math.isfinite(e[1])]):
            return limits
    except ValueError:
        pass
    raise ValueError(
        "--read-constraint needs limits LOW:HIGH, of which one may be left out, such as :235; "
        f"got {text.strip()!r}"
    )
