"""The random numbers that a method needs, built on three primitive draws."""

import numpy as np


class Draws:
    """`source` offers uniform() in [0, 1), below(count) and fill(count), as `_core.Rng` does."""

    def __init__(self, source):
        self.uniform = source.uniform
        self.below = source.below
        self._fill = source.fill

    def chance(self, probability):
        return self.uniform() < probability

    def point(self, n):
        return np.array(self._fill(n))

    def points(self, count, n):
        return self.point(count * n).reshape(count, n)

    def pair(self, count):
        """Two different indices."""
        first, second = self.below(count), self.below(count - 1)
        return first, second + (second >= first)
