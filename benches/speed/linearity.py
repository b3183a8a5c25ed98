"""Whether time a call is linear in the number of variables."""

import ceraf
from benches.markdown import table
from benches.speed.timing import native_call_seconds

SIZES = (10, 100, 1000)


def report(quick: bool) -> str:
    calls, repeats = (20_000, 1) if quick else (300_000, 2)
    rows = []
    for method in ("de", "sade", "ceraf"):
        each = [
            native_call_seconds(ceraf.functions.get("Rosenbrock", n), method, calls, repeats) / n
            for n in SIZES
        ]
        rows.append([method, *(f"{1e9 * t:.2f}" for t in each), f"{each[-1] / each[-2]:.2f}"])
    sizes = [f"n = {n:,}" for n in SIZES]
    return table(["ns a call and variable", *sizes, "1,000 over 100 (linear: 1)"], rows)
