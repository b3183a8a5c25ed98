"""Fits from nothing but a model and data."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from statistics import geometric_mean
from typing import Any, ClassVar

import numpy as np
from scipy import optimize

import ceraf
from benches import options
from benches.counter import Counter, Finished, Floats
from benches.fits import everyday, nist
from benches.fits.problem import Curve
from benches.markdown import table
from benches.runner import NamedCase, Runner, Score
from benches.solvers import Solver

PEERS = ("curve_fit", "restarts")
CALLS_A_VARIABLE = 2000
# The restarts draw each parameter's size within one of these numbers of decades from 1.
DECADES = (1, 3, 10, 20)
NEGATIVE = 0.15

Model = Callable[..., Any]


def _curve(name: str) -> Curve:
    return (nist if name in nist.NAMES else everyday).curve(name)


def _goal(curve: Curve) -> float:
    return max((1 + 1e-4) * curve.lowest, 1e-21 * float(np.linalg.norm(curve.y)) ** 2)


def _open(curve: Curve) -> list[tuple[None, None]]:
    """These only say how many parameters there are, which not every signature here does."""
    return [(None, None)] * len(curve.bounds)


def _auto(model: Model, curve: Curve, calls: int, seed: int) -> None:
    ceraf.fit(model, curve.x, curve.y, _open(curve), max_evals=calls, seed=seed, progress=False)


def _descend(model: Model, curve: Curve, start: Floats) -> None:
    """MINPACK's Levenberg-Marquardt, as `curve_fit` calls it."""
    with warnings.catch_warnings(), suppress(ValueError, OverflowError):
        warnings.simplefilter("ignore")
        optimize.leastsq(lambda p: everyday.flat(model(curve.x, *p) - curve.y), start)


def _from_ones(model: Model, curve: Curve, calls: int, seed: int) -> None:
    _descend(model, curve, np.ones(len(curve.bounds)))


def _restarts(model: Model, curve: Curve, calls: int, seed: int) -> None:
    rng, count = np.random.default_rng(seed), len(curve.bounds)
    while True:
        sizes = 10 ** (rng.choice(DECADES) * rng.uniform(-1, 1, count))
        _descend(model, curve, np.where(rng.random(count) < NEGATIVE, -sizes, sizes))


SOLVERS = {
    "auto": Solver("auto", "ceraf", _auto),
    "curve_fit": Solver("curve_fit", "scipy", _from_ones),
    "restarts": Solver("restarts", "scipy", _restarts),
}


class Case(NamedCase):
    suite: ClassVar[str] = "blind"
    protocol: ClassVar[int] = 1

    def measure(self, solver: Solver) -> Score:
        """The calls spent, and 1 for a success."""
        curve = _curve(self.name)
        budget = CALLS_A_VARIABLE * len(curve.bounds)
        counter = Counter(lambda y: float(np.sum(abs(y - curve.y) ** 2)), budget, _goal(curve))

        def counted(x: Any, *parameters: float) -> Any:
            values = curve.model(x, *parameters)
            counter.evaluate(values)
            return values

        with suppress(Finished), np.errstate(all="ignore"):
            solver.start(counted, curve, budget, self.seed)
        return [counter.calls, int(counter.best <= counter.goal)]


@dataclass(frozen=True)
class Unlimited(NamedCase):
    """A fit with no budget, which is not told of the goal."""

    has_bounds: bool

    def measure(self, solver: Solver) -> Score:
        curve = _curve(self.name)
        bounds = curve.bounds if self.has_bounds else _open(curve)
        fit = ceraf.fit(curve.model, curve.x, curve.y, bounds, seed=self.seed, progress=False)
        return [fit.nfev, int(fit.success and fit.fun <= _goal(curve))]


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=3, names=list(SOLVERS))
    options.add_each(parser)


def report(args: Namespace) -> str:
    runner, seeds = Runner(args.jobs, args.redo), options.seeds(args)
    solvers, rows = [SOLVERS[name] for name in options.solver_names(args, PEERS)], []
    groups = {"NIST": nist.NAMES, "Everyday": everyday.TUNING if args.tune else everyday.HELD_OUT}
    if args.each:
        groups = {name: (name,) for names in groups.values() for name in names}
    for label, names in groups.items():
        row, shape = [label], (len(names), len(seeds), 2)
        for solver in solvers:
            scores = runner.scores(solver, [Case(name, seed) for name in names for seed in seeds])
            calls, solved = np.reshape(list(scores.values()), shape).sum(axis=1).T
            row.append(f"{solved.sum()}/{len(scores)}")
            if solver.name != "curve_fit":  # it gives up early
                row[-1] += f" in {geometric_mean(calls / np.maximum(solved, 1)):,.0f}"
        for has_bounds in (False, True):
            cases = [Unlimited(name, seed, has_bounds) for name in names for seed in seeds]
            calls, solved = np.transpose(list(runner.scores(SOLVERS["auto"], cases).values()))
            row.append(f"{solved.sum()}/{len(cases)} after {np.median(calls):,.0f}")
        rows.append(row)
    header = ["Runs solved", *(s.name for s in solvers), "No budget", "The same, loose bounds"]
    return table(header, rows)
