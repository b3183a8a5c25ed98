"""Where each of a command's input files goes in the folder of a call."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ceraf._checks import refusal
from ceraf._notes import warn


class Listed(NamedTuple):
    """A file or a folder."""

    source: Path
    place: Path  # within the folder of a call
    is_verbatim: bool = False  # braces in it are no placeholders


def locate(files: Any) -> list[Listed]:
    """Those under the first one's folder keep their place beside it. The others join it."""
    try:
        given = [files] if isinstance(files, str | os.PathLike) else files
        paths = [Path(os.path.abspath(os.fsdecode(file))) for file in given]
    except TypeError:
        raise TypeError(refusal("files", "be a path or a list of paths", files)) from None
    listed = []
    for path in dict.fromkeys(paths):
        top = paths[0].parent if path.is_relative_to(paths[0].parent) else path.parent
        listed.append(Listed(path, path.relative_to(top)))
    Tree(listed)  # finds mistakes at once
    return listed


class Tree:
    """What is in the listed folders now.

    A link that stays within its listed folder is kept. Any other stands for a copy of its target,
    so that no call writes through it.
    """

    def __init__(self, listed: Iterable[Listed]) -> None:
        self.files: dict[Path, Listed] = {}
        self.folders: list[Path] = []
        self.links: dict[Path, str] = {}
        for item in listed:
            if item.source.is_dir():
                self._add_folder(item, item, ())
            elif item.source.is_file():
                self._add_file(item)
            else:
                rule = "files must name files or folders that exist"
                raise FileNotFoundError(f"{rule}; got {str(item.source)!r}")
        # One that is listed by itself too is a copy.
        copied = {*self.files, *self.folders, *(p for file in self.files for p in file.parents)}
        self.links = {place: to for place, to in self.links.items() if place not in copied}

    def _add_file(self, file: Listed) -> None:
        if self.files.setdefault(file.place, file).source != file.source:
            raise ValueError(refusal("files", "have different names", file.source.name))

    def _add_folder(self, folder: Listed, top: Listed, above: tuple[Path, ...]) -> None:
        """`above` are the real folders that led here."""
        self.folders.append(folder.place)
        above = (*above, Path(os.path.realpath(folder.source)))
        for source in sorted(folder.source.iterdir()):
            item, real = Listed(source, folder.place / source.name), Path(os.path.realpath(source))
            if source.is_symlink() and real.is_relative_to(above[0]):
                target = top.place / real.relative_to(above[0])
                self.links[item.place] = os.path.relpath(target, folder.place)
            elif source.is_file():
                self._add_file(item)
            elif any(path.is_relative_to(real) for path in above):
                text = f"{source} leads to a folder that holds it, and is left out of files."
                warn(text)
            elif source.is_dir():
                self._add_folder(item, top, above)
