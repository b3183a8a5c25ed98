"""Whether time a call and peak memory stay flat as a run gets ten times longer."""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import ceraf
from benches.markdown import table
from benches.speed.timing import native_run, peak_kb

# Shubert has 760 local minima, so zones pile up on it.
RUNS = [(method, "Shubert") for method in ("de", "sade", "ceraf", "auto")]
# In more variables zones overlap, which is the hard case for the test against them.
RUNS += [(method, name) for name in ("Hartman2", "Rosenbrock") for method in ("ceraf", "auto")]


class Cost(NamedTuple):
    call_seconds: float
    peak_kb: int
    zones: int


def _measure(method: str, name: str, calls: int) -> Cost:
    function = ceraf.functions.get(name)
    native_run(function, method, 100)  # loads what is imported on first use
    start = time.process_time()
    result = native_run(function, method, calls)
    elapsed = time.process_time() - start
    return Cost(elapsed / calls, peak_kb(), len(result.zones))


def _in_new_process(method: str, name: str, calls: int) -> Cost:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, method, name, calls).result()


def report(quick: bool) -> str:
    calls = 10**4 if quick else 10**6
    rows = []
    for method, name in RUNS:
        short, long = (_in_new_process(method, name, count) for count in (calls, 10 * calls))
        rows.append(
            [
                f"{method} on {name}",
                f"{short.zones:,} to {long.zones:,}",
                f"{long.call_seconds / short.call_seconds:.2f}",
                f"{long.peak_kb / short.peak_kb:.2f}",
            ]
        )
    title = f"From {calls:,} to {10 * calls:,} calls"
    return table([title, "Zones", "Time a call", "Peak memory"], rows)
