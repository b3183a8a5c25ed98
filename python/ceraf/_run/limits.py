"""The limits that a run is given."""

from __future__ import annotations

from typing import NamedTuple

from ceraf import _core
from ceraf._checks import real, seconds, whole
from ceraf._problem.setup import free_variables

DEFAULT_CALLS_A_VARIABLE = 10_000


class Limits(NamedTuple):
    """Limits cut a run short and never steer it, so a resumed run may have others."""

    max_evals: int | None = None
    max_time: float | None = None
    target: float | None = None

    @classmethod
    def checked(cls, max_evals: object, max_time: object, target: object) -> Limits:
        return cls(
            None if max_evals is None else whole("max_evals", max_evals, least=1),
            None if max_time is None else seconds("max_time", max_time),
            None if target is None else real("target", target),
        )

    @property
    def has_budget(self) -> bool:
        return self.max_evals is not None or self.max_time is not None

    def calls(self, setup: _core._Setup) -> int | None:
        if self.has_budget:
            return self.max_evals
        return DEFAULT_CALLS_A_VARIABLE * max(len(free_variables(setup)), 1)

    def impose(self, run: _core.Run) -> None:
        converge = not self.has_budget and self.target is None
        run.set_limits(self.calls(run.setup), self.target, converge)
