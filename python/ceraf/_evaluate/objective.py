"""One task: the user's functions called at a point, here or in a worker, and what comes back."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ceraf import _core
from ceraf._checks import Floats, real_array, wrong_type
from ceraf._notes import note_point, spell
from ceraf._problem.constraints import Constraint

_TASK_SECONDS = 0.05  # long beside the millisecond that it takes to send a task to a process
_FAILURE_CHARACTERS = 4000  # the text is kept in every checkpoint


class Scores(NamedTuple):
    """The values of consecutive points, and their constraint values, one row a point."""

    values: Floats
    constraints: Floats | None


# Covers a task's points in order. Text stands for one point whose call failed.
Outcome = list[Scores | str]
# Slots of the batch, and their point or rows of points.
Task = tuple[list[int], Floats]


class Objective:
    """All that a worker needs. Pickles if the user's functions and arguments do."""

    def __init__(
        self,
        fun: Callable[..., object],
        args: tuple[object, ...],
        constraints: tuple[Constraint, ...],
        vectorized: bool,
        skip_errors: bool,
    ) -> None:
        self.fun = fun
        self.args = args
        self.constraints = constraints
        self.vectorized = vectorized
        self.skip_errors = skip_errors

    def tasks(self, run: _core.Run, workers: int, seconds_a_call: float = math.inf) -> list[Task]:
        """Splits what is open of the batch into points, or even shares if calls are quick."""
        slots, points = run.ask()
        if self.vectorized:
            count = min(workers, len(slots))
        elif seconds_a_call > _TASK_SECONDS / 2:
            return [([slot], point) for slot, point in zip(slots, points, strict=True)]
        else:
            rounds = 1 + int(len(slots) * seconds_a_call / (workers * _TASK_SECONDS))
            count = min(workers * rounds, len(slots))
        # The larger shares come first, so that they go to different workers.
        size, larger = divmod(len(slots), count)
        edges = [i * size + min(i, larger) for i in range(count + 1)]
        return [(slots[start:end], points[start:end]) for start, end in pairwise(edges)]

    def __call__(self, x: Floats) -> Outcome:
        if x.ndim == 2 and not self.vectorized:
            return [part for point in x for part in self(point)]
        try:
            return self._score_rows(x) if self.vectorized else [self._score_point(x)]
        except BaseException as error:
            note_point(error, x)
            raise

    def _score_point(self, x: Floats) -> Scores | str:
        try:
            value = self.fun(x.copy(), *self.args)
        except Exception as error:
            return self._failure(error, x)
        return self._with_constraints(np.array([to_float(value)]), x)

    def _score_rows(self, points: Floats) -> Outcome:
        try:
            returned = self.fun(points.copy(), *self.args)
        except Exception as error:
            if len(points) == 1 or not self.skip_errors:
                return [self._failure(error, points[0])]
            # One bad point must not cost the others their values.
            return [part for row in points for part in self._score_rows(row[np.newaxis])]
        values = _one_value_a_row(returned, points.shape)
        if not self.constraints:
            return [Scores(values, None)]
        return [self._with_constraints(values[i : i + 1], x) for i, x in enumerate(points)]

    def _with_constraints(self, value: Floats, x: Floats) -> Scores | str:
        if not self.constraints:
            return Scores(value, None)
        try:
            rows = [constraint(x) for constraint in self.constraints]
        except Exception as error:
            return self._failure(error, x)
        return Scores(value, np.concatenate(rows)[np.newaxis])

    def _failure(self, error: Exception, x: Floats) -> str:
        if not self.skip_errors:
            raise error
        text = f"{type(error).__name__}: {error}"[:_FAILURE_CHARACTERS]
        # The core takes valid UTF-8 only, and file names in messages need not be.
        return f"{text.encode(errors='backslashreplace').decode()} (at x = {spell(x)})"


def record(run: _core.Run, slots: Sequence[int], outcome: Outcome) -> None:
    """Tells the run what came back from a task."""
    start = 0
    for part in outcome:
        if isinstance(part, str):
            run.tell_failure(slots[start], part)
            start += 1
        else:
            run.tell(slots[start : start + len(part.values)], *part)
            start += len(part.values)


def to_float(value: Any) -> float:
    if isinstance(value, float | int | np.floating):
        return float(value)
    rule = "return one real number"
    array = real_array("fun", rule, value)
    if array.size != 1:
        raise wrong_type("fun", rule, value)
    return float(array.item())


def _one_value_a_row(values: object, shape: tuple[int, ...]) -> Floats:
    """A copy of `values`, which must match points of this shape."""
    name, rule = "a vectorized fun", "return one real value for each row of its (m, n) argument"
    array = real_array(name, rule, values)
    if array.size != shape[0] or array.shape[1:] not in ((), (1,)):
        raise ValueError(
            f"{name} must {rule}; got shape {array.shape} for points of shape {shape}. "
            "Each point is a row, the transpose of what scipy's differential_evolution passes."
        )
    return array.flatten()
