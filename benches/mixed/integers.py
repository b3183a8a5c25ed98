"""COCO's bbob-mixint, in which four fifths of the variables are integers."""

from typing import Any, ClassVar

import numpy as np

import ceraf
from benches import bbob
from benches.counter import Counter, Floats
from benches.runner import Score
from benches.solvers import Solver

PEERS = ("scipy-de", "cmawm")
MARKS, UNIT = (100, 1_000), "n"
DIMENSIONS = (5, 10)


class Case(bbob.Case):
    suite: ClassVar[str] = "mixint"
    protocol: ClassVar[int] = 1

    def measure(self, solver: Solver) -> Score:
        import cocoex

        chosen = f"dimensions:{self.n} function_indices:{self.function}"
        suite = cocoex.Suite("bbob-mixint", f"instances:{self.instance}", chosen)
        problem = suite.get_problem(0)
        targets = _optimum(problem) + bbob.TARGETS
        counter = Counter(problem, MARKS[-1] * self.n, goal=targets[-1])
        bounds = np.column_stack([problem.lower_bounds, problem.upper_bounds])
        solver.run(counter, bounds, seed=10_000 * self.instance + 100 * self.function + self.n)
        problem.free()
        return [round(float(np.mean(counter.best_within(m * self.n) <= targets)), 4) for m in MARKS]


def _optimum(problem: Any) -> float:
    """COCO tells the best point only through a file in the current folder."""
    from contextlib import chdir
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as folder, chdir(folder):
        problem._best_parameter("print")
        return float(problem(np.loadtxt("._bbob_problem_best_parameter.txt")))


def _is_integer(bounds: Floats) -> Any:
    return bounds[:, 0] == 0  # the reals have bounds of -5 and 5


def _auto(fun: Any, bounds: Floats, calls: int, seed: int) -> None:
    whole = _is_integer(bounds)
    ceraf.minimize(fun, bounds, integrality=whole, max_evals=calls, seed=seed, progress=False)


def _scipy_de(fun: Any, bounds: Floats, calls: int, seed: int) -> None:
    from scipy.optimize import differential_evolution

    differential_evolution(fun, bounds, integrality=_is_integer(bounds), tol=1e-12, rng=seed)


def _cmawm(fun: Any, bounds: Floats, calls: int, seed: int) -> None:
    from cmaes import CMAwM

    widths, start = np.ptp(bounds, axis=1), np.random.default_rng(seed).uniform(*bounds.T)
    steps, cov = _is_integer(bounds).astype(float), np.diag(widths**2)
    search = CMAwM(start, 0.2, bounds, steps, seed=seed, cov=cov)
    while True:
        asked = [search.ask() for _ in range(search.population_size)]
        search.tell([(raw, fun(x)) for x, raw in asked])
        if search.should_stop():
            return


SOLVERS = {
    "auto": Solver("auto", "ceraf", _auto),
    "scipy-de": Solver("scipy-de", "scipy", _scipy_de),
    "cmawm": Solver("cmawm", "cmaes", _cmawm),
}
