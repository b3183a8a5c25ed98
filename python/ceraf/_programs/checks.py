"""Finds the mistakes in a command's placeholders before a call is paid for."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ceraf._notes import warn
from ceraf._programs.program import Program
from ceraf._programs.template import BRACES, Template

_ALIKE = 0.75  # difflib's ratio, from which a word may be a typo for a name
_MOST_WORDS = 1000


def check_placeholders(
    program: Program, extremes: Sequence[Sequence[Any]], texts: dict[str, str | None]
) -> None:
    """`extremes` has each variable's bounds or options. `texts` has None for a binary file."""
    sources = [("command", argument, "utf-8") for argument in program.arguments]
    sources += [(str(f.source), f.template, f.encoding) for f in program.files if f.template]
    for source, template, encoding in sources:
        _check_values(source, template, encoding, extremes)
    used = {place.index for _, template, _ in sources for place in template.placeholders}
    names = program.names.names
    typos = _typos(names, {source: text for source, text in texts.items() if text})
    # A program that gets numbered variables as arguments has always been free to leave some out.
    for index in range(len(extremes)) if names or program.files else ():
        if index not in used and len(set(extremes[index])) > 1:
            key = names[index] if names else str(index)
            hints = [f" {source} has {{{word}}}." for source, word, name in typos if name == key]
            hints += [
                f" {source} is binary, and is not filled in."
                for source, text in texts.items()
                if text is None
            ]
            raise ValueError(
                f"each variable must appear in the command or its files; {{{key}}} does not."
                + "".join(hints)
            )
    for source, word, name in typos:
        warn(f"{source} has {{{word}}}, which is no variable and stays. Is it {{{name}}}?")
    for source, template, _ in sources[len(program.arguments) :]:
        numbered = [place for place in template.placeholders if place.is_numbered]
        if 0 < len(numbered) < len(template.placeholders):
            text, name = numbered[0].text, names[numbered[0].index]
            warn(f"{source} has {text}, which becomes {name}. Write {{{text}}} to keep it.")


def check_formats(argument: Template) -> None:
    """Refuses a format that suits no kind of variable."""
    for place in argument.placeholders:
        with suppress(ValueError):
            argument.spell(place, "")
            continue
        try:
            argument.spell(place, 0.0)
        except ValueError as error:
            raise ValueError(f"command {error}") from None


def _check_values(
    source: str, template: Template, encoding: str, extremes: Sequence[Sequence[Any]]
) -> None:
    for place in dict.fromkeys(template.placeholders):
        if place.index >= len(extremes):
            raise ValueError(
                f"command uses {{{place.index}}}, but the variables count from {{0}} "
                f"to {{{len(extremes) - 1}}}"
            )
        for value in extremes[place.index]:
            try:
                template.check(place, value).encode(encoding, "surrogatepass")
            except UnicodeEncodeError:
                raise ValueError(
                    f"{source} is in {encoding}, which cannot hold {value!r}"
                ) from None
            except ValueError as error:
                raise ValueError(f"{source} {error}") from None


def _typos(names: Sequence[str], texts: dict[str, str]) -> list[tuple[str, str, str]]:
    """Words in braces that are like a name. A solver's own are defined outside braces too."""
    by_lower_case = {name.lower(): name for name in names}
    typos = []
    for source, text in texts.items() if names else ():
        words = dict.fromkeys(m["key"] for m in BRACES.finditer(text) if m["key"])
        for word in [w for w in words if w.strip().isidentifier() and w not in names][:_MOST_WORDS]:
            alike = difflib.get_close_matches(word.strip().lower(), by_lower_case, 1, _ALIKE)
            outside = re.compile(rf"(?<![{{\w]){re.escape(word)}(?![}}\w])")
            if alike and not any(outside.search(other) for other in texts.values()):
                typos.append((source, word, by_lower_case[alike[0]]))
    return typos
