"""The stopwatch, and the peak of memory."""

import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ceraf


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """This process's CPU time for the fastest repeat, since other load only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_kb() -> int:
    """Linux only. `getrusage` would report the peak of the parent process."""
    (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(peak)


def native_run(function: ceraf.functions.Function, method: str, calls: int) -> ceraf.Result:
    """A run on a built-in function, with no Python in the loop, that spends all its calls."""
    result = ceraf.minimize(
        function, function.bounds, method=method, max_evals=calls, seed=0, progress=False
    )
    if result.nfev != calls:
        raise RuntimeError(f"{method} made {result.nfev} of {calls} calls")
    return result


def native_call_seconds(
    function: ceraf.functions.Function, method: str, calls: int, repeats: int = 3
) -> float:
    return seconds(partial(native_run, function, method, calls), repeats) / calls
