"""Problems for a few dozen calls: functions, a convex design in 18 mixes, and real designs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import minimize, rosen

from benches.counter import Floats
from ceraf import functions

Model = Callable[[Floats], tuple[float, Sequence[float]]]  # the value, and constraints <= 0


@dataclass(frozen=True)
class Problem:
    model: Model
    bounds: Floats
    lowest: float
    integers: tuple[int, ...] = ()
    fails: Callable[[Floats], bool] = lambda x: False
    typical: float = field(init=False)  # the median excess over the box

    def __post_init__(self) -> None:
        points = np.random.default_rng(0).uniform(*self.bounds.T, (200, len(self.bounds)))
        excess = np.median([abs(self.model(x)[0] - self.lowest) for x in points])
        object.__setattr__(self, "typical", float(excess))


def _ackley(z: Floats) -> Any:
    funnel = 20 * (1 - np.exp(-0.2 * np.sqrt(np.mean(z**2))))
    return funnel + np.e - np.exp(np.mean(np.cos(2 * np.pi * z)))


def _levy(z: Floats) -> Any:
    w = z / 4
    ripples = np.sum(w[:-1] ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    return np.sin(np.pi * w[0]) ** 2 + ripples + w[-1] ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)


# Each has its minimum of 0 at 0, and is shifted and rotated within [-5, 5].
_SHAPES: dict[str, tuple[int, Callable[[Floats], Any]]] = {
    "bowl": (4, lambda z: np.logspace(0, 1, 4) @ z**2),
    "valley": (8, lambda z: np.logspace(0, 2, 8) @ z**2),
    "softplus": (6, lambda z: np.sum(np.exp(0.5 * z) - 1 - 0.5 * z)),
    "dip": (4, lambda z: 1 - np.exp(-(np.logspace(0, 0.7, 4) @ z**2) / 40)),
    "rosenbrock": (4, lambda z: rosen(1 + 0.4 * z)),
    "ackley": (3, _ackley),
    "levy": (5, lambda z: _levy(2 * z)),
}
FUNCTIONS = (*_SHAPES, "Branin", "Camelback", "Goldprice", "Hartman1", "Hartman2")


def _rotation(n: int, rng: np.random.Generator) -> Floats:
    return np.asarray(np.linalg.qr(rng.normal(size=(n, n)))[0])


def function(name: str, seed: int) -> Problem:
    rng = np.random.default_rng([FUNCTIONS.index(name), seed])
    if name in _SHAPES:
        n, shape = _SHAPES[name]
        center, rotation = rng.uniform(-3.5, 3.5, n), _rotation(n, rng)
        box = np.tile([-5.0, 5.0], (n, 1))
        return Problem(lambda x: (float(shape(rotation @ (x - center))), ()), box, 0.0)
    known = functions.get(name)
    (lower, upper), best = np.array(known.bounds).T, np.array(known.minimizer)
    cuts = rng.uniform(0, 0.5, (2, len(best)))  # of the way from each bound to the optimum
    box = np.column_stack([lower + cuts[0] * (best - lower), upper - cuts[1] * (upper - best)])
    return Problem(lambda x: (known(x), ()), box, known.optimum)


def _lowest(
    model: Model, bounds: Floats, integers: Sequence[int], start: Floats, reach: int = 2
) -> float:
    """By SLSQP, for each set of integers near the relaxed optimum."""
    unit, sizes = abs(model(start)[0]), np.abs(start)

    def solve(box: Floats, start: Floats) -> tuple[float, Floats]:
        limits = {"type": "ineq", "fun": lambda u: -np.array([*model(u * sizes)[1], -1])}
        options = {"ftol": 1e-13, "maxiter": 300}
        shares, box = np.clip(start, *box.T) / sizes, box / sizes[:, None]
        x = (
            sizes
            * minimize(
                lambda u: model(u * sizes)[0] / unit,
                shares,
                bounds=box,
                constraints=limits,
                options=options,
            ).x
        )
        value, constraints = model(x)
        return value if max(constraints, default=0) < 1e-7 else math.inf, x

    relaxed, values = solve(bounds, start)[1], []
    for steps in product(range(1 - reach, 1 + reach), repeat=len(integers)):
        box = bounds.copy()
        for i, step in zip(integers, steps, strict=True):
            box[i] = np.clip(math.floor(relaxed[i]) + step, *bounds[i])
        values.append(solve(box, relaxed)[0])
    return float(min(values))


LIMITS = ("free", "constrained", "failing")


@cache
def convex(limit: str, has_integers: bool, seed: int) -> Problem:
    """Six variables. Two constraints, or the curved edge of failure, hold the optimum back."""
    rng, n = np.random.default_rng([99, seed]), 6
    center, rotation = rng.uniform(2.5, 7.5, n), _rotation(n, rng)
    normals = _rotation(n, rng)[:2]
    inwards = -np.sign(normals @ (center - 5))[:, None] * normals

    def value(x: Floats) -> float:
        z = rotation @ (x - center)
        return float(10 + np.logspace(0, 1, n) @ z**2 + 0.03 * np.sum(z**4))

    def limits(x: Floats) -> list[float]:
        offset = x - center
        bent = 1.2 - inwards @ offset + 0.02 * offset @ offset
        return bent[: LIMITS.index(limit) and (2 if limit == "constrained" else 1)].tolist()

    box, integers = np.tile([0.0, 10.0], (n, 1)), (0, 1) if has_integers else ()
    lowest = _lowest(lambda x: (value(x), limits(x)), box, integers, center)
    if limit == "failing":
        return Problem(lambda x: (value(x), ()), box, lowest, integers, lambda x: limits(x)[0] > 0)
    return Problem(lambda x: (value(x), limits(x)), box, lowest, integers)


def _vessel(x: Floats) -> tuple[float, list[float]]:
    """Sandgren's pressure vessel, with plates in sixteenths of an inch."""
    (shell, head), (r, length) = x[:2] / 16, x[2:]
    cost = 0.6224 * shell * r * length + 1.7781 * head * r**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * r
    volume = np.pi * r**2 * (length + 4 / 3 * r)
    return cost, [0.0193 * r - shell, 0.00954 * r - head, 1 - volume / 1_296_000]


def _reducer(x: Floats) -> tuple[float, list[float]]:
    """Golinski's speed reducer, with a whole number of teeth."""
    b, m, z, l1, l2, d1, d2 = x
    weight = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
    weight += -1.508 * b * (d1**2 + d2**2) + 7.4777 * (d1**3 + d2**3)
    weight += 0.7854 * (l1 * d1**2 + l2 * d2**2)
    ratios = [
        27 / (b * m**2 * z),
        397.5 / (b * m**2 * z**2),
        1.93 * l1**3 / (m * z * d1**4),
        1.93 * l2**3 / (m * z * d2**4),
        math.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3),
        math.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3),
        m * z / 40,
        5 * m / b,
        b / (12 * m),
        (1.5 * d1 + 1.9) / l1,
        (1.1 * d2 + 1.9) / l2,
    ]
    return weight, [ratio - 1 for ratio in ratios]


def _spring(x: Floats) -> tuple[float, list[float]]:
    """Belegundu's tension spring, with a whole number of coils."""
    d, coil, turns = x
    shear = (4 * coil**2 - d * coil) / (12566 * (coil * d**3 - d**4)) + 1 / (5108 * d**2)
    deflection, surge = coil**3 * turns / (71785 * d**4), 140.45 * d / (coil**2 * turns)
    return (turns + 2) * coil * d**2, [1 - deflection, shear - 1, 1 - surge, (d + coil) / 1.5 - 1]


def _cantilever(x: Floats) -> tuple[float, list[float]]:
    """Svanberg's beam of five hollow squares, the first two of whole widths."""
    return 0.0624 * x.sum(), [np.array([61, 37, 19, 7, 1]) @ x**-3 - 1]


_REDUCER_BOX = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
# The model, its bounds, its integers, and a start from which SLSQP finds the optimum.
DESIGNS: dict[str, tuple[Model, Any, tuple[int, ...], list[float]]] = {
    "pressure vessel": (_vessel, [(1, 99)] * 2 + [(10, 200)] * 2, (0, 1), [13, 7, 42, 177]),
    "speed reducer": (_reducer, _REDUCER_BOX, (2,), [3.5, 0.7, 17, 7.3, 7.7, 3.4, 5.3]),
    "spring": (_spring, [(0.05, 0.2), (0.25, 1.3), (2, 15)], (2,), [0.052, 0.36, 11]),
    "cantilever": (_cantilever, [(1, 10)] * 5, (0, 1), [6, 5, 4.5, 3.5, 2]),
}


@cache
def design(name: str) -> Problem:
    model, bounds, integers, start = DESIGNS[name]
    box = np.array(bounds, float)
    return Problem(model, box, _lowest(model, box, integers, np.array(start, float)), integers)
