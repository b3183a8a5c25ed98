"""The operators that make one offspring. One that leaves the box is returned to its boundary."""

import numpy as np


def to_box(point):
    return np.clip(point, 0, 1)


def differential(current, p, q, best, f1, f2, subset):
    """Section 3.1. `subset` flags the coordinates in Λ."""
    moved = current + f1 * (p - q) + f2 * (best - current)
    return to_box(np.where(subset, moved, current))


def simplified_differential(p, q, r, cross_rate):
    """Section 4.1."""
    return to_box(p + cross_rate * (q - r))


def mutation(parent, random_point, rate):
    """Section 4.2: a step of MR towards the random point RP."""
    return to_box(parent + rate * (random_point - parent))


def local_mutation(parent, uniforms, reach):
    """Section 4.2: every coordinate moves by at most `reach`."""
    return to_box(parent + (2 * uniforms - 1) * reach)
