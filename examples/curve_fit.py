"""Fit a ringing signal in SI units, with no guess and no bounds.

Needs scipy for the comparison, and matplotlib.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize

import ceraf


def ringing(
    t: np.ndarray, amplitude: float, decay: float, frequency: float, phase: float
) -> np.ndarray:
    return amplitude * np.exp(-decay * t) * np.cos(2 * np.pi * frequency * t + phase)


truth = (2.0, 6e5, 3.7e6, 1.0)
t = np.linspace(0, 3e-6, 90)
measured = ringing(t, *truth) + np.random.default_rng(0).normal(0, 0.2, t.size)

fit = ceraf.fit(ringing, t, measured, sigma=0.2, seed=1)
print(fit)

local = optimize.least_squares(lambda params: ringing(t, *params) - measured, np.ones(4)).x
print(f"\nThe true frequency is {truth[2]:.3g}; from a guess of 1, scipy finds {local[2]:.3g}.")

ceraf.plot.fit(fit)
plt.show()

assert np.all(np.abs(fit.x - truth) < 4 * fit.stderr)
assert abs(abs(local[2]) - truth[2]) > 10 * fit.stderr[2]
