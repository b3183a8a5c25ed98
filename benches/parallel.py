"""Time to solution on several workers. The last table is timed: run it on an idle machine."""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

import ceraf
from benches import bbob, clock, options, paper
from benches.counter import Counter, Finished, Floats
from benches.markdown import table
from benches.runner import Runner
from benches.solvers import SOLVERS, Solver

WORKERS = (4, 16, 64, 256)
SERIAL_RUNS = 32  # for each function; unshared runs are drawn from these
REAL_NAMES = ("Branin", "Goldprice", "Shubert", "Shekel1", "Hartman2")
REAL_CALL_SECONDS = 0.01

Timer = Callable[[Counter, Floats, int, int], float]


def _scipy_de(counter: Counter, bounds: Floats, seed: int, workers: int) -> float:
    timer, rng = clock.BatchClock(counter, seed, workers), np.random.default_rng(seed)
    with suppress(Finished):
        while True:
            differential_evolution(
                lambda columns: timer.evaluate(columns.T),
                bounds,
                rng=rng,
                polish=False,
                updating="deferred",
                vectorized=True,
            )
    return timer.now


@cache
def _serial_calls(name: str, seeds: range) -> Floats:
    return np.array([paper.Case(name, seed).measure(SOLVERS["auto"])[0] for seed in seeds])


def _expected_time(timer: Timer, name: str, seeds: range, workers: int) -> float:
    total, solved = 0.0, 0
    for seed in seeds:
        counter, bounds, solver_seed = paper.Case(name, seed).pose()
        total += timer(counter, bounds, solver_seed, workers)
        solved += counter.best <= counter.goal
    return total / max(solved, 1)


def _unshared_time(calls: Floats, workers: int) -> float:
    """The first of as many serial runs to finish. A sum of call times is nearly normal."""
    rng = np.random.default_rng(0)
    drawn = rng.choice(calls, (1000, workers))
    spread = np.sqrt(drawn * np.expm1(clock.SIGMA**2))
    return float(np.maximum(rng.normal(drawn, spread), 1).min(axis=1).mean())


def _simulated(seeds: range, serial_seeds: range, counts: tuple[int, ...]) -> str:
    serial = {name: _serial_calls(name, serial_seeds) for name in paper.NAMES}

    def row(label: str, time_of: Callable[[str, int], float]) -> list[str]:
        gains = ([serial[name].mean() / time_of(name, w) for name in serial] for w in counts)
        return [label, *(f"{geometric_mean(gain):.1f}" for gain in gains)]

    def timed(timer: Timer, seeds: range = seeds) -> Callable[[str, int], float]:
        return lambda name, workers: _expected_time(timer, name, seeds, workers)

    rows = [
        row("`asynchronous=True`", timed(clock.stream)),
        row("the default batches", timed(clock.batches)),
        row("the same, with even call times", timed(partial(clock.batches, sigma=0))),
        row(
            "as many serial runs that share nothing",
            lambda name, w: _unshared_time(serial[name], w),
        ),
        row("scipy's DE", timed(_scipy_de, seeds[:1])),
    ]
    return table(["Speed-up over one worker", *(f"{w} workers" for w in counts)], rows)


def _streamed(fun: Any, bounds: Floats, calls: int, seed: int) -> None:
    clock.stream(Counter(fun, calls), bounds, seed, workers=16)


def _long_runs(args: Namespace) -> str:
    cases, runner = bbob.cases(1, args.tune, bbob.DIMENSIONS[:3]), Runner(args.jobs)
    solvers = (SOLVERS["auto"], Solver("auto, 16 asynchronous workers", "ceraf", _streamed))
    rows = [[s.name, bbob.cell(runner.scores(s, cases).values())] for s in solvers]
    return table(["n = 2, 5 and 10", bbob.CELL_TITLE], rows)


def _real_seconds(name: str, seed: int, **way: Any) -> float:
    function = ceraf.functions.get(name)
    naps = list(islice(clock.call_times(seed), 997))

    def sleepy(x: Floats) -> Any:
        time.sleep(REAL_CALL_SECONDS * naps[hash(x[0]) % len(naps)])
        return function(x)

    start, target = time.perf_counter(), function.optimum + 0.01 * abs(function.optimum)
    ceraf.minimize(sleepy, function.bounds, target=target, seed=seed, progress=False, **way)
    return time.perf_counter() - start


def _busy_seconds(**way: Any) -> float:
    # A local function travels by value, so workers need not import this module and all its peers.
    def busy(x: Floats) -> Any:
        # CPU time, not wall time: workers that share a core must take longer.
        end = time.thread_time() + REAL_CALL_SECONDS
        while time.thread_time() < end:
            sum(range(1000))
        return ceraf.functions.get("Hartman2")(x)

    start = time.perf_counter()
    ceraf.minimize(busy, [(0, 1)] * 6, max_evals=200, seed=0, progress=False, **way)
    return time.perf_counter() - start


def _dask() -> str:
    from distributed import Client

    calls = 1000
    with Client(n_workers=2, threads_per_worker=16, dashboard_address=None) as client:
        options: dict[str, Any] = {"workers": client, "asynchronous": True, "progress": False}
        ceraf.minimize(np.sum, [(0, 1)] * 6, max_evals=64, **options)  # the workers' imports
        start = time.perf_counter()
        ceraf.minimize(np.sum, [(0, 1)] * 6, max_evals=calls, **options)
        middle = time.perf_counter()
        client.gather(client.map(np.sum, list(np.ones((calls, 6))), pure=False))
        ours, bare = calls / (middle - start), calls / (time.perf_counter() - middle)
    return (
        f"With a free objective and 32 threads, a local Dask cluster returns {ours:.0f} results a "
        f"second to ceraf, and {bare:.0f} to one bare `map`."
    )


def _real(seeds: range) -> str:
    def simulated(name: str) -> float:
        calls = _serial_calls(name, range(SERIAL_RUNS))
        return float(calls.mean() / _expected_time(clock.stream, name, range(40), 16))

    def real(name: str, pool: ThreadPoolExecutor) -> float:
        f = ceraf.functions.get(name)
        goal = f.optimum + 0.01 * abs(f.optimum)
        calls = [ceraf.minimize(f, f.bounds, target=goal, seed=s).nfev for s in range(SERIAL_RUNS)]
        seconds = [_real_seconds(name, seed, workers=pool, asynchronous=True) for seed in seeds]
        return float(REAL_CALL_SECONDS * np.mean(calls) / np.mean(seconds))

    with ThreadPoolExecutor(16) as pool:
        threads = geometric_mean(real(name, pool) for name in REAL_NAMES)
    processes = _busy_seconds() / _busy_seconds(workers=2, asynchronous=True)
    rows = [
        [
            "16 threads, five of the functions",
            f"{threads:.1f}",
            f"{geometric_mean(map(simulated, REAL_NAMES)):.1f}",
        ],
        ["2 processes, 200 calls of 10 ms, start-up included", f"{processes:.1f}", ""],
    ]
    return table(["Speed-up, `asynchronous=True`", "By the wall clock", "Simulated"], rows)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_sampling(parser, runs=15)


def report(args: Namespace) -> str:
    seeds = options.seeds(args)
    serial_seeds = range(seeds.start, seeds.start + (8 if args.quick else SERIAL_RUNS))
    simulated = _simulated(seeds, serial_seeds, WORKERS[:2] if args.quick else WORKERS)
    return "\n\n".join([simulated, _long_runs(args), _real(seeds), _dask()])
