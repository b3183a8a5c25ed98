"""CUTEst's problems in 2 to 12 variables, from their own guesses: the share that is solved."""

import csv
import json
import math
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module, resources
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import ceraf
from benches import options
from benches.counter import Finished, Floats
from benches.markdown import table
from benches.runner import RESULTS, NamedCase, Runner, Score
from benches.solvers import Solver

PEERS = ("slsqp", "cobyqa")
KINDS = {"u": "Unconstrained", "b": "Bounds", "l": "Linear", "n": "Nonlinear"}
MARKS = (10, 25, 100)  # times n + 1 calls
VARIABLES = range(2, 13)
# Each group and each element is a call in Python. Those named have loops of their own inside.
MOST_TERMS = 120
SLOW = {"HS67", "HS85", "HS88", "HS89", "HS90", "HS91", "HS92"}
VIOLATION = 1.001e-4  # ceraf holds equalities within 1e-4
SHARE_LEFT = 1e-3
# The kind and the best known value of each problem. Raise the protocol when they change.
BEST = RESULTS / "cutest" / "best.json"
TUNED = RESULTS / "cutest" / "tuned.json"
# The runs that set the best values share no seed or start with a scored run. Each is a solver, a
# seed, and calls in units of n + 1. COBYQA's own arithmetic takes milliseconds a call.
REFERENCE_RUNS = (
    ("auto", 2000, 300),
    ("auto", 2001, 300),
    ("slsqp", 2002, 300),
    ("cobyqa", 2003, 25),
)
REFERENCE_SHIFT = 0.1  # of the guess's scale
# A best value that used the slack of VIOLATION would be out of reach of a solver that uses none.
REFERENCE_VIOLATION = 1e-7
LEAST_GAIN = 1e-6  # a best value this close to the guess's leaves nothing to measure
_LIBRARY = "optiprofiler.problem_libs.s2mpj"


def _entry(problem: Any, name: str, index: int) -> Any:
    """S2MPJ leaves out the tables, and the ends of tables, that a problem does not need."""
    entries = getattr(problem, name, ())
    return entries[index] if index < len(entries) else None


class Formulas:
    """A problem's groups, each a function of a linear term plus weighted elements.

    S2MPJ's own sum parses source text at each call, and takes ten times as long.
    """

    def __init__(self, name: str) -> None:
        module = import_module(f"{_LIBRARY}.s2mpj_tools")._import_native_problem(name)
        self.problem = problem = getattr(module, name)()
        problem.getglobs()
        groups = [[int(g) for g in getattr(problem, part, ())] for part in ("objgrps", "congrps")]
        count = max(map(max, filter(None, groups)), default=0) + 1
        self.linear = np.zeros((count, problem.n))
        if hasattr(problem, "A"):
            given = problem.A.toarray()[:count, : problem.n]
            self.linear[: given.shape[0], : given.shape[1]] = given
        self.objective, self.constraints = ([self._group(g) for g in part] for part in groups)
        self.terms = sum(1 + len(group[2]) for group in self.objective + self.constraints)

    def _group(self, index: int) -> tuple[int, float, list[Any], Any, float]:
        problem = self.problem
        entry = partial(_entry, problem, index=index)
        members, weights, kind = entry("grelt"), entry("grelw"), entry("grftype")
        elements = [
            (
                getattr(problem, problem.elftype[element]),
                np.array(list(problem.elvar[element])),
                element,
                1.0 if weights is None else weights[place],
            )
            for place, element in enumerate(() if members is None else members)
        ]
        constant, scale = (np.ravel(entry(name))[0] or 0.0 for name in ("gconst", "gscale"))
        function = None if kind in (None, "TRIVIAL") else getattr(problem, kind)
        return index, constant, elements, function, scale if abs(scale) > 1e-15 else 1.0

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        problem, column, linear = self.problem, x[:, None], self.linear @ x

        def value(index: int, constant: float, elements: Any, function: Any, scale: float) -> Any:
            inner = linear[index] - constant
            for element, variables, number, weight in elements:
                inner = inner + weight * element(problem, 1, column[variables], number)
            outer = inner if function is None else function(problem, 1, inner, index)
            return np.ravel(outer)[0] / scale

        try:
            total = sum(value(*group) for group in self.objective)
            total += x @ (problem.H @ x) / 2 if hasattr(problem, "H") else 0.0
            return float(total), np.array([value(*group) for group in self.constraints], float)
        except (ArithmeticError, ValueError, TypeError):
            return math.nan, np.full(len(self.constraints), math.nan)


class Problem:
    def __init__(self, name: str) -> None:
        self.formulas = Formulas(name)
        given = self.formulas.problem

        def sides(*names: str) -> list[Floats]:
            each = (np.ravel(getattr(given, name, ())).astype(float) for name in names)
            return [np.where(np.abs(side) < 1e20, side, np.copysign(np.inf, side)) for side in each]

        self.bounds = np.column_stack(sides("xlower", "xupper"))
        self.lower, self.upper = sides("clower", "cupper")
        self.x0 = np.clip(np.ravel(given.x0).astype(float), *self.bounds.T)
        self.is_linear = np.isin(np.arange(len(self.lower)), getattr(given, "lincons", ()))
        with np.errstate(all="ignore"):
            self.start, limits = self.formulas(self.x0)
            theirs = np.ravel(given.fx(self.x0))[0]
            if len(limits):
                expected, self.slopes = given.cJx(self.x0)
                np.testing.assert_allclose(limits, np.ravel(expected), rtol=1e-9, atol=1e-9)
                self.slopes = self.slopes.toarray()[self.is_linear]
                self.offsets = limits[self.is_linear] - self.slopes @ self.x0
        np.testing.assert_allclose(self.start, theirs, rtol=1e-9, atol=1e-9)

    def constraints(self, values: Callable[[Floats], Floats]) -> list[Any]:
        """Every solver is told which are linear."""
        made: list[Any] = []
        if (rows := self.is_linear).any():
            ends = (side[rows] - self.offsets for side in (self.lower, self.upper))
            made.append(LinearConstraint(self.slopes, *ends))
        if (rest := ~rows).any():
            ends = (side[rest] for side in (self.lower, self.upper))
            made.append(NonlinearConstraint(lambda x: values(x)[rest], *ends))
        return made

    def near(self, x: Floats, share: float = 1.0) -> Floats:
        """The bounds within this share of each variable's size from x. A size is at least 1."""
        reach = share * np.maximum(np.abs(x), 1)
        return np.clip([x - reach, x + reach], *self.bounds.T)


load = cache(Problem)


def kinds() -> dict[str, str]:
    """The kind of each problem that has an objective and is quick enough."""
    listing = resources.files(_LIBRARY) / "probinfo_python.csv"
    return {
        row["problem_name"]: row["ptype"]
        for row in csv.DictReader(listing.read_text().splitlines())
        if int(row["dim"]) in VARIABLES
        and row["isfeasibility"] == "0"
        and row["problem_name"] not in SLOW
        and int(row["mcon"]) <= MOST_TERMS
        and Formulas(row["problem_name"]).terms <= MOST_TERMS
    }


class Model:
    """Counts each point once, whichever functions are asked for, and notes the feasible gains."""

    def __init__(self, problem: Problem, goal: float = -math.inf, calls: int = MARKS[-1]) -> None:
        self.problem, self.goal, self.budget = problem, goal, calls * (len(problem.x0) + 1)
        self.seen: dict[bytes, tuple[float, Floats]] = {}
        self.gains = [(0, math.inf)]
        self.x0 = self.best = problem.x0
        self.strict_value = math.inf  # the lowest within REFERENCE_VIOLATION

    def at(self, x: Floats, tells_value: bool = True) -> tuple[float, Floats]:
        """A point at which only the constraints were asked for is paid for, but is no answer."""
        problem, x = self.problem, np.array(x, float)
        if len(x) < len(problem.x0):  # COBYQA drops fixed variables from a constraint's argument
            free, x = x, problem.x0.copy()
            x[np.ptp(problem.bounds, axis=1) > 0] = free
        if (key := x.tobytes()) not in self.seen:
            if len(self.seen) == self.budget or self.gains[-1][1] <= self.goal:
                raise Finished
            self.seen[key] = problem.formulas(x)
        if tells_value:
            value, limits = self.seen[key]
            lower, upper = problem.bounds.T
            excess = np.r_[problem.lower - limits, limits - problem.upper, lower - x, x - upper]
            if np.all(excess <= VIOLATION) and -math.inf < value < self.gains[-1][1]:
                self.gains.append((len(self.seen), value))
                self.best = np.clip(x, lower, upper)
            if np.all(excess <= REFERENCE_VIOLATION) and -math.inf < value < self.strict_value:
                self.strict_value = value
        return self.seen[key]

    def run(self, solver: Solver, seed: int, restart: bool = True) -> None:
        """From `x0`, and then from random starts.

        A variable with an open side is drawn around the best point. On the tuning problems that
        served the peers as well as any other rule tried, such as drawing around the guess.
        """
        bounds, rng = self.problem.bounds, np.random.default_rng(seed)
        is_boxed = np.isfinite(bounds).all(axis=1)
        with suppress(Finished), warnings.catch_warnings(action="ignore"):
            while (before := len(self.seen)) < self.budget:
                with suppress(np.linalg.LinAlgError):  # the problem overflowed
                    solver.start(self, bounds, self.budget - before, int(rng.integers(2**31)))
                if not restart or len(self.seen) == before:
                    break
                self.x0 = rng.uniform(*np.where(is_boxed, bounds.T, self.problem.near(self.best)))

    def arguments(self) -> dict[str, Any]:
        return {
            "fun": lambda x: self.at(x)[0],
            "x0": self.x0,
            "bounds": Bounds(*self.problem.bounds.T),
            "constraints": self.problem.constraints(lambda x: self.at(x, tells_value=False)[1]),
        }


def _auto(model: Model, bounds: Floats, calls: int, seed: int) -> None:
    ceraf.minimize(**model.arguments(), max_evals=calls, seed=seed, progress=False)


# Tight tolerances keep both going on flat problems. The defaults, with their earlier restarts,
# solved as many of a sample of the tuning problems.
def _slsqp(model: Model, bounds: Floats, calls: int, seed: int) -> None:
    minimize(**model.arguments(), method="SLSQP", options={"maxiter": calls, "ftol": 1e-12})


def _cobyqa(model: Model, bounds: Floats, calls: int, seed: int) -> None:
    settings = {"maxfev": calls, "final_tr_radius": 1e-10}
    minimize(**model.arguments(), method="COBYQA", options=settings)


SOLVERS = {
    "auto": Solver("auto", "ceraf", _auto),
    "slsqp": Solver("slsqp", "scipy", _slsqp),
    "cobyqa": Solver("cobyqa", "scipy", _cobyqa),
}


@cache
def best_known() -> dict[str, tuple[str, float]]:
    return {name: (kind, best) for name, (kind, best) in json.loads(BEST.read_text()).items()}


def names(tune: bool) -> list[str]:
    """Every other problem of each kind serves for tuning. They are listed, so that none moves."""
    ordered = sorted(best_known(), key=lambda name: (best_known()[name][0], name))
    tuned = set(json.loads(TUNED.read_text()))
    return [name for name in ordered if name in tuned or not tune]


class Case(NamedCase):
    suite: ClassVar[str] = "cutest"
    protocol: ClassVar[int] = 2

    def measure(self, solver: Solver) -> Score:
        """The calls spent, in units of n + 1, and 1 for a success."""
        problem, best = load(self.name), best_known()[self.name][1]
        model = Model(problem, best + SHARE_LEFT * abs(problem.start - best))
        model.run(solver, self.seed)
        calls, value = model.gains[-1]
        if value > model.goal:
            return [MARKS[-1], 0]
        return [round(calls / (len(problem.x0) + 1), 2), 1]


def _reference(problem: Problem, solver: str, seed: int, calls: int) -> float:
    """The value of a run from beside the guess, which SLSQP brings onto the constraints."""
    search, polish = Model(problem, calls=calls), Model(problem)
    search.x0 = np.random.default_rng(seed).uniform(*problem.near(problem.x0, REFERENCE_SHIFT))
    with np.errstate(all="ignore"):
        search.at(problem.x0)  # the guess itself may be the best
    search.run(SOLVERS[solver], seed)
    if not np.array_equal(search.best, problem.x0):  # from there it would be a scored run
        polish.x0 = search.best
        polish.run(SOLVERS["slsqp"], seed, restart=False)
    return min(search.strict_value, polish.strict_value)


def _record() -> str:
    lines = []
    for name, kind in sorted(kinds().items()):
        best = min(_reference(load(name), *run) for run in REFERENCE_RUNS)
        if LEAST_GAIN * max(abs(start := load(name).start), 1) < abs(best - start) < math.inf:
            lines.append(f"{json.dumps(name)}: {json.dumps([kind, best])}")
    BEST.parent.mkdir(exist_ok=True)
    BEST.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return f"Wrote {BEST.name}."


def _cell(scores: list[Score]) -> str:
    shares = (np.mean([solved and calls <= mark for calls, solved in scores]) for mark in MARKS)
    return ", ".join(f"{100 * share:.0f}" for share in shares)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=1, names=list(SOLVERS))
    parser.add_argument("--record", action="store_true", help="find the best values anew")


def report(args: Namespace) -> str:
    if args.record:
        return _record()
    runner, seeds = Runner(args.jobs, args.redo), options.seeds(args)
    chosen = names(args.tune)[:: 40 if args.quick else 1]
    groups = {
        label: [name for name in chosen if best_known()[name][0] == kind]
        for kind, label in KINDS.items()
    } | {"All": chosen}
    if held_out := sorted(set(chosen) - set(names(tune=True))):
        groups["Those not tuned on"] = held_out
    columns = {"Problems": [str(len(group)) for group in groups.values()]}
    for solver in options.solver_names(args, PEERS):
        scores = runner.scores(SOLVERS[solver], [Case(n, seed) for n in chosen for seed in seeds])
        columns[solver] = [
            _cell([scores[Case(name, seed)] for name in group for seed in seeds])
            for group in groups.values()
        ]
    return table(["Kind", *columns], zip(groups, *columns.values(), strict=True))
