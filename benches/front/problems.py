"""Textbook and engineering problems with two to four objectives, from pymoo and BBOB."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from benches.counter import Floats

# The objectives, and constraints that hold where they are at most 0.
Model = Callable[[Floats], tuple[Floats, Floats]]
BEND = 1.6  # the most that an axis is stretched at one end


@dataclass(frozen=True)
class Problem:
    model: Model
    bounds: Floats
    objectives: int

    def posed(self, seed: int) -> "Problem":
        """On the unit cube, with each axis bent and perhaps mirrored. The front stays the same, but
        its points lie neither in the middle of the box nor on its diagonal."""
        rng, (lower, upper) = np.random.default_rng(seed), self.bounds.T
        bends, is_mirrored = BEND ** rng.uniform(-1, 1, len(lower)), rng.random(len(lower)) < 0.5

        def model(x: Floats) -> tuple[Floats, Floats]:
            u = np.where(is_mirrored, 1 - x, x)
            return self.model(lower + (upper - lower) * (u / (u + bends * (1 - u))))

        return Problem(model, np.tile([0.0, 1.0], (len(lower), 1)), self.objectives)


def _pymoo(name: str, **sizes: int) -> Problem:
    from pymoo.problems import get_problem

    problem = get_problem(name, **sizes)

    def model(x: Floats) -> tuple[Floats, Floats]:
        out: dict[str, Any] = {}
        with np.errstate(all="ignore"):
            problem._evaluate(x[None], out)  # `evaluate` takes five times as long
        return np.ravel(out["F"]), np.ravel(out.get("G", ()))

    return Problem(model, np.column_stack([problem.xl, problem.xu]).astype(float), problem.n_obj)


def _bbob(n: int, *numbers: int) -> Problem:
    import ioh

    functions = [ioh.get_problem(number, 1 + place, n) for place, number in enumerate(numbers)]

    def model(x: Floats) -> tuple[Floats, Floats]:
        return np.array([function(x) for function in functions]), np.empty(0)

    return Problem(model, np.tile([-5.0, 5.0], (n, 1)), len(numbers))


def _four_bars() -> Problem:
    """Stadler and Dauer's truss: its volume, and the displacement of its joint."""
    root = np.sqrt(2)

    def model(x: Floats) -> tuple[Floats, Floats]:
        volume, give = (
            np.array([2, root, root, 1]) @ x,
            np.array([2, 2 * root, -2 * root, 2]) @ (1 / x),
        )
        return np.array([200 * volume, 0.01 * give]), np.empty(0)

    return Problem(model, np.array([(1, 3), (root, 3), (root, 3), (1, 3)]), 2)


def _penalised(name: str) -> Problem:
    """The sum of the violations is one more objective, as in Tanabe and Ishibuchi's suite."""
    problem = _pymoo(name)

    def model(x: Floats) -> tuple[Floats, Floats]:
        values, constraints = problem.model(x)
        return np.r_[values, np.maximum(constraints, 0).sum()], np.empty(0)

    return Problem(model, problem.bounds, problem.objectives + 1)


TUNING: dict[str, Callable[[], Problem]] = {
    "ZDT1": partial(_pymoo, "zdt1", n_var=10),
    "ZDT3": partial(_pymoo, "zdt3", n_var=10),
    "ZDT4": partial(_pymoo, "zdt4", n_var=6),
    "DTLZ1": partial(_pymoo, "dtlz1", n_var=5, n_obj=3),
    "DTLZ2": partial(_pymoo, "dtlz2", n_var=8, n_obj=3),
    "DTLZ7": partial(_pymoo, "dtlz7", n_var=8, n_obj=3),
    "WFG2": partial(_pymoo, "wfg2", n_var=8, n_obj=2),
    "WFG9": partial(_pymoo, "wfg9", n_var=6, n_obj=2),
    "Kursawe": partial(_pymoo, "kursawe"),
    "OSY": partial(_pymoo, "osy"),
    "TNK": partial(_pymoo, "tnk"),
    "Welded beam": partial(_pymoo, "welded_beam"),
    "Car side, penalised": partial(_penalised, "carside"),
    "Four bars": _four_bars,
    "Sphere and Rosenbrock": partial(_bbob, 5, 1, 8),
    "Sector and Rastrigin": partial(_bbob, 3, 6, 15),
    "Powers, cigar and sphere": partial(_bbob, 5, 14, 12, 1),
}
REPORTED: dict[str, Callable[[], Problem]] = {
    "ZDT2": partial(_pymoo, "zdt2", n_var=30),
    "ZDT6": partial(_pymoo, "zdt6", n_var=10),
    "DTLZ2 in four": partial(_pymoo, "dtlz2", n_var=8, n_obj=4),
    "DTLZ3": partial(_pymoo, "dtlz3", n_var=5, n_obj=2),
    "DTLZ5": partial(_pymoo, "dtlz5", n_var=8, n_obj=3),
    "WFG3": partial(_pymoo, "wfg3", n_var=8, n_obj=2),
    "WFG4": partial(_pymoo, "wfg4", n_var=6, n_obj=2),
    "WFG7": partial(_pymoo, "wfg7", n_var=8, n_obj=3),
    "BNH": partial(_pymoo, "bnh"),
    "SRN": partial(_pymoo, "srn"),
    "CTP1": partial(_pymoo, "ctp1"),
    "C2-DTLZ2": partial(_pymoo, "c2dtlz2", n_var=6, n_obj=3),
    "Two bars": partial(_pymoo, "truss2d"),
    "Car side": partial(_pymoo, "carside"),
    "Welded beam, penalised": partial(_penalised, "welded_beam"),
    "Ellipsoid and powers": partial(_bbob, 5, 2, 14),
    "Sphere and Gallagher": partial(_bbob, 3, 1, 21),
    "Sphere and Schaffer": partial(_bbob, 5, 1, 17),
}


@cache
def load(name: str) -> Problem:
    return (TUNING | REPORTED)[name]()
