"""A function with four equally good minima: one run lists them all.

Also from a shell: ceraf minimize examples/himmelblau.py:cost --bounds -5:5 -5:5
"""

import numpy as np

import ceraf


def cost(x: np.ndarray) -> float:
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


if __name__ == "__main__":
    result = ceraf.minimize(cost, [(-5, 5), (-5, 5)], max_evals=5000, seed=1)
    print(result)

    known = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3.0, 2.0), (3.584428, -1.848126)]
    found = sorted(tuple(optimum.x) for optimum in result.optima)
    np.testing.assert_allclose(found, known, atol=1e-3)
