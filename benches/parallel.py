"""How well parallel evaluation uses its workers. Timed: run it on an idle machine."""

import random
import time
from argparse import ArgumentParser, Namespace
from concurrent.futures import Executor, ThreadPoolExecutor

import ceraf
from benches.counter import Floats, Objective
from benches.markdown import table

METHODS = ("auto", "ceraf")
THREADS = 32
LANDSCAPE = ceraf.functions.get("Hartman2")


def _busy(x: Floats) -> float:
    # CPU time, not wall time: workers that share a core must take longer.
    end = time.thread_time() + 0.01
    while time.thread_time() < end:
        sum(range(1000))
    return float(LANDSCAPE(x))


def _seconds(fun: Objective, method: str, calls: int, workers: int | Executor) -> float:
    start = time.perf_counter()
    ceraf.minimize(
        fun,
        LANDSCAPE.bounds,
        method=method,
        max_evals=calls,
        workers=workers,
        seed=0,
        progress=False,
    )
    return time.perf_counter() - start


def _busy_share(method: str, calls: int, shortest: float, longest: float) -> float:
    naps: list[float] = []
    lengths = random.Random(0)

    def sleepy(x: Floats) -> float:
        start = time.perf_counter()
        time.sleep(lengths.uniform(shortest, longest))
        naps.append(time.perf_counter() - start)
        return float(LANDSCAPE(x))

    with ThreadPoolExecutor(THREADS) as pool:
        elapsed = _seconds(sleepy, method, calls, pool)
    return sum(naps) / (THREADS * elapsed)


def add_arguments(parser: ArgumentParser) -> None:
    """No options of its own."""


def report(args: Namespace) -> str:
    calls = 100 if args.quick else 1500
    rows = [
        [
            "Two processes, 10 ms of CPU a call: speed-up",
            *(
                f"{_seconds(_busy, m, calls, 1) / _seconds(_busy, m, calls, 2):.2f}"
                for m in METHODS
            ),
        ],
        [
            f"{THREADS} threads, 20 ms of sleep a call: time busy",
            *(f"{_busy_share(m, 3 * calls, 0.02, 0.02):.0%}" for m in METHODS),
        ],
        [
            f"{THREADS} threads, 4 to 40 ms of sleep a call: time busy",
            *(f"{_busy_share(m, 3 * calls, 0.004, 0.04):.0%}" for m in METHODS),
        ],
    ]
    return table(["Figure", *METHODS], rows)
