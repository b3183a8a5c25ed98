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

from ceraf._problem.external.listing import Listed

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
    program, has_code = words[0], False
    if os.path.dirname(program):  # otherwise it is looked for on the PATH
        has_code = _is_file(program)
        program = inputs[0] or (os.path.abspath(program) if has_code else program)
    placed, needed = [program], {item.place: item for item in listed}
    for index, word in enumerate(words[1:], start=1):
        source, place = Path(os.path.abspath(word)), Path(os.path.normpath(word))
        is_output = _OUTPUT_FLAG.fullmatch(words[index - 1])
        if inputs[index] or is_output or not _may_be_code(word, has_code):
            placed.append(inputs[index] or word)
            continue
        # A script that follows another and all input files may well be an output, such as out.m.
        is_script = source.suffix and (not has_code or any(inputs[index:]))
        if is_script or _starts_as_program(source) or place.anchor or os.pardir in place.parts:
            placed.append(str(source))
        else:  # a copy serves a call that runs it as well as one that writes it
            needed.setdefault(place, Listed(source, place, is_verbatim=True))
            placed.append(word)
        has_code = True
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


def _starts_as_program(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(4).startswith(_PROGRAM_STARTS)
    return os.access(path, os.X_OK)  # a licensed program may be run but not read


def _may_be_code(word: str, has_code: bool) -> bool:
    """`has_code` says that an earlier word is a program or a script of the user's."""
    if not os.path.isfile(word):
        return False
    ending, may_run = Path(word).suffix.lower(), os.access(word, os.X_OK)
    if ending in _CODE_ENDINGS or (may_run and _starts_as_program(Path(word))):
        return True
    # Shells also run a script that has no interpreter line.
    return may_run and not ending and (not has_code or bool(os.path.dirname(word)))
