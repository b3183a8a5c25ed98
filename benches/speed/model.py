"""The time that the model and the handling of noise take."""

from typing import Any

import numpy as np

import ceraf
from benches.counter import Floats
from benches.markdown import table
from benches.speed.timing import seconds

SIZES = (5, 10, 20, 40)
MODELLED_CALLS = 30  # for each variable; the first episode takes about that many


def _modelled_call(n: int) -> float:
    weights = np.logspace(0, 3, n)

    def rounded(x: Floats) -> Any:
        return np.float32(weights @ x**2 + np.sum(x**4))

    calls = MODELLED_CALLS * min(n, 15)
    return seconds(lambda: ceraf.minimize(rounded, [(-4, 5)] * n, max_evals=calls, seed=0)) / calls


def _long_run(noise: float, calls: int) -> float:
    rng = np.random.default_rng(0)

    def sphere(x: Floats) -> Any:
        return x.dot(x) + noise * rng.normal()

    return seconds(
        lambda: ceraf.minimize(sphere, [(-4, 5)] * 10, max_evals=calls, seed=0, progress=False)
    )


def report(quick: bool) -> str:
    calls = 20_000 if quick else 1_000_000
    times = [f"{1e3 * _modelled_call(n):.2f}" for n in SIZES]
    ratio = _long_run(1, calls) / _long_run(0, calls)
    return (
        table(["With the model", *(f"n = {n}" for n in SIZES)], [["ms a call", *times]])
        + f"\n\n{calls:,} noisy calls at n = 10 take {ratio:.1f} times as long as exact ones."
    )
