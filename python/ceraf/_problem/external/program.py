"""A command that knows its variables, and runs its program at a point."""

import shlex
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from ceraf._checks import Floats
from ceraf._problem.external import process
from ceraf._problem.external.errors import CommandError
from ceraf._problem.external.files import InputFile
from ceraf._problem.external.folders import Folders
from ceraf._problem.external.output import read_numbers, tail
from ceraf._problem.external.template import Template
from ceraf._problem.names import Names
from ceraf._problem.outcome import Outcome

_ERROR_LINES = 20
_KEPT_STREAMS = ("ceraf-stdout.txt", "ceraf-stderr.txt")


@dataclass(eq=False)
class Program:
    arguments: Sequence[Template]
    files: Sequence[InputFile]
    names: Names
    timeout: float | None
    constraints: int
    folders: Folders = field(default_factory=Folders)
    _running: set[process.Process] = field(default_factory=set)
    _is_closed: bool = False

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_running": set()}

    def __call__(self, x: Floats) -> float | Outcome:
        if x.ndim != 1:
            raise ValueError(f"a Command takes one point at a time; got shape {x.shape}")
        return self.run(self.names.values(x))

    def run(self, values: list[Any]) -> float | Outcome:
        arguments = as_arguments(values, self.names)
        words = [template.fill(arguments) for template in self.arguments]
        folder = self.folders.make() if self.files else None
        with process.capture() as output, process.capture() as errors:
            try:
                if folder is not None:
                    self._write_files(folder, values)
                process.run(words, folder, (output, errors), self.timeout, self._running)
                value, *constraints = read_numbers(tail(output), 1 + self.constraints)
                return Outcome(value, constraints) if constraints else value
            except CommandError as error:
                message = f"{shlex.join(words)} {error}"
                if folder is not None and (kept := self._keep(folder, output, errors)):
                    message += f"\nIts files are kept in {kept}"
                if last_errors := tail(errors).strip().splitlines()[-_ERROR_LINES:]:
                    message += "\nIts standard error ended with:\n" + "\n".join(last_errors)
                raise type(error)(message) from None
            finally:
                if folder is not None:
                    shutil.rmtree(folder, ignore_errors=True)

    def close(self) -> None:
        """Ends the calls that go on on other threads, which Ctrl-C cannot reach, and tidies up."""
        self._is_closed = True
        for running in self._running.copy():
            process.kill_tree(running)
        if self.files:
            self.folders.remove_unfinished()

    def _write_files(self, folder: str, values: list[Any]) -> None:
        for file in self.files:
            try:
                file.write(folder, values)
            except (OSError, ValueError) as error:
                raise CommandError(f"did not get its file {file.place}: {error}") from None

    def _keep(self, folder: str, *streams: IO[bytes]) -> Path | None:
        if not self._is_closed:
            with suppress(OSError):
                for name, stream in zip(_KEPT_STREAMS, streams, strict=True):
                    Path(folder, name).write_text(tail(stream), "utf-8")
                return self.folders.keep(folder)
        return None


def as_arguments(values: list[Any], names: Names) -> list[Any]:
    """Numbered variables come as floats, and a program that reads an integer refuses 3.0."""
    if names.names:
        return values
    return [int(value) if repr(value).endswith(".0") else value for value in values]
