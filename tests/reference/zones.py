"""The radioactive zones of section 5. The paper's ellipsoids are balls in the unit cube."""

import numpy as np

SMALLEST_RADIUS = 1e-9  # "The radioactive area never disappears completely"


class Zones:
    def __init__(self, n):
        self.centers = np.empty((0, n))
        self.radii = np.empty(0)

    def mark(self, center, radius):
        self.centers = np.vstack([self.centers, center])
        self.radii = np.append(self.radii, radius)

    def holding(self, point):
        """A flag for each zone."""
        return np.linalg.norm(self.centers - point, axis=1) < self.radii

    def catch(self, point, decay):
        """Whether a zone holds the point. Each that does shrinks by the share `decay`."""
        holding = self.holding(point)
        self.radii[holding] = np.maximum(self.radii[holding] * (1 - decay), SMALLEST_RADIUS)
        return holding.any()
