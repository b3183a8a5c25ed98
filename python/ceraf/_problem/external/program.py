"""A command that knows its variables, and runs its program at a point."""

import os
import shlex
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from ceraf._checks import Floats
from ceraf._problem.external import process
from ceraf._problem.external.calls import Calls, remove
from ceraf._problem.external.errors import CommandError
from ceraf._problem.external.files import InputFile, digest_of
from ceraf._problem.external.listing import Tree
from ceraf._problem.external.output import read_numbers, tail
from ceraf._problem.external.template import Template
from ceraf._problem.names import Names
from ceraf._problem.outcome import Outcome

_ERROR_LINES = 20
_OUTPUT_CHARACTERS = 2000  # a result keeps only so much of a message, and the errors come last
_KEPT_STREAMS = ("ceraf-stdout.txt", "ceraf-stderr.txt")


@dataclass(eq=False)
class Program:
    arguments: Sequence[Template]
    files: Sequence[InputFile]
    tree: Tree
    names: Names
    timeout: float | None
    constraints: int
    calls: Calls = field(default_factory=Calls)

    def __call__(self, x: Floats) -> float | Outcome:
        if x.ndim != 1:
            raise ValueError(f"a Command takes one point at a time; got shape {x.shape}")
        return self.run(self.names.values(x))

    def begin(self, on_other_pool: bool) -> None:
        """Starts a run, which `calls.end` must end."""
        if on_other_pool:
            self.calls.make_home()
        self.files = [
            file if file.is_in_memory else file.with_snapshot(self.calls.make_home() / str(number))
            for number, file in enumerate(self.files)
        ]

    def digests(self, except_for: Container[str]) -> dict[str, str]:
        """Of the input files by their places, except for those with these real paths."""
        inputs = (file for file in self.files if os.path.realpath(file.source) not in except_for)
        return {file.place.as_posix(): digest_of(file.source) for file in inputs}

    def run(self, values: list[Any]) -> float | Outcome:
        arguments = as_arguments(values, self.names)
        words = [template.fill(arguments) for template in self.arguments]
        with process.capture() as output, process.capture() as errors:
            folder = self.calls.make_folder() if self.files or self.tree.folders else None
            try:
                if folder is not None:
                    self._fill(folder, values)
                process.run(words, folder, (output, errors), self.timeout, self.calls)
                value, *constraints = read_numbers(tail(output), 1 + self.constraints)
                return Outcome(value, constraints) if constraints else value
            except CommandError as error:
                message = f"{shlex.join(words)} {error}"
                if folder is not None and (kept := self._keep(folder, output, errors)):
                    message += f"\nIts files are kept in {kept}"
                # Many solvers print their errors on standard output.
                if last := _last_lines(output)[-_OUTPUT_CHARACTERS:]:
                    message += f"\nIts output ended with:\n{last}"
                if last := _last_lines(errors):
                    message += f"\nIts standard error ended with:\n{last}"
                raise type(error)(message) from None
            finally:
                if folder is not None:
                    remove(folder)

    def _fill(self, folder: str, values: list[Any]) -> None:
        try:
            for place in self.tree.folders:
                Path(folder, place).mkdir(parents=True, exist_ok=True)
            for file in self.files:
                place = file.place
                file.write(folder, values)
            for place, target in self.tree.links.items():
                link = Path(folder, place)
                link.symlink_to(target, target_is_directory=(link.parent / target).is_dir())
        except (OSError, ValueError) as error:
            raise CommandError(f"did not get its file {place}: {error}") from None

    def _keep(self, folder: str, *streams: IO[bytes]) -> Path | None:
        if not self.calls.has_ended:
            with suppress(OSError):
                for name, stream in zip(_KEPT_STREAMS, streams, strict=True):
                    Path(folder, name).write_text(tail(stream), "utf-8")
                return self.calls.keep(folder)
        return None


def _last_lines(stream: IO[bytes]) -> str:
    return "\n".join(tail(stream).strip().splitlines()[-_ERROR_LINES:])


def as_arguments(values: list[Any], names: Names) -> list[Any]:
    """Numbered variables come as floats, and a program that reads an integer refuses 3.0."""
    if names.names:
        return values
    return [int(value) if repr(value).endswith(".0") else value for value in values]
