"""The time of `ceraf reproduce`: on two cores, on one, and beside the numpy reference."""

import subprocess
import sys
import time
from statistics import geometric_mean

import numpy as np
from tests.reference import functions, methods
from tests.reference.draws import Draws

import ceraf
from benches.markdown import table
from benches.speed.timing import native_call_seconds, seconds
from ceraf import _core

METHODS = {"de": methods.DE, "sade": methods.SADE, "ceraf": methods.CERAF}
SAMPLE = ("Branin", "Hartman2", "F15n")


def _command_seconds(runs: int, workers: int, quick: bool) -> float:
    command = [sys.executable, "-m", "ceraf", "reproduce", "--methods", *METHODS]
    command += ["--runs", str(runs), "--workers", str(workers)]
    command += ["--functions", "Branin", "F15n"] if quick else []
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def _reference_call_seconds(name: str, method: str, budget: int) -> float:
    fun, bounds = functions.PAPER[name]
    lower, upper = np.array(bounds, dtype=float).T
    draws = Draws(_core.Rng(0))  # type: ignore[no-untyped-call]
    search = METHODS[method](len(lower), draws)
    calls = 0

    def run() -> None:
        nonlocal calls
        while calls < budget:
            points = lower + (upper - lower) * search.ask()
            search.tell(np.array([fun(x) for x in points]))
            calls += len(points)

    return seconds(run) / calls


def report(quick: bool) -> str:
    runs, sample_runs, calls = (4, 2, 1_000) if quick else (100, 10, 10_000)
    full = _command_seconds(runs, 2, quick)
    speedup = _command_seconds(sample_runs, 1, quick) / _command_seconds(sample_runs, 2, quick)
    gain = geometric_mean(
        _reference_call_seconds(name, method, calls)
        / native_call_seconds(ceraf.functions.get(name), method, calls)
        for name in SAMPLE
        for method in METHODS
    )
    rows = [
        [f"Seconds for {runs} runs on two cores", f"{full:.1f}"],
        [f"Speed-up of two cores over one, {sample_runs} runs", f"{speedup:.2f}"],
        ["Speed-up over the numpy reference", f"{gain:.0f}"],
    ]
    return table(["`ceraf reproduce` of de, sade and ceraf", "Measured"], rows)
