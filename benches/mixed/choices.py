"""Problems in which each option has a cost, and moves the best values of the real variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

import ceraf
from benches.counter import Counter, Floats
from benches.runner import Score
from benches.solvers import Solver

PEERS = ("tpe", "catcma")
MARKS, UNIT = (100, 1_000, 10_000), ""
LAST_MARKS = {"tpe": 1}  # its own arithmetic grows with the square of the calls
TARGETS = np.logspace(2, -4, 31)  # above the optimum
SIZES = ((2, 3), (3, 5), (4, 4), (5, 6))  # choices and reals
BOX = (-5.0, 5.0)
# Each has its minimum of 0 at 0.
SHAPES: dict[str, Callable[[Floats], Any]] = {
    "bowl": lambda z: z @ z,
    "valley": lambda z: np.logspace(-1, 2, len(z)) @ z**2,
    "curved": lambda z: z[0] ** 2 + 10 * np.sum((z[1:] - 0.5 * z[:-1] ** 2) ** 2),
    "kinked": lambda z: 2 * np.abs(z).sum(),
    "rippled": lambda z: z @ z + 2 * np.sum(1 - np.cos(np.pi * z)),
}


@dataclass(frozen=True)
class Case:
    suite: ClassVar[str] = "choices"
    protocol: ClassVar[int] = 1

    shape: str
    size: tuple[int, int]
    instance: int

    @property
    def key(self) -> str:
        return f"{self.shape} c{self.size[0]} n{self.size[1]} i{self.instance:02}"

    def pose(self) -> tuple[Callable[[Floats], float], Floats]:
        """The objective, which takes the reals and then the options' numbers, and its bounds."""
        (choices, n), shape = self.size, SHAPES[self.shape]
        rng = np.random.default_rng([list(SHAPES).index(self.shape), choices, self.instance])
        counts = rng.integers(3, 9, choices)
        center, rotation = rng.uniform(-2, 2, n), np.linalg.qr(rng.normal(size=(n, n)))[0]
        shifts = [rng.uniform(-3, 3, (count, n)) / choices for count in counts]
        # Costs of single options and of neighbouring pairs, which are 0 for the best ones.
        best = rng.integers(counts)
        costs = [rng.uniform(0.1, 2, count) for count in counts]
        pairs = [rng.uniform(0, 1, counts[i : i + 2]) for i in range(choices - 1)]
        for i, option in enumerate(best):
            costs[i][option] = 0
        for i, pair in enumerate(pairs):
            pair[best[i], best[i + 1]] = 0

        def fun(x: Floats) -> float:
            picked = x[n:].astype(int).tolist()
            optimum = center + sum(shift[k] for shift, k in zip(shifts, picked, strict=True))
            cost = sum(cost[k] for cost, k in zip(costs, picked, strict=True))
            cost += sum(pair[picked[i], picked[i + 1]] for i, pair in enumerate(pairs))
            return float(shape(rotation @ (x[:n] - optimum)) + cost)

        return fun, np.array([BOX] * n + [(0, count - 1) for count in counts])

    def measure(self, solver: Solver) -> Score:
        fun, bounds = self.pose()
        marks = MARKS[: LAST_MARKS.get(solver.name, len(MARKS)) + 1]
        counter = Counter(fun, marks[-1], goal=TARGETS[-1])
        solver.run(counter, bounds, seed=100 * self.instance + self.size[0])
        return [round(float(np.mean(counter.best_within(mark) <= TARGETS)), 4) for mark in marks]


def _kinds(bounds: Floats) -> tuple[int, Sequence[int]]:
    """The number of reals, and that of each choice's options."""
    n = int(np.sum(bounds[:, 0] == BOX[0]))
    return n, (bounds[n:, 1] + 1).astype(int).tolist()


def _auto(fun: Any, bounds: Floats, calls: int, seed: int) -> None:
    n, counts = _kinds(bounds)
    named: dict[str, Any] = {f"x{i}": BOX for i in range(n)}
    named |= {f"c{i}": ceraf.Choice(range(count)) for i, count in enumerate(counts)}
    objective = lambda **params: fun(np.array(list(params.values())))  # noqa: E731
    ceraf.minimize(objective, named, max_evals=calls, seed=seed, progress=False)


def _tpe(fun: Any, bounds: Floats, calls: int, seed: int) -> None:
    import optuna

    n, counts = _kinds(bounds)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    for _ in range(calls):
        trial = study.ask()
        x = [trial.suggest_float(f"x{i}", *BOX) for i in range(n)]
        x += [trial.suggest_categorical(f"c{i}", range(count)) for i, count in enumerate(counts)]
        study.tell(trial, fun(np.array(x)))


def _catcma(fun: Any, bounds: Floats, calls: int, seed: int) -> None:
    from cmaes import CatCMA

    n, counts = _kinds(bounds)
    start = np.random.default_rng(seed).uniform(*(0.6 * bounds[:n]).T)
    search = CatCMA(start, 0.2 * np.ptp(BOX), np.array(counts), bounds=bounds[:n], seed=seed)
    while True:
        asked = [search.ask() for _ in range(search.population_size)]
        values = [fun(np.concatenate([x, one_hot.argmax(axis=1)])) for x, one_hot in asked]
        search.tell(list(zip(asked, values, strict=True)))
        # Once its reals have settled, no other option can win, and a restart serves it better.
        if search.should_stop() or np.ptp(np.sort(values)[: len(values) // 2]) < 0.1 * TARGETS[-1]:
            return


SOLVERS = {
    "auto": Solver("auto", "ceraf", _auto),
    "tpe": Solver("tpe", "optuna", _tpe),
    "catcma": Solver("catcma", "cmaes", _catcma),
}
