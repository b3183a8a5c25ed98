"""Reads the numbers on the last line that a program prints."""

import codecs
import os
import re
from typing import IO

from ceraf._programs.errors import CommandError

_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[+-]?\d+))?"
    # Fortran drops the letter to make room for a third digit: 0.15+103.
    r"|(?P<fortran_digits>[+-]?\d*\.\d+)(?P<fortran_power>[+-][1-9]\d\d)"
    r"|(?P<word>[+-]?(?:inf|infinity|nan))(?:\(\w*\))?",
    re.ASCII | re.IGNORECASE,
)
_TAIL_BYTES = 1 << 16  # a solver's log may be far larger than memory
_QUOTED_CHARACTERS = 200


def tail(file: IO[bytes]) -> str:
    file.seek(0)
    start = file.read(2)
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    return decoded(file.read(), start)


def decoded(data: bytes, start: bytes | None = None) -> str:
    """`start` has the first two bytes of the file, if `data` is only a part of it."""
    encodings = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    text = data.decode(encodings.get(start or data[:2], "utf-8"), errors="replace")
    return text.removeprefix("\ufeff").replace("\r\n", "\n")


def number_in(word: str) -> float | None:
    if (number := _NUMBER.fullmatch(word)) is None:
        return None
    if number["word"]:
        return float(number["word"])
    digits = number["digits"] or number["fortran_digits"]
    return float(f"{digits}e{number['power'] or number['fortran_power'] or 0}")


def read_numbers(output: str, objectives: int, constraints: int) -> list[float]:
    count = objectives + constraints
    lines = output.strip().splitlines()
    if not lines:
        raise CommandError("printed nothing; its last line must be the value")
    line = lines[-1].strip()
    # A comma alone may be a decimal one, and is not guessed at.
    words = re.split(r",?\s+", line)
    numbers = [number for number in map(number_in, words) if number is not None]
    if not len(numbers) == len(words) == count:
        quoted = line if len(line) <= _QUOTED_CHARACTERS else line[:_QUOTED_CHARACTERS] + "..."
        wanted = "one number alone,"
        if count > 1:
            values = "the value" if objectives == 1 else f"the {objectives} objectives"
            then = " and then the constraints" if constraints else ""
            wanted = f"{count} numbers with spaces between, {values}{then},"
        raise CommandError(
            f"printed {quoted!r} as its last line, which must be {wanted} "
            "such as -1.5, 1.5e3 or 1.5D+03"
        )
    return numbers
