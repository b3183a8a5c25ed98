"""The folders and the running programs of one run's calls, in whichever process they are made."""

from __future__ import annotations

import os
import shutil
import stat
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ceraf._programs import process

KEPT_FAILURES = 3
_WATCH_SECONDS = 0.2

# For this process, by the prefix of the run.
_running: dict[process.Process, str] = {}
_ended: set[str] = set()
_watched: set[str] = set()


@dataclass
class Calls:
    """Workers get copies of it, and find each other's folders through their names alone."""

    prefix: str = field(default_factory=lambda: f"ceraf-{os.urandom(6).hex()}-")
    home: str | None = None  # a folder that lasts as long as the run, if one was needed
    owner: int = field(default_factory=os.getpid)

    @property
    def has_ended(self) -> bool:
        return self.prefix in _ended

    def make_home(self) -> Path:
        self.home = self.home or self.make_folder()
        return Path(self.home)

    def make_folder(self) -> str:
        return tempfile.mkdtemp(prefix=f"{self.prefix}call-")

    def keep(self, folder: str) -> Path | None:
        """Gives a folder with files in it a lasting name, unless enough are kept already."""
        for number in range(1, KEPT_FAILURES + 1):
            # Renaming refuses a folder that has files, so two workers cannot take one number.
            with suppress(OSError):
                return Path(folder).rename(Path(folder).with_name(f"{self.prefix}failed-{number}"))
        return None

    def add(self, program: process.Process) -> None:
        _running[program] = self.prefix
        if self.has_ended:
            process.kill_tree(program)
        elif self.owner != os.getpid() and self.prefix not in _watched:
            _watched.add(self.prefix)
            if self.home is not None and os.path.isdir(self.home):  # not on another machine
                threading.Thread(target=self._end_with, args=(self.home,), daemon=True).start()

    def discard(self, program: process.Process) -> None:
        _running.pop(program, None)

    def end(self) -> None:
        """Ends the calls that go on on other threads, which no signal reaches, and tidies up."""
        _ended.add(self.prefix)
        for program, prefix in _running.copy().items():
            if prefix == self.prefix:
                process.kill_tree(program)
        for folder in Path(tempfile.gettempdir()).glob(f"{self.prefix}call-*"):
            remove(folder)

    def _end_with(self, home: str) -> None:
        """A pool of the user's has no way to tell a busy process that the run is over."""
        while True:
            try:
                os.utime(home)  # which also keeps a cleaner of old files away
            except FileNotFoundError:
                return self.end()
            except OSError:
                return
            time.sleep(_WATCH_SECONDS)


def remove(folder: str | Path) -> None:
    """With read-only files, which Windows keeps, and read-only folders, which the others do."""
    shutil.rmtree(folder, ignore_errors=True)
    if not os.path.exists(folder):
        return
    for parent, folders, files in os.walk(folder):
        for path in (parent, *(os.path.join(parent, name) for name in folders + files)):
            # Not through a link, which leads to a file of the user's.
            if Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder)):
                with suppress(OSError):
                    os.chmod(path, stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
