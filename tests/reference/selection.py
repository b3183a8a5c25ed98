"""Ranking and the tournament of section 4.2. Lower is better, and NaN ranks last."""

from math import isnan


def better(a, b):
    return a < b or (isnan(b) and not isnan(a))


def best_index(values):
    """The first of the best."""
    best = 0
    for i, value in enumerate(values):
        if better(value, values[best]):
            best = i
    return best


def tournament(values, keep, draws):
    """Drop the worse of two random members until `keep` are left; return their indices."""
    alive = list(range(len(values)))
    while len(alive) > keep:
        a, b = draws.pair(len(alive))
        loser = a if better(values[alive[b]], values[alive[a]]) else b
        alive[loser] = alive[-1]
        alive.pop()
    return alive
