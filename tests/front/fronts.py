"""Small problems with known fronts, and checks on a front."""

import numpy as np

import ceraf

LINE = [(-1, 2)]
TWO = {"cost": "min", "loss": "min"}


def two_bowls(x):
    """The front is 0 <= x <= 1. It takes a point or rows."""
    return x.T[0] * x.T[0], (x.T[0] - 1) * (x.T[0] - 1)


def search(fun=two_bowls, bounds=LINE, **keywords):
    return ceraf.pareto(fun, bounds, **{"objectives": TWO, "max_evals": 30, "seed": 1} | keywords)


def front_of(values, objectives=TWO, **keywords):
    """Holds those of these rows that no other dominates. Each one's variable is its position."""
    known = np.arange(len(values))[:, None], values
    return ceraf.Optimizer(
        [(0, len(values))], objectives=objectives, known=known, **keywords
    ).result


def undominated(costs):
    rows = np.unique(np.array(costs), axis=0)
    return [row.tolist() for row in rows if (rows <= row).all(axis=1).sum() == 1]
