"""The cheapest cylindrical pressure vessel with round heads: a standard mixed-integer problem.

Plate comes in sixteenths of an inch, so the two thicknesses are integers.
"""

import numpy as np

import ceraf

PLATE_STEP = 0.0625  # in
MIN_VOLUME = 1_296_000  # cubic in
BEST_KNOWN_COST = 6059.714


def in_inches(x: np.ndarray) -> tuple[float, float, float, float]:
    return x[0] * PLATE_STEP, x[1] * PLATE_STEP, x[2], x[3]


def cost(x: np.ndarray) -> float:
    """Material, forming and welding."""
    shell, head, radius, length = in_inches(x)
    return (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius
    )


def shortfalls(x: np.ndarray) -> list[float]:
    """Each is at most 0 in a vessel that is strong enough and large enough."""
    shell, head, radius, length = in_inches(x)
    volume = np.pi * radius**2 * length + 4 / 3 * np.pi * radius**3
    return [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / MIN_VOLUME]


result = ceraf.minimize(
    cost,
    bounds=[(1, 99), (1, 99), (10, 200), (10, 200)],
    integrality=[True, True, False, False],
    constraints=[shortfalls],
    max_evals=50_000,
    seed=1,
)
print(result)

assert max(shortfalls(result.x)) <= 0
assert abs(result.fun / BEST_KNOWN_COST - 1) < 1e-3
