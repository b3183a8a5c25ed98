"""`Command`: what the user says of a program, before its variables are known."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ceraf import _core
from ceraf._checks import Floats, refusal, seconds, whole
from ceraf._problem.bounds import ends_of, read_bounds
from ceraf._problem.names import Names
from ceraf._problem.outcome import Outcome
from ceraf._problem.problem import Problem
from ceraf._programs.arguments import for_fresh_folder
from ceraf._programs.checks import check_formats, check_placeholders
from ceraf._programs.files import read_all
from ceraf._programs.kept import KeepFolder
from ceraf._programs.listing import Listed, Tree, locate
from ceraf._programs.program import Program, Read, as_arguments
from ceraf._programs.template import BRACES, Template
from ceraf._public import public

_ALL_VARIABLES = "{x}"

PathLike = str | os.PathLike[str]


@public
class Command:
    """An objective that runs a program and takes its value from its last line or its files.

    Args:
        command: The program and its arguments, as a list or as one string split at spaces, with
            quotes as in a shell. No shell runs it. `{name}`, or `{0}`, `{1}`..., stand for the
            variables, `{name:.3f}` sets a format, the argument `{x}` stands for all of them, and
            `{{name}}` is the text `{name}`.
        files: Input files or folders. Each call then runs in a fresh folder that holds copies of
            them, with the same placeholders filled in.
        timeout: Seconds a call may take before the program and its children are ended.
        constraints: How many constraint values follow the value on the last line, or in `pareto`
            the values of the objectives.
        read: Gets the folder of a call that has ended, as a `Path`, and returns the value or an
            `Outcome`. What the program prints is then not read.
        keep: A folder that holds the files of the best call of a run, during and after it.

    A call that fails raises `CommandError` with the end of the program's output and errors.
    """

    def __init__(
        self,
        command: str | Sequence[PathLike],
        *,
        files: PathLike | Sequence[PathLike] = (),
        timeout: float | None = None,
        constraints: int = 0,
        read: Read | None = None,
        keep: PathLike | None = None,
    ) -> None:
        if read is not None and not callable(read):
            raise TypeError(refusal("read", "be a function that takes a folder", read))
        self._constraints = whole("constraints", constraints, least=0)
        self._timeout = None if timeout is None else seconds("timeout", timeout)
        self._words, self._files = _split(command), locate(files)
        keys = [m["key"] for word in self._words for m in BRACES.finditer(word) if m["key"]]
        if not (self._words and (self._files or any(map(_may_name_a_variable, keys)))):
            raise ValueError(
                "command must pass the variables on as {name}, as {0}, {1}... or as {x}, or have "
                f"files that do; got {command!r}"
            )
        for word in self._words:
            check_formats(Template.parse(word, (), None))
        self._read, self._keep = read, None if keep is None else _folder_to_keep(keep, self._files)
        if self._files or read is not None or keep is not None:
            self._words, self._files = for_fresh_folder(self._words, self._files)

    def __repr__(self) -> str:
        files = f", files={[str(file.source) for file in self._files]!r}" if self._files else ""
        constraints = f", constraints={self._constraints}" if self._constraints else ""
        more = {"read": self._read, "keep": self._keep and str(self._keep)}
        rest = "".join(f", {name}={value!r}" for name, value in more.items() if value is not None)
        return f"Command({self._words!r}{files}, timeout={self._timeout!r}{constraints}{rest})"

    def __reduce__(self) -> tuple[object, ...]:
        # The words pass as they are, since the files may not be where this is unpickled.
        make = partial(Command, timeout=self._timeout, constraints=self._constraints)
        make = partial(make, read=self._read, keep=self._keep and str(self._keep))
        places = [(str(source), str(place), *rest) for source, place, *rest in self._files]
        return make, ([*self._words, _ALL_VARIABLES],), (self._words, places)

    def __setstate__(self, state: tuple[list[str], list[tuple[Any, ...]]]) -> None:
        self._words = state[0]
        self._files = [Listed(Path(source), Path(to), *rest) for source, to, *rest in state[1]]

    def __call__(self, x: ArrayLike | None = None, **params: Any) -> float | Outcome:
        """Runs the program once, at a point or with a keyword for each variable."""
        if params:
            params = params if x is None else {"x": x, **params}
            values, names = list(params.values()), Names((False,) * len(params), tuple(params))
        else:
            point = np.asarray(x, dtype=float)
            if point.ndim != 1:
                raise ValueError(f"a Command takes one point at a time; got shape {point.shape}")
            values, names = point.tolist(), Names((False,) * len(point))
        return self._program(names, [[value] for value in values], self._timeout).run(values)

    def _for_run(self, problem: Problem, timeout: float | None) -> Program:
        """With at most this time limit."""
        names, ends = problem.names, _finite_ends(problem.variables)
        if names.objectives and self._keep is not None:
            rule = "be None with several objectives, where no call is the best"
            raise ValueError(refusal("keep", rule, str(self._keep)))
        extremes: list[Any] = list(zip(*map(names.values, ends), strict=True))
        for index, name in enumerate(names.names):
            extremes[index] = names.choices.get(name, extremes[index])
        limit = min(filter(None, (timeout, self._timeout)), default=None)
        return self._program(names, extremes, limit)

    def _missing_program(self, bounds: object) -> str | None:
        """Its name at the lower bounds, if no such program can be run."""
        variables, names = read_bounds(bounds)
        first = Template.parse(self._words[0], names.names, None)
        if any(place.index >= len(variables) for place in first.placeholders):
            return None  # that mistake has a message of its own
        lowest = names.values(_finite_ends(variables)[0])
        program = first.fill(as_arguments(lowest, names))
        is_copied = any(Path(program).is_relative_to(item.place) for item in self._files)
        return None if is_copied or shutil.which(program) else program

    def _program(
        self, names: Names, extremes: Sequence[Sequence[Any]], timeout: float | None
    ) -> Program:
        every = [f"{{{name}}}" for name in names.names or range(len(extremes))]
        stands_for_all = _ALL_VARIABLES if "x" not in names.names else None
        words = [w for word in self._words for w in (every if word == stands_for_all else [word])]
        arguments = [Template.parse(word, names.names, None) for word in words]
        tree = Tree(self._files)
        files = read_all(tree.files.values(), names)
        inputs = [file for file, _ in files]
        kept = None if self._keep is None else KeepFolder(self._keep)
        program = Program(
            arguments, inputs, tree, names, timeout, self._constraints, self._read, kept
        )
        texts = {str(file.source): text for file, text in files}
        check_placeholders(program, extremes, {"command": " ".join(words)} | texts)
        return program


def _finite_ends(variables: list[_core._Variable]) -> Floats:
    """As `ends_of`. An open side has no extreme, so a value near 0 stands in."""
    ends = ends_of(variables)
    near_zero = np.clip(0.0, *ends) + np.array([[-1.0], [1.0]])
    return np.where(np.isfinite(ends), ends, near_zero)


def _folder_to_keep(keep: object, files: list[Listed]) -> Path:
    if not isinstance(keep, str | os.PathLike) or not os.fspath(keep):
        raise TypeError(refusal("keep", "be the path of a folder", keep))
    path = Path(os.path.realpath(keep))
    for source in (Path(os.path.realpath(item.source)) for item in files):
        if path.is_relative_to(source) or source.is_relative_to(path):
            raise ValueError(refusal("keep", "neither hold any of files nor lie in one", keep))
    return path


def _may_name_a_variable(key: str) -> bool:
    return key.replace("-", "").replace(".", "").replace(" ", "").replace("_", "").isalnum()


def _split(command: str | Sequence[PathLike]) -> list[str]:
    if not isinstance(command, str):
        try:
            return [os.fsdecode(word) for word in command]
        except TypeError:
            raise TypeError(
                f"command must be a string or a list of strings; got {command!r}"
            ) from None
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if sys.platform == "win32":
        # Backslashes separate folders there, and an apostrophe is part of a name.
        lexer.escape, lexer.quotes = "", '"'
    try:
        return list(lexer)
    except ValueError as error:
        raise ValueError(f"command cannot be split ({error}): {command!r}") from None
