"""Counts a solver's calls from outside, and ends its run."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Objective = Callable[[Floats], float]


class Finished(BaseException):
    """Unwinds the solver. Not an `Exception`, since fcmaes swallows those."""


class Counter:
    """An objective that notes each improvement, until the budget is spent or the goal reached.

    The solver learns nothing from the goal: it is only cut short there.
    """

    def __init__(self, fun: Objective, budget: int, goal: float = -math.inf) -> None:
        self.fun = fun
        self.budget = budget
        self.goal = goal
        self.calls = 0
        self.best = math.inf
        self.improvements: list[tuple[int, float]] = []

    def evaluate(self, x: Floats) -> float:
        value = self.fun(x)
        self.calls += 1
        if value < self.best:
            self.best = value
            self.improvements.append((self.calls, value))
            if value <= self.goal:
                raise Finished
        if self.calls >= self.budget:
            raise Finished
        return value

    @property
    def finished(self) -> bool:
        return self.best <= self.goal or self.calls >= self.budget

    def best_within(self, calls: float) -> float:
        return min((value for call, value in self.improvements if call <= calls), default=math.inf)
