"""Size the bars of the classic ten-bar cantilever truss for least weight.

    4 ---- 2 ---- 0      Nodes 4 and 5 are pinned to a wall.
       ><  |  ><  |      100 kip hang from each of nodes 1 and 3.
    5 ---- 3 ---- 1

The stresses and displacements come from a small finite-element model.
"""

import numpy as np

import ceraf

NODES = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])  # in
BARS = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
LOADS = np.array([0, 0, 0, -100, 0, 0, 0, -100.0])  # kip, along x and y at nodes 0 to 3
MODULUS = 10_000  # ksi
DENSITY = 0.1  # lb per cubic in
MAX_STRESS = 25  # ksi
MAX_DISPLACEMENT = 2  # in
BEST_KNOWN_WEIGHT = 5060.85  # lb; a second design, at 5076.67, traps local methods

SPANS = np.array([NODES[end] - NODES[start] for start, end in BARS])
LENGTHS = np.linalg.norm(SPANS, axis=1)


def strain_matrix() -> np.ndarray:
    """Maps the displacements of the free nodes to the strain of each bar."""
    matrix = np.zeros((len(BARS), len(NODES), 2))
    for bar, (start, end) in enumerate(BARS):
        matrix[bar, end] = SPANS[bar] / LENGTHS[bar] ** 2
        matrix[bar, start] = -matrix[bar, end]
    return matrix.reshape(len(BARS), -1)[:, : len(LOADS)]


STRAIN = strain_matrix()


def weight(areas: np.ndarray) -> float:
    return DENSITY * areas @ LENGTHS


def overloads(areas: np.ndarray) -> np.ndarray:
    """The share by which each stress and displacement exceeds its limit."""
    stiffness = STRAIN.T @ ((MODULUS * areas * LENGTHS)[:, None] * STRAIN)
    displacements = np.linalg.solve(stiffness, LOADS)
    stresses = MODULUS * STRAIN @ displacements
    return np.abs(np.hstack([stresses / MAX_STRESS, displacements / MAX_DISPLACEMENT])) - 1


result = ceraf.minimize(
    weight,
    bounds=[(0.1, 35)] * len(BARS),
    constraints=[overloads],
    max_evals=30_000,
    seed=1,
)
print(result)

assert overloads(result.x).max() <= 0
assert abs(result.fun / BEST_KNOWN_WEIGHT - 1) < 1e-3
