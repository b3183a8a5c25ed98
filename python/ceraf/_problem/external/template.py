"""Text with placeholders for variables: an argument of a command, or an input file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

# Braces that hold no variable are left alone, so that JSON and a solver's own need no escaping.
BRACES = re.compile(
    r"\{(?P<literal>\{(?P<escaped>[^{}:\n]+)(?::[^{}\n]*)?\})\}"
    r"|\{(?P<key>[^{}:\n]+)(?::(?P<format>[^{}\n]*))?\}"
)
_FIELD = re.compile(
    r"(?P<flags>(?:.?[<>=^])?[-+ ]?z?)(?P<alternate>#?)(?P<zero>0?)(?P<width>[1-9]\d*)"
    r"(?:\.(?P<precision>\d+))?(?P<type>[a-zA-Z%]?)"
)
_MOST_DIGITS = 17
_MOST_INDEX_DIGITS = 9


@dataclass(frozen=True)
class Placeholder:
    text: str
    index: int
    format: str
    is_numbered: bool


@dataclass(frozen=True)
class Template:
    """With `keeps_columns`, no value is longer than the width in its format."""

    pieces: tuple[str | Placeholder, ...]
    keeps_columns: bool

    @classmethod
    def parse(cls, text: str, names: Sequence[str], count: int | None) -> "Template":
        """In a file, `count` is given, and numbers from there on belong to the solver."""
        indices = {name: index for index, name in enumerate(names)}

        def index_of(key: str) -> int | None:
            if key in indices or not (key.isdecimal() and len(key) <= _MOST_INDEX_DIGITS):
                return indices.get(key)
            return int(key) if count is None or int(key) < count else None

        pieces: list[str | Placeholder] = []
        end = 0
        for match in BRACES.finditer(text):
            index = index_of(match["key"] or match["escaped"])
            if index is not None:
                is_numbered = match["key"] not in indices
                place = Placeholder(match[0], index, match["format"] or "", is_numbered)
                pieces += [text[end : match.start()], match["literal"] or place]
                end = match.end()
        return cls((*pieces, text[end:]), keeps_columns=count is not None)

    @property
    def placeholders(self) -> list[Placeholder]:
        return [piece for piece in self.pieces if isinstance(piece, Placeholder)]

    def fill(self, values: Sequence[Any]) -> str:
        return "".join(
            p if isinstance(p, str) else self.spell(p, values[p.index]) for p in self.pieces
        )

    def spell(self, place: Placeholder, value: Any) -> str:
        try:
            text = _formatted(value, place.format)
        except ValueError:
            kind = "number format" if isinstance(value, int | float) else "format for text"
            raise ValueError(f"has {place.text}, which is no {kind}") from None
        field = _FIELD.fullmatch(place.format) if self.keeps_columns else None
        if field is None or len(text) <= int(field["width"]):
            return text
        if isinstance(value, float) and (shorter := _shortened(value, field)):
            return shorter
        raise ValueError(f"has {place.text}, whose columns cannot hold {value!r}")


def _formatted(value: Any, spec: str) -> str:
    if value is None or (isinstance(value, bool) and not spec.endswith("d")):
        value = str(value)
    elif isinstance(value, float) and spec.endswith("d"):
        value = round(value)
    elif isinstance(value, int) and "." in spec:
        value = float(value)
    return format(value, spec)


def _shortened(value: float, field: re.Match[str]) -> str | None:
    """With the most digits that fit, and a decimal point, without which Fortran would put one."""
    if field["type"] == "d":
        return None
    for digits in range(int(field["precision"] or _MOST_DIGITS), -1, -1):
        spec = f"{field['flags']}#{field['zero']}{field['width']}.{digits}{field['type'] or 'g'}"
        if len(text := format(value, spec)) <= int(field["width"]):
            return text
    return None
