"""The folders in which a run's calls work. Its workers share them through their names alone."""

import os
import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

KEPT_FAILURES = 3


@dataclass(frozen=True)
class Folders:
    prefix: str = field(default_factory=lambda: f"ceraf-{os.urandom(6).hex()}-")

    def make(self) -> str:
        return tempfile.mkdtemp(prefix=f"{self.prefix}call-")

    def keep(self, folder: str) -> Path | None:
        """Gives a folder with files in it a lasting name, unless enough are kept already."""
        for number in range(1, KEPT_FAILURES + 1):
            # Renaming refuses a folder that has files, so two workers cannot take one number.
            with suppress(OSError):
                return Path(folder).rename(Path(folder).with_name(f"{self.prefix}failed-{number}"))
        return None

    def remove_unfinished(self) -> None:
        """Those of calls whose workers were killed."""
        for folder in Path(tempfile.gettempdir()).glob(f"{self.prefix}call-*"):
            shutil.rmtree(folder, ignore_errors=True)
