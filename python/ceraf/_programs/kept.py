"""The folder of `keep=`, in which only what a call has put there is ever removed.

A list in the folder says what that is. Workers leave the folders of finished calls in a hidden one
inside it, under names that the run can work out from a call's point and value.
"""

from __future__ import annotations

import errno
import hashlib
import json
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ceraf._checks import Floats
from ceraf._programs.calls import remove

_LIST, _WAITING = ".ceraf-keep.json", ".ceraf-calls"


class _Entry(NamedTuple):
    path: str  # within the folder
    size: int = 0  # this and the time of its last change are 0 for a folder
    time: int = 0


class SavedCall(NamedTuple):
    name: str  # of its folder
    x: list[float]


def name_of(x: Floats, value: float) -> str:
    return f"{point_name(x)}-{point_name(np.array([value]))}"


def point_name(x: Floats) -> str:
    return hashlib.sha256(repr((x + 0.0).tolist()).encode()).hexdigest()[:16]


class KeepFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.waiting = path, path / _WAITING

    def deliver(self, folder: str, name: str) -> None:
        """On a worker. If this fails, the call keeps its value, and the run warns at its end."""
        part = self.waiting / f"part-{os.urandom(6).hex()}"
        with suppress(OSError):
            try:
                os.rename(folder, self.waiting / name)
            except OSError as error:
                if error.errno != errno.EXDEV:
                    raise
                part.mkdir()
                shutil.copytree(folder, part, symlinks=True, dirs_exist_ok=True)
                part.rename(self.waiting / name)
        remove(part)

    def check(self) -> None:
        """Refuses a path that is neither new, nor empty, nor the folder of an earlier run."""
        if not self.path.exists() or (self.path / _LIST).is_file():
            return
        if not self.path.is_dir() or set(os.listdir(self.path)) - {_WAITING, f"{_LIST}.tmp"}:
            raise FileExistsError(
                "keep must be a new or empty folder, or one that ceraf has filled before; "
                f"{self.path} holds something else, and is left as it is"
            )

    def call(self) -> SavedCall | None:
        """The one whose files are here."""
        listed = self._read_list()
        return SavedCall(listed["name"], listed["x"]) if listed["name"] else None

    def put(self, name: str, x: list[float]) -> None:
        """A waiting call's files take the place of the last one's."""
        listed = self._read_list()
        if listed["name"] != name or not listed["is_moving"]:
            former, files = listed["former"] + listed["files"], list(_entries(self.waiting / name))
            self._write_list(name=name, x=x, files=files, former=former, is_moving=True)
        self.finish()

    def finish(self) -> None:
        """Completes `put`, also after a kill or an error in the middle of it."""
        listed = self._read_list()
        source = self.waiting / listed["name"]
        if not (listed["is_moving"] and source.is_dir()):
            return
        # Two calls may leave files that look the same. Those of this one have left its folder.
        arrived = set(listed["files"]) - set(_entries(source))
        outdated = set(listed["former"]) - arrived
        for entry in reversed([entry for entry in _entries(self.path) if entry in outdated]):
            path = self.path / entry.path
            if _is_folder(path):
                with suppress(OSError):  # the user has put something in it
                    path.rmdir()
            else:
                _unlink(path)
        _move_into(source, self.path)
        self._write_list(**listed | {"former": [], "is_moving": False})
        remove(source)

    def _read_list(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
            stored = json.loads((self.path / _LIST).read_bytes())
            entries = {
                key: [_Entry(str(path), int(size), int(time)) for path, size, time in stored[key]]
                for key in ("files", "former")
            }
            if stored["name"].replace("-", "").isalnum():
                call = {"name": stored["name"], "x": list(map(float, stored["x"]))}
                return entries | call | {"is_moving": bool(stored["is_moving"])}
        return {"name": "", "x": [], "files": [], "former": [], "is_moving": False}

    def _write_list(self, **listed: object) -> None:
        temporary = self.path / f"{_LIST}.tmp"
        temporary.write_text(json.dumps(listed))
        temporary.replace(self.path / _LIST)


def _entries(top: Path, within: str = "") -> Iterator[_Entry]:
    """A folder comes before what it holds. No link is followed."""
    with suppress(PermissionError), os.scandir(top / within) as found:
        for item in found:
            path, status = f"{within}{item.name}", item.stat(follow_symlinks=False)
            if path in (_LIST, _WAITING):
                continue
            if stat.S_ISDIR(status.st_mode):
                yield _Entry(path)
                yield from _entries(top, f"{path}/")
            else:
                yield _Entry(path, status.st_size, status.st_mtime_ns)


def _move_into(source: Path, target: Path) -> None:
    """What is in the way is the user's, and gets a number after its name."""
    source.chmod(stat.S_IRWXU)
    for item in list(source.iterdir()):
        place = target / item.name
        if item.name in (_LIST, _WAITING):
            continue
        if os.path.lexists(place) and not (_is_folder(item) and _is_folder(place)):
            names = (place.with_name(f"{place.name}.{number}") for number in count(1))
            place.rename(next(name for name in names if not os.path.lexists(name)))
        if _is_folder(item):
            place.mkdir(exist_ok=True)
            _move_into(item, place)
        else:
            item.rename(place)


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _unlink(path: Path) -> None:
    try:
        path.unlink()
    except PermissionError:  # Windows keeps a read-only file
        if not path.is_symlink():
            path.chmod(stat.S_IWUSR)
        path.unlink()
