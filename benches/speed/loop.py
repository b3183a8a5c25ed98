"""The time that a run adds to a call with each option, beside a plain run."""

from collections import deque
from itertools import repeat
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import ceraf
from benches.counter import Floats
from benches.markdown import table
from benches.speed.timing import seconds

N = 20
METHODS = ("auto", "ceraf")


def _sphere(x: Floats) -> Any:
    return x.dot(x)


def _limit(x: Floats) -> Any:
    return x[0] - 4.0


def _added(method: str, calls: int, repeats: int, saved: bool = False, **options: Any) -> float:
    def solve() -> None:
        with TemporaryDirectory() as folder:
            path = Path(folder, "run") if saved else None
            settings = {"method": method, "max_evals": calls, "seed": 0, "progress": False}
            ceraf.minimize(_sphere, [(-4, 5)] * N, checkpoint=path, **settings | options)

    def call_bare() -> None:
        for function in (_sphere, *options.get("constraints", ())):
            deque(map(function, repeat(np.ones(N), calls)), maxlen=0)

    return 1e6 * (seconds(solve, repeats) - seconds(call_bare, repeats)) / calls


def report(quick: bool) -> str:
    calls, repeats = (20_000, 1) if quick else (1_000_000, 3)
    variants: dict[str, dict[str, Any]] = {
        "plain": {},
        "`checkpoint`": {"saved": True},
        "a constraint": {"constraints": [_limit]},
        '`on_error="skip"`': {"on_error": "skip"},
    }
    rows = [
        [name, *(f"{_added(method, calls, repeats, **options):.2f}" for method in METHODS)]
        for name, options in variants.items()
    ]
    return table([f"µs added to a call, n = {N}", *METHODS], rows)
