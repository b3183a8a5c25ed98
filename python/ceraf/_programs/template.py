"""Text with placeholders for variables: an argument of a command, or an input file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ceraf._programs.numbers import FIELD, in_columns, in_free_format

# Braces that hold no variable are left alone, so that JSON and a solver's own need no escaping.
BRACES = re.compile(
    r"\{(?P<literal>\{(?P<escaped>[^{}:\n]+)(?::[^{}\n]*)?\})\}"
    r"|\{(?P<key>[^{}:\n]+)(?::(?P<format>[^{}\n]*))?\}"
)
_MOST_INDEX_DIGITS = 9


@dataclass(frozen=True)
class Placeholder:
    text: str
    index: int
    format: str
    is_numbered: bool


@dataclass(frozen=True)
class Template:
    """In a file, no value is longer than the width in its format, and a real has its point."""

    pieces: tuple[str | Placeholder, ...]
    is_file: bool
    reals: frozenset[int] = frozenset()  # choices such as [1, 1.5, 2], whose ints stand for reals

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
        return cls((*pieces, text[end:]), is_file=count is not None)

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
        if not self.is_file:
            return text
        field = FIELD.fullmatch(place.format)
        if field is None:
            is_plain = isinstance(value, float) and not place.format
            return in_free_format(float(value)) if is_plain else text
        if type(value) is int and (place.index in self.reals or "." in place.format):
            value = float(value)
        is_real = isinstance(value, float) and field["type"] != "d"
        fitted = in_columns(float(value), field) if is_real else text
        if fitted is None or len(fitted) > int(field["width"]):
            raise ValueError(f"has {place.text}, whose columns cannot hold {value!r}")
        return fitted

    def check(self, place: Placeholder, bound: Any) -> str:
        """As `spell`. A value near zero may become 0 for lack of columns, but a bound may not."""
        text = self.spell(place, bound)
        field = FIELD.fullmatch(place.format) if self.is_file else None
        keeps_size = field is not None and field["type"] in ("", "e", "E", "g", "G")
        if keeps_size and isinstance(bound, float) and bound and not re.search("[1-9]", text):
            raise ValueError(f"has {place.text}, whose columns cannot hold {bound!r}")
        return text


def _formatted(value: Any, spec: str) -> str:
    if value is None or (isinstance(value, bool) and not spec.endswith("d")):
        value = str(value)
    elif isinstance(value, float) and spec.endswith("d"):
        value = round(value)
    elif isinstance(value, int) and "." in spec:
        value = float(value)
    return format(value, spec)
