"""Which of a command's arguments mean a file of the user's, once calls run in fresh folders.

Programs stay where they are, beside their libraries. Any other file is the call's own, or parallel
calls would write to one. Permission bits cannot tell the two apart: on Windows and on shares, every
file has them all.
"""

from __future__ import annotations

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from ceraf._programs.listing import Listed

# How a script with an interpreter line and an ELF or Mach-O program begin.
_PROGRAM_STARTS = (
    *(b"#!", b"\x7fELF", b"\xca\xfe\xba\xbe"),
    *(b"\xcf\xfa\xed\xfe", b"\xce\xfa\xed\xfe"),
)
_CODE_ENDINGS = {
    *(".awk", ".bat", ".cmd", ".exe", ".jar", ".jl", ".js", ".lua"),
    *(".m", ".pl", ".ps1", ".py", ".r", ".rb", ".sh", ".tcl"),
}
_OUTPUT_FLAG = re.compile(r"-o|--?out(put)?([-_]?file)?")


def for_fresh_folder(words: list[str], listed: list[Listed]) -> tuple[list[str], list[Listed]]:
    """The words as they must be there, and all that the folder needs."""
    inputs = [_as_input(word, listed) for word in words]
    program, is_first = words[0], True  # no earlier word is a file of the user's
    if os.path.dirname(program) and _is_file(program):  # a bare one is looked for on the PATH
        program, is_first = inputs[0] or os.path.abspath(program), False
    placed, needed = [program], {item.place: item for item in listed}
    for index, word in enumerate(words[1:], start=1):
        source, place = Path(os.path.abspath(word)), Path(os.path.normpath(word))
        if (own := inputs[index]) is not None:
            word, is_first = own, False
        elif _may_be_code(word, is_first) and not _OUTPUT_FLAG.fullmatch(words[index - 1]):
            # Any other script may well be an output, such as out.m.
            is_script = _has_code_ending(word) and (is_first or any(inputs[index:]))
            is_outside = place.anchor or os.pardir in place.parts
            if is_script or is_outside or _starts_as_program(word):
                word = str(source)
            else:  # a copy serves a call that runs it as well as one that writes it
                needed.setdefault(place, Listed(source, place, is_verbatim=True))
            is_first = False
        placed.append(word)
    return placed, [*listed, *(item for item in needed.values() if item.is_verbatim)]


def _as_input(word: str, listed: list[Listed]) -> str | None:
    """The word for the call's copy, if it names a listed folder or one of the input files."""
    path = Path(os.path.abspath(word))
    for item in listed if word.strip(os.curdir) else ():
        if path == item.source or (path.is_relative_to(item.source) and os.path.isfile(path)):
            place = item.place / path.relative_to(item.source)
            return os.path.join(os.curdir if os.path.dirname(word) else "", place)
    return None


def _is_file(program: str) -> bool:
    return os.path.isfile(program) or (sys.platform == "win32" and os.path.isfile(f"{program}.exe"))


def _has_code_ending(word: str) -> bool:
    return Path(word).suffix.lower() in _CODE_ENDINGS


def _starts_as_program(word: str) -> bool:
    with suppress(OSError), open(word, "rb") as file:
        return file.read(4).startswith(_PROGRAM_STARTS)
    return os.access(word, os.X_OK)  # a licensed program may be run but not read


def _may_be_code(word: str, is_first: bool) -> bool:
    if not os.path.isfile(word):
        return False
    # Shells also run a script that has no interpreter line. Two of these signs suggest one.
    signs = is_first + bool(os.path.dirname(word)) + (not Path(word).suffix)
    may_run = os.access(word, os.X_OK)
    return _has_code_ending(word) or (may_run and (signs >= 2 or _starts_as_program(word)))
