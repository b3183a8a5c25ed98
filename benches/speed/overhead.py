"""The time that each solver adds to a call of a nearly free Python objective."""

from collections import deque
from functools import partial
from itertools import product, repeat
from typing import Any

import cma
import fcmaes_rust
import numpy as np
import pygmo
from fcmaes import bitecpp, cmaescpp, decpp
from scipy.optimize import Bounds, differential_evolution

from benches.counter import Floats, Objective
from benches.markdown import table
from benches.solvers import SOLVERS, Start
from benches.speed.timing import seconds
from ceraf import _core

ROUNDS, CMA_ROUNDS = 9, 2
SIZES = (2, 20, 100)
PAPER_METHODS = ("de", "sade", "ceraf")
FLOOR = "floor: a bare Rust loop"

# The call-counting suites cut solvers short from inside the objective. That would add to the
# time here, so each peer gets its own budget setting instead.


def _scipy_de(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    generations = calls // (15 * len(bounds))
    differential_evolution(fun, bounds, maxiter=generations, polish=False, rng=seed)


def _pycma(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    settings = {"bounds": list(bounds.T), "maxfevals": calls, "seed": seed, "verbose": -9}
    cma.fmin2(fun, np.ones(len(bounds)), 2.5, settings)


def _fcmaes(minimize: Any, fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    rg = np.random.default_rng(seed)
    minimize(fun, bounds=Bounds(*bounds.T), max_evaluations=calls, rg=rg)


def _rust_cma(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    lower, upper = bounds.T
    guess = np.ones(len(bounds))
    fcmaes_rust.optimize_acma(
        fun, None, guess, lower, upper, [0.3], seed=seed, max_evaluations=calls
    )


def _rust_de(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    lower, upper = bounds.T
    fcmaes_rust.optimize_de(
        fun, len(bounds), lower, upper, [], [], [], seed=seed, max_evaluations=calls
    )


def _rust_biteopt(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    fcmaes_rust.optimize_bite(fun, [], *bounds.T, seed=seed, max_evaluations=calls)


def _pygmo_de(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    class Problem:
        def fitness(self, x: Floats) -> list[float]:
            return [fun(x)]

        def get_bounds(self) -> tuple[Floats, Floats]:
            return bounds[:, 0], bounds[:, 1]

    size = 50
    algorithm = pygmo.algorithm(pygmo.de(gen=calls // size, ftol=0, xtol=0, seed=seed))
    algorithm.evolve(pygmo.population(Problem(), size, seed=seed))


def _floor(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    _core.call_floor(fun, len(bounds), calls)


SLOW_PEERS: dict[str, Start] = {"scipy DE": _scipy_de, "pycma": _pycma}
PEERS: dict[str, Start] = {
    **SLOW_PEERS,
    "fcmaes CMA-ES": partial(_fcmaes, cmaescpp.minimize),
    "fcmaes DE": partial(_fcmaes, decpp.minimize),
    "fcmaes BiteOpt": partial(_fcmaes, bitecpp.minimize),
    "fcmaes-rust CMA-ES": _rust_cma,
    "fcmaes-rust DE": _rust_de,
    "fcmaes-rust BiteOpt": _rust_biteopt,
    "pygmo DE": _pygmo_de,
    "minionpy L-SHADE": SOLVERS["lshade"].start,
}
OURS: dict[str, Start] = {name: SOLVERS[name].start for name in (*PAPER_METHODS, "auto")}


def _microseconds(start: Start, n: int, budget: int) -> tuple[float, float]:
    """The time a call takes under the solver, restarted as needed, and bare."""
    bounds = np.tile([-5.0, 5.0], (n, 1))
    calls = 0

    def sphere(x: Floats) -> float:
        nonlocal calls
        calls += 1
        return x.dot(x)  # type: ignore[no-any-return]

    def solve() -> None:
        while (before := calls) < 0.9 * budget:  # no restart for a last sliver of the budget
            start(sphere, bounds, budget - calls, 1 + calls)
            if calls == before:
                raise RuntimeError(f"{start} returned without calling the objective")

    solving = seconds(solve) / calls
    bare = seconds(lambda: deque(map(sphere, repeat(np.ones(n), budget)), maxlen=0)) / budget
    return 1e6 * solving, 1e6 * bare


def _added(budget: int, rounds: int) -> dict[str, Floats]:
    """By solver and size. The solvers take turns, since a shared machine's speed drifts."""
    solvers = {**PEERS, **OURS, FLOOR: _floor}
    timings: dict[str, list[list[tuple[float, float]]]] = {name: [] for name in solvers}
    for done, (name, start) in product(range(rounds), solvers.items()):
        if done < CMA_ROUNDS or "CMA" not in name.upper():
            calls = budget // 10 if name in SLOW_PEERS else budget
            timings[name].append([_microseconds(start, n, calls) for n in SIZES])
    return {name: np.subtract(*np.min(own, axis=0).T) for name, own in timings.items()}


def report(quick: bool) -> str:
    added = _added(10_000, 1) if quick else _added(100_000, ROUNDS)
    fastest = np.min([added[name] for name in PEERS], axis=0)
    sizes = [f"n = {n}" for n in SIZES]
    time_rows = ([name, *(f"{t:.2f}" for t in times)] for name, times in added.items())
    ratio_rows = ([name, *(f"{r:.2f}" for r in added[name] / fastest)] for name in OURS)
    return "\n\n".join(
        [
            table(["µs added to a call", *sizes], time_rows),
            table(["Over the fastest peer", *sizes], ratio_rows),
        ]
    )
