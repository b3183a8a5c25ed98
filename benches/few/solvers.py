"""Each takes (call, problem, calls, batch size, seed), and gives the point that it would report."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import ceraf
from benches.counter import Floats
from benches.few.problems import Model, Problem
from benches.solvers import Solver


def _auto(call: Model, problem: Problem, calls: int, batch: int, seed: int) -> Floats:
    return ceraf.minimize(
        lambda x: ceraf.Outcome(*call(x)),
        problem.bounds,
        integrality=[i in problem.integers for i in range(len(problem.bounds))],
        max_evals=calls,
        batch_size=batch,
        seed=seed,
        progress=False,
    ).x


def _trials(call: Model, problem: Problem, calls: int, workers: int, seed: int) -> Floats:
    """`auto` through `take` and `give`. Trials come back in a random order."""
    integrality = [i in problem.integers for i in range(len(problem.bounds))]
    lab = ceraf.Optimizer(problem.bounds, integrality=integrality, in_flight=workers, seed=seed)
    rng, out = np.random.default_rng(seed), []
    for left in range(calls, 0, -1):
        out += [lab.take() for _ in range(min(workers, left) - len(out))]
        trial: Any = out.pop(rng.integers(len(out)))
        lab.give(trial, ceraf.Outcome(*call(trial.x)))
    return lab.result.x


def _best(rows: Sequence[tuple[Floats, float, Sequence[float]]]) -> Floats:
    def rank(row: tuple[Floats, float, Sequence[float]]) -> tuple[bool, float, float]:
        return math.isnan(row[1]), sum(max(g, 0) for g in row[2]), row[1]

    return min(rows, key=rank)[0]


def _random(call: Model, problem: Problem, calls: int, batch: int, seed: int) -> Floats:
    rng, (lower, upper) = np.random.default_rng(seed), problem.bounds.T
    points = rng.uniform(lower, upper, (calls, len(lower)))
    for i in problem.integers:
        points[:, i] = rng.integers(lower[i], upper[i], calls, endpoint=True)
    return _best([(x, *call(x)) for x in points])


def _optuna(kind: str, call: Model, problem: Problem, calls: int, batch: int, seed: int) -> Floats:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    settings: dict[str, Any] = {"seed": seed}
    if len(problem.model(problem.bounds[:, 0])[1]):
        settings["constraints_func"] = lambda trial: trial.user_attrs["constraints"]
    if kind == "TPESampler":
        settings |= {"multivariate": True, "constant_liar": batch > 1}
    study, rows = optuna.create_study(sampler=getattr(optuna.samplers, kind)(**settings)), []

    def suggest(trial: Any, i: int) -> float:
        draw: Callable[..., float] = (
            trial.suggest_int if i in problem.integers else trial.suggest_float
        )
        return draw(f"x{i}", *problem.bounds[i].tolist())

    for _ in range(calls // batch):
        asked = []
        for _ in range(batch):
            trial = study.ask()
            asked.append((trial, np.array([suggest(trial, i) for i in range(len(problem.bounds))])))
        for trial, x in asked:
            value, constraints = call(x.astype(float))
            rows.append((x.astype(float), value, constraints))
            trial.set_user_attr("constraints", list(constraints))
            # It learns nothing from a failed trial, so a failure counts as the worst value yet.
            seen = (row[1] for row in rows if not math.isnan(row[1]))
            study.tell(trial, max(seen, default=math.nan) if math.isnan(value) else value)
    return _best(rows)


STARTS: dict[str, tuple[str, Any]] = {
    "auto": ("ceraf", _auto),
    "trials": ("ceraf", _trials),
    "gp": ("optuna", partial(_optuna, "GPSampler")),
    "tpe": ("optuna", partial(_optuna, "TPESampler")),
    "random": ("numpy", _random),
}
SOLVERS = {name: Solver(name, package, start) for name, (package, start) in STARTS.items()}
