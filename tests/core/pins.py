"""Scaffolding for a restructuring: checksums of the points that `auto` asks for.

python tests/core/pins.py > before.txt
"""

import warnings
import zlib

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import ceraf

warnings.simplefilter("ignore")
np.seterr(all="ignore")


def rastrigin(x):
    return np.sum((x - 0.7) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - 0.7))))


def tilted(x):
    return rastrigin(np.cumsum(x) - 0.6 * x)


def kinked(x):
    return np.abs(np.cumsum(x - 0.3)).sum()


def ring(x):
    return (np.linalg.norm(x - 0.4) - 2) ** 2


def single(f):
    return lambda x: float(np.float32(f(x) + 7))


def noisy(f, size=0.3):
    rng = np.random.default_rng(1)
    return lambda x: f(x) + size * rng.normal()


def box(n, width=5):
    return [(-width, width + 1)] * n


T = np.linspace(0, 5, 30)
Y = 3 * np.exp(-T) + np.sin(2.2 * T) + 0.01 * np.cos(99 * T)


def misfit(p):
    return p[0] * np.exp(-p[1] * T) + p[2] * np.sin(p[3] * T) - Y


BALL = [lambda x: x @ x - 4, lambda x: 0.5 - x[0]]
HARD = NonlinearConstraint(lambda x: x @ x, 0, 3, keep_feasible=True)
KNOWN = np.random.default_rng(0).uniform(-3, 3, (25, 3))
NAMED = {"a": (-5, 5), "b": (-5, 5), "c": ceraf.Choice(range(5)), "d": ceraf.Choice(range(3))}
shubert = ceraf.functions.get("Shubert")
FIT = {"job": ceraf.least_squares}
CASES = {
    "rosenbrock": (rosen, box(5), 9000, {}),
    "own stop": (rosen, box(3), None, {}),
    "rastrigin": (rastrigin, box(4), 20000, {}),
    "tilted": (tilted, box(4), 30000, {}),
    "kinked": (kinked, box(4), 15000, {}),
    "ring": (ring, box(2), 5000, {}),
    "shubert": (shubert, shubert.bounds, 30000, {}),
    "staircase": (lambda x: np.sum(np.floor(3 * x) ** 2) + 1, box(3), 6000, {}),
    "jumps": (lambda x: rosen(x) + 1e-2 * np.sum(np.floor(90 * x) % 3), box(3), 3000, {}),
    "single": (single(rosen), box(3), 4000, {}),
    "single ripples": (single(tilted), box(3), 6000, {}),
    "x0": (tilted, box(3), 2000, {"x0": [0, 0, 0]}),
    "guesses": (rosen, box(3), 2000, {"x0": [[1, 2, 3], [0, 1, 0]]}),
    "known": (rosen, box(3), 1000, {"known": (KNOWN, [rosen(x) for x in KNOWN])}),
    "constrained": (tilted, box(3), 8000, {"constraints": BALL}),
    "constrained single": (single(rosen), box(3), 1500, {"constraints": BALL}),
    "linear": (rosen, box(3), 2000, {"constraints": LinearConstraint([[1, 1, 1]], 1, 1)}),
    "hard": (rosen, box(3), 2000, {"constraints": HARD}),
    "failing": (lambda x: rosen(x) if x.sum() < 2 else np.nan, box(3), 4000, {}),
    "integers": (tilted, box(5, 20), 5000, {"integrality": [1] * 5}),
    "mixed": (tilted, box(4), 8000, {"integrality": [1, 0, 1, 0]}),
    "mixed single": (single(rosen), box(3), 2000, {"integrality": [1, 0, 0]}),
    "choices": (lambda x: kinked(x[:2] - x[2]) + (x[2] * x[3] - 2) ** 2, NAMED, 6000, {}),
    "log": (lambda x: rosen(np.log(x)), [(1e-4, 1e4)] * 3, 3000, {"log_scale": [1] * 3}),
    "wide": (lambda x: rosen(x / 300), box(3, 1e15), 8000, {}),
    "wide ripples": (tilted, box(2, 1e6), 8000, {"x0": [1e-3, 1e-3]}),
    "wide kinked": (lambda x: kinked(x - 900), box(3, 1e9), 8000, {}),
    "noise": (noisy(rosen), box(3), 12000, {}),
    "noise ripples": (noisy(tilted), box(2), 8000, {}),
    "noise constrained": (noisy(rosen), box(2), 4000, {"constraints": BALL}),
    "noise integers": (noisy(kinked), box(3), 3000, {"integrality": [1] * 3, "noisy": True}),
    "noise wide": (noisy(lambda x: kinked(x - 90)), box(2, 1e9), 4000, {}),
    "fit": (misfit, [(0, 10)] * 4, 6000, FIT),
    "fit own stop": (misfit, [(0, 10)] * 4, None, FIT | {"loss": "huber"}),
    "fit single": (lambda p: np.float32(misfit(p)), [(0, 10)] * 4, 3000, FIT),
    "fit degenerate": (lambda p: p[0] * p[1] * T - Y, [(0, 10)] * 2, 2000, FIT),
    "fit wide": (misfit, [(0, 1e9)] * 4, 4000, FIT),
    "fit constrained": (misfit, [(0, 10)] * 4, 3000, FIT | {"constraints": BALL}),
}


def checksum(fun, bounds, calls, options, **more):
    total, options = 0, dict(options)

    def watched(x=None, **params):
        nonlocal total
        x = np.array(list(params.values()), float) if params else x
        total = zlib.crc32(x.tobytes(), total)
        return fun(x)

    result = options.pop("job", ceraf.minimize)(watched, bounds, max_evals=calls, **options, **more)
    return total, result.nfev, result.episodes, result.best_hits, len(result.optima)


def streamed(fun, bounds, calls):
    optimizer, rng, out, total = ceraf.Optimizer(bounds, seed=3), np.random.default_rng(0), [], 0
    for _ in range(calls):
        out += [optimizer.take() for _ in range(12 - len(out))]
        trial = out.pop(rng.integers(len(out)))
        total = zlib.crc32(trial.x.tobytes(), total)
        optimizer.give(trial, fun(trial.x))
    return total


for name, case in CASES.items():
    for seed, batch_size in (1, 1), (2, 6):
        print(name, batch_size, *checksum(*case, seed=seed, batch_size=batch_size))
print("large batches", *checksum(tilted, box(4), 20000, {}, seed=1, batch_size=64))
for fun in rosen, tilted, single(kinked), noisy(rosen):
    print("stream", streamed(fun, box(3), 5000))
