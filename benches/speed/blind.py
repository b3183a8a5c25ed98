"""What a fit from nothing costs beside its model, from a hundred points to a million."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import wraps
from multiprocessing import get_context

import numpy as np

import ceraf
from benches.counter import Floats
from benches.markdown import table
from benches.speed.timing import peak_kb, seconds

CALLS = 600


def _decay(x: Floats, height: float, tau: float, base: float) -> Floats:
    return height * np.exp(-x / tau) + base


def _peak(x: Floats, height: float, centre: float, width: float, base: float) -> Floats:
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + base


MODELS: dict[str, tuple[Callable[..., Floats], tuple[float, ...]]] = {
    "decay": (_decay, (2, 3, 0.5)),
    "peak": (_peak, (2, 4, 0.7, 0.5)),
}


def _measure(name: str, points: int) -> tuple[float, float, float]:
    """Microseconds a call in the model and outside it, and the megabytes that the fit adds."""
    model, truth = MODELS[name]
    x, called = np.linspace(0, 10, points), []
    y = model(x, *truth) + np.random.default_rng(0).normal(0, 0.05, points)

    @wraps(model)
    def watched(x: Floats, *parameters: float) -> Floats:
        called.append(parameters)
        return model(x, *parameters)

    def fit(model: Callable[..., Floats]) -> None:
        ceraf.fit(model, x, y, max_evals=CALLS, seed=0, progress=False)

    before, repeats = peak_kb(), 50 if points < 1000 else 1
    fit(watched)
    with np.errstate(all="ignore"):
        bare = seconds(lambda: deque((model(x, *p) for p in called), maxlen=0), repeats)
    own = seconds(lambda: fit(model), repeats) - bare
    return 1e6 * bare / CALLS, 1e6 * own / CALLS, (peak_kb() - before) / 1e3


def report(quick: bool) -> str:
    rows = []
    for name, points in [("decay", 100), ("peak", 100), ("peak", 10**5), ("peak", 10**6)]:
        if quick and points > 100:
            continue
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            bare, own, memory = pool.submit(_measure, name, points).result()
        cells = f"{bare:,.1f}", f"{own:,.1f}", f"{own / bare:.2f}", f"{memory:,.0f}"
        rows.append([f"A {name}, {points:,} points", *cells])
    return table(["µs a call of `fit`", "Model", "ceraf", "Ratio", "MB"], rows)
