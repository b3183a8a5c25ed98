"""Spells a real number for an input file, so that a Fortran reader takes it as it is meant.

Such a reader scales a number that has no decimal point, and cuts one that is too long.
"""

import re
from collections.abc import Iterator

# CalculiX reads this many characters of a number, and drops the rest without a word.
_MOST_CHARACTERS = 20
_MOST_DIGITS = 17

FIELD = re.compile(
    r"(?P<align>(?:.?[<>=^])?)(?P<sign>[-+ ]?z?)#?(?P<zero>0?)(?P<width>[1-9]\d*)"
    r"(?:\.(?P<precision>\d+))?(?P<type>[a-zA-Z%]?)"
)


def in_free_format(value: float) -> str:
    """With as many digits as fit. Readers of JSON, TOML and YAML take it too."""
    text = _with_point(repr(value))
    if len(text) <= _MOST_CHARACTERS:
        return text
    spellings = (_short_exponent(f"{value:.{digits}e}") for digits in _fewer(_MOST_DIGITS - 1))
    return next(text for text in spellings if len(text) <= _MOST_CHARACTERS)


def in_columns(value: float, field: re.Match[str]) -> str | None:
    """In the field's own format, with fewer digits if need be. None if its width is too small."""
    width, kind = int(field["width"]), field["type"]
    spellings = (text for text in _spellings(value, field) if len(text) <= width)
    text = next(spellings, None)
    if text is None and kind not in ("f", "F", "%"):
        text = _closest(value, width)
    return None if text is None else _padded(text, field)


def _spellings(value: float, field: re.Match[str]) -> Iterator[str]:
    sign, precision, kind = field["sign"], field["precision"], field["type"]
    usual = format(value, sign + (f".{precision}" if precision else "") + kind)
    if precision == "0" and kind in ("f", "F"):  # the user asks for an integer
        yield usual
    elif precision or kind or sign:
        yield _with_point(usual)
    else:
        yield in_free_format(value)
    for digits in _fewer(int(precision or _MOST_DIGITS)):
        yield format(value, f"{sign}#.{digits}{kind or 'g'}")


def _closest(value: float, width: int) -> str | None:
    """In any notation. Near zero, one always fits."""
    spellings = [
        _short_exponent(format(value, f"#.{digits}{kind}"))
        for digits in _fewer(_MOST_DIGITS)
        for kind in "ef"
    ]
    fitting = (text for text in spellings if len(text) <= width)
    return min(fitting, key=lambda text: abs(float(text) - value), default=None)


def _padded(text: str, field: re.Match[str]) -> str:
    align = field["align"] or ("=" if field["zero"] else ">")
    fill, width = align[:-1] or field["zero"] or " ", int(field["width"])
    if align[-1] != "=":
        return format(text, f"{fill}{align[-1]}{width}")
    sign = text[0] if text[0] in "+- " else ""
    return sign + text[len(sign) :].rjust(width - len(sign), fill)


def _fewer(digits: int) -> range:
    return range(digits, -1, -1)


def _with_point(text: str) -> str:
    return re.sub(r"^([-+ ]?\d+)(?=[eE]|$)", r"\1.0", text)


def _short_exponent(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text)
