"""The runs behind the files in data/, which were written by earlier releases."""

import json
import math
import zlib
from functools import partial, wraps

import numpy as np

import ceraf
from support import BOX, rugged

PAPER_METHODS = ("de", "sade", "ceraf", "sbga", "ebga")
WIDE = [(-4, 5), (1, 9), (-7, 2)]


def patchy(x):
    if x[0] > 3:
        raise RuntimeError("no mesh")
    return float(np.sum((x * x - 2) * (x * x - 2) + 0.3 * x))


# For each checkpoint of `minimize`: the calls after which it was cut, and its arguments.
COMMON = {"bounds": WIDE, "seed": 2, "on_error": "skip"}
RESUMED = {
    "first-gradient": (3, {"x0": [1, 2, -3]}),
    "descent": (24, {}),
    "batches": (405, {"batch_size": 16}),
    "constrained": (37, {"constraints": lambda x: [2 - x[0], x[2] + 2]}),
    "integers": (90, {"integrality": True, "batch_size": 4}),
    "ceraf": (203, {"method": "ceraf"}),
    "de-integers": (150, {"method": "de", "integrality": True}),
}

PATHS = {
    "plain": {},
    "batches": {"batch_size": 7, "x0": [0.1, 2, -3]},
    "constrained": {"constraints": lambda x: [1 - x[0], x[1] + x[2]]},
    "integers": {"integrality": True, "batch_size": 3},
    "mixed": {"integrality": [True, False, False], "bounds": [(-4, 5), (2, 2), (-7, 2)]},
}


def path_of(method, case):
    """A checksum of every point that a run tries, and its counts."""
    points = []
    options = {"bounds": WIDE, "seed": 5, "max_evals": 12_000, **PATHS[case]}
    result = ceraf.minimize(lambda x: points.append(x) or rugged(x), method=method, **options)
    checksum = zlib.crc32(np.array(points, dtype="<f8").tobytes())
    return f"{checksum:08x} nfev={result.nfev} nit={result.nit} zones={len(result.zones)}"


NAMED = {
    "width": (1, 5),
    "steel": ceraf.Choice(["S235", None, 1.5, "=S355"]),
    "size": ceraf.Choice([6, 8, 12], ordered=True),
    "layers": ceraf.Integer(2, 20, step=3),
    "wall": ceraf.Real(0.1, 2, step=0.1),
}
STEPS = [ceraf.Real(-4, 5, step=0.1), ceraf.Integer(1, 99, step=2), ceraf.Real(-7, 2)]
OPEN = [(None, None), (0, None), (None, 2)]
TIMES = np.arange(1.0, 13)
COUNTS = np.array([71, 58, 35, 33, 19, 17, 9, 10, 4, 5, 0, 2])


def beam(width, steel, size, layers, wall):
    mass = (width - 2) ** 2 + len(str(steel)) + size / layers + wall
    outputs = {"mass": mass, "mode": f"={steel}, bent", "cracks": layers, "note": None}
    return ceraf.Outcome(mass, [1 - width * wall], outputs)


def decay(t, height, rate):
    return height * np.exp(-rate * t)


def noisy_bowl(x, rng=np.random.default_rng(0)):  # noqa: B008
    return float(np.sum((x - 0.5) ** 2) + rng.normal(scale=0.3))


def can(x):
    return 2 * np.pi * x[0] * (x[0] + x[1])


def fit_counts(model, bounds=None, **options):
    return ceraf.fit(model, TIMES, COUNTS, bounds, **options)


# For each run in cut-v3/: the calls after which Ctrl-C cut it, its function, and how it is started.
CUT = {
    "steps": (42, rugged, partial(ceraf.minimize, bounds=STEPS, batch_size=4)),
    "open": (31, rugged, partial(ceraf.minimize, bounds=OPEN, x0=[30, 2, -3])),
    "open-batches": (70, rugged, partial(ceraf.minimize, bounds=OPEN, batch_size=8)),
    "outputs": (45, beam, partial(ceraf.minimize, bounds=NAMED, batch_size=4)),
    "outputs-de": (45, beam, partial(ceraf.maximize, bounds=NAMED, method="de")),
    "noise-early": (18, noisy_bowl, partial(ceraf.minimize, bounds=BOX, noisy=True)),
    "noise-late": (330, noisy_bowl, partial(ceraf.minimize, bounds=BOX, batch_size=4)),
    "known": (
        14,
        rugged,
        partial(ceraf.minimize, bounds=BOX, known=([[0.5, 0.5], [-1, 0.25]], [0.08, 2.4425])),
    ),
    "equality": (
        60,
        can,
        partial(
            ceraf.minimize,
            bounds=[(0.5, 10)] * 2,
            constraints={"type": "eq", "fun": lambda x: np.pi * x[0] ** 2 * x[1] - 50},
        ),
    ),
    "fit-from-nothing": (25, decay, fit_counts),
    "fit-poisson": (
        22,
        decay,
        partial(fit_counts, bounds=[(1, 500), (0, 3)], loss="poisson", batch_size=4),
    ),
    "fit-sigma-x": (
        300,
        decay,
        partial(fit_counts, bounds=[(1, 500), (0, 3)], sigma=2, sigma_x=0.1),
    ),
}


def watched(fun, points, most=math.inf):
    """Lists the variables of each call, and meets Ctrl-C after the `most`."""

    @wraps(fun)
    def watching(*args, **params):
        if len(points) >= most:
            raise KeyboardInterrupt
        variables = args[1:] if fun is decay else args[0].tolist() if args else ()
        points.append([*variables, *params.values()])
        return fun(*args, **params)

    return watching


def shown(result):
    """What a user reads from a result, without the help of its JSON."""
    names = ["x", "fun", "nfev", "nit", "success", "message", "stop", "violation", "bounds"]
    names += ["noise", "fun_error", "params", "choices", "outputs", "history", "episodes"]
    if isinstance(result, ceraf.Fit):
        names += ["residuals", "dof", "covariance", "stderr", "caveats", "aic", "r_squared"]
    fields = {name: getattr(result, name) for name in names}
    fields["optima"] = [(each.x, each.fun, each.hits, each.params) for each in result.optima]
    return {name: json.dumps(value, default=np.ndarray.tolist) for name, value in fields.items()}
