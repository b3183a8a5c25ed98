"""The limits that a run is given."""

from typing import NamedTuple

from ceraf._problem.problem import Problem

DEFAULT_CALLS_A_VARIABLE = 10_000


class Limits(NamedTuple):
    """Limits cut a run short and never steer it, so a resumed run may have others."""

    max_evals: float | None = None
    max_time: float | None = None
    target: float | None = None

    @property
    def has_budget(self) -> bool:
        return self.max_evals is not None or self.max_time is not None

    def calls(self, problem: Problem) -> int | None:
        if self.has_budget:
            return None if self.max_evals is None else int(self.max_evals)
        return DEFAULT_CALLS_A_VARIABLE * max(len(problem.free), 1)
