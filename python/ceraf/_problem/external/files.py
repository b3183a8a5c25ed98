"""A command's input files: which are text, and where each goes in the folder of a call."""

import codecs
import os
import re
import shutil
import stat
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ceraf._checks import refusal
from ceraf._problem.external.template import Template

# UTF-32 comes first, since its mark begins as UTF-16's does.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# All control characters but tabs, line ends, form feeds, escape and DOS's end of file.
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_HEAD_BYTES = 1 << 16  # enough to tell most binary files without reading them whole
_ASCII_SHARE = 0.5  # of UTF-16 that has no mark


@dataclass(frozen=True)
class InputFile:
    source: Path
    place: Path  # within the folder of a call
    # Unless it has no placeholder, and is copied from its source at each call.
    template: Template | None = None
    encoding: str = "utf-8"
    mode: int = 0

    def write(self, folder: str, values: Sequence[Any]) -> None:
        path = Path(folder, self.place)
        path.parent.mkdir(parents=True, exist_ok=True)
        if self.template is None:
            shutil.copy(self.source, path)
        else:
            path.write_bytes(self.template.fill(values).encode(self.encoding, "surrogatepass"))
            path.chmod(self.mode)


def locate(files: Any) -> list[InputFile]:
    """Those under the first one's folder keep their place beside it. The others join it."""
    rule = "be a path or a list of paths"
    try:
        listed = [files] if isinstance(files, str | os.PathLike) else files
        paths = [Path(os.path.abspath(os.fsdecode(file))) for file in listed]
    except TypeError:
        raise TypeError(refusal("files", rule, files)) from None
    located: dict[Path, Path] = {}
    for path in paths:
        if not (path.is_file() or path.is_dir()):
            raise FileNotFoundError(
                f"files must name files or folders that exist; got {str(path)!r}"
            )
        top = paths[0].parent if path.is_relative_to(paths[0].parent) else path.parent
        for source in [path] if path.is_file() else sorted(filter(Path.is_file, path.rglob("*"))):
            if located.setdefault(source.relative_to(top), source) != source:
                raise ValueError(refusal("files", "have different names", source.name))
    return [InputFile(source, place) for place, source in located.items()]


def read(file: InputFile, names: Sequence[str], count: int) -> tuple[InputFile, str | None]:
    """The file with its template, and its text unless it is binary."""
    with file.source.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
        encoding = _wide_encoding(head)
        if encoding is None and _BINARY.search(head.decode("latin-1")):
            return file, None
        data = head + stream.read()
    # Latin-1 gives back any bytes as they were, whatever their code page.
    for candidate in [encoding] if encoding else ["utf-8", "latin-1"]:
        try:
            text = data.decode(candidate, "surrogatepass")
        except UnicodeDecodeError:
            continue
        if _BINARY.search(text):
            break
        template, mode = Template.parse(text, names, count), file.source.stat().st_mode
        if len(template.pieces) > 1:
            file = InputFile(file.source, file.place, template, candidate, stat.S_IMODE(mode))
        return file, text
    return file, None


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        is_mostly_ascii = high_bytes.count(0) > _ASCII_SHARE * len(high_bytes)
        if is_mostly_ascii and not _BINARY.search(head.decode(encoding, "replace")):
            return encoding
    return None
