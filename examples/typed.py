"""A program with type annotations. `mypy --strict` accepts all but the mistakes at its end."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, assert_type

import numpy as np
from numpy.typing import NDArray

import ceraf

Floats = NDArray[np.float64]


def cost(x: Floats, tilt: float = 0.1) -> float:
    return float((x[0] ** 2 - 1) ** 2 + tilt * x[0] + x[1] ** 2)


def limit(x: Floats) -> list[float]:
    return [x[0] + x[1] - 2]


def values(optima: Sequence[ceraf.Optimum]) -> list[float]:
    return [optimum.fun for optimum in optima]


def widest(zones: Sequence[ceraf.Zone]) -> float:
    return max(zone.radius for zone in zones)


def last_gain(history: ceraf.History) -> int:
    return int(history.nfev[-1])


def is_enough(state: ceraf.State) -> bool:
    return state.nfev > 5000


bounds = [(-2, 2), (-1.5, 1.0)]
result = ceraf.minimize(cost, bounds, args=(0.2,), constraints=[limit], callback=is_enough, seed=1)
assert_type(result.fun, float)
print(values(result.optima), widest(result.zones), last_gain(result.history))
assert len(result.optima) == 2

with ThreadPoolExecutor(2) as pool:
    ceraf.maximize(cost, np.array(bounds), method=ceraf.SADE(), workers=pool, max_evals=100)
ceraf.minimize(lambda x: x @ x, zip([0, 0], [1, 1], strict=True), workers=map, max_evals=100)

try:
    ceraf.minimize(ceraf.Command([Path("no-such-solver"), "{x}"]), bounds)
except ceraf.CommandError as error:
    print(error)

if TYPE_CHECKING:  # strict mode also objects to an ignore that is not needed
    ceraf.minimize(print, bounds)  # type: ignore[arg-type]
    ceraf.minimize(cost, (-2, 2))  # type: ignore[arg-type]
    ceraf.minimize(cost, bounds, constraints=0.5)  # type: ignore[arg-type]
    ceraf.minimize(cost, bounds, workers="all")  # type: ignore[arg-type]
    ceraf.Optimizer(None)  # type: ignore[arg-type]
