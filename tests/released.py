"""The runs behind the files in data/, which were written by earlier releases."""

import zlib

import numpy as np

import ceraf
from support import rugged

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
