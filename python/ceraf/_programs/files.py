"""A command's input files: which are text, and what each held when the run began."""

import codecs
import hashlib
import re
import shutil
import stat
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ceraf._problem.names import Names
from ceraf._programs.listing import Listed
from ceraf._programs.template import Template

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
# Files in memory reach any worker, but some pools send them with each task. Others go to disk.
_MEMORY_BYTES = 1 << 20
_DIGEST_CHARACTERS = 16


@dataclass(frozen=True)
class InputFile:
    """As it was when it was read."""

    source: Path
    place: Path  # within the folder of a call
    mode: int
    template: Template | None = None
    encoding: str = "utf-8"
    data: bytes | None = None  # of a small one with no placeholder
    snapshot: Path | None = None  # of a large one, with its `digest`
    digest: str = ""

    @property
    def is_in_memory(self) -> bool:
        return self.template is not None or self.data is not None

    def with_snapshot(self, path: Path) -> "InputFile":
        shutil.copyfile(self.source, path)
        return replace(self, snapshot=path, digest=digest_of(path))

    def write(self, folder: str, values: Sequence[Any]) -> None:
        path = Path(folder, self.place)
        path.parent.mkdir(parents=True, exist_ok=True)
        if self.template is not None:
            path.write_bytes(self.template.fill(values).encode(self.encoding, "surrogatepass"))
        elif self.data is not None:
            path.write_bytes(self.data)
        elif self.snapshot is not None and self.snapshot.exists():
            shutil.copyfile(self.snapshot, path)
        else:  # a call by hand, or on another machine
            shutil.copyfile(self.source, path)
            if self.snapshot is not None and digest_of(path) != self.digest:
                raise ValueError(f"{self.source} has changed since the run began")
        with suppress(PermissionError):  # a file system without modes
            path.chmod(self.mode)


def digest_of(path: Path) -> str:
    """The same after an editor has changed the line ends, or added a byte-order mark."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        chunk = file.read(_HEAD_BYTES).removeprefix(codecs.BOM_UTF8)
        while chunk:
            digest.update(chunk.replace(b"\r", b""))
            chunk = file.read(_HEAD_BYTES)
    return digest.hexdigest()[:_DIGEST_CHARACTERS]


def read_all(listed: Iterable[Listed], names: Names) -> list[tuple[InputFile, str | None]]:
    """Each file, and its text unless it is binary."""
    files, room = [], _MEMORY_BYTES
    for item in listed:
        files.append(_read(item, names, room))
        room -= len(files[-1][0].data or b"")
    return files


def _read(item: Listed, names: Names, room: int) -> tuple[InputFile, str | None]:
    status = item.source.stat()
    file = InputFile(item.source, item.place, stat.S_IMODE(status.st_mode))
    with item.source.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
        encoding = _wide_encoding(head)
        is_binary = encoding is None and _BINARY.search(head.decode("latin-1"))
        if is_binary and status.st_size > room:
            return file, None
        data = head + stream.read()
    plain = replace(file, data=data) if len(data) <= room else file
    if item.is_verbatim:
        return plain, ""
    # Latin-1 gives back any bytes as they were, whatever their code page.
    for candidate in [encoding] if encoding else ["utf-8", "latin-1"]:
        try:
            text = data.decode(candidate, "surrogatepass")
        except UnicodeDecodeError:
            continue
        if _BINARY.search(text):
            break
        template = Template.parse(text, names.names, len(names.integer))
        if len(template.pieces) == 1:
            return plain, text
        template = replace(template, reals=_choices_of_reals(names))
        return replace(file, template=template, encoding=candidate), text
    return plain, None


def _choices_of_reals(names: Names) -> frozenset[int]:
    options = (names.choices.get(name, ()) for name in names.names)
    return frozenset(index for index, each in enumerate(options) if float in map(type, each))


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        is_mostly_ascii = high_bytes.count(0) > _ASCII_SHARE * len(high_bytes)
        if is_mostly_ascii and not _BINARY.search(head.decode(encoding, "replace")):
            return encoding
    return None
