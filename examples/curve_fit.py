"""Fit a ringing signal with no guess and no bounds. A local fit settles on the wrong frequency.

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


truth = (2.0, 0.6, 3.7, 1.0)
t = np.linspace(0, 3, 90)
measured = ringing(t, *truth) + np.random.default_rng(0).normal(0, 0.2, t.size)

fit = ceraf.fit(ringing, t, measured, sigma=0.2, seed=1)
print(fit)

local, _ = optimize.curve_fit(ringing, t, measured, p0=np.ones(4))
print(f"\nThe true frequency is {truth[2]}; from a guess of 1, curve_fit finds {local[2]:.3f}.")

ceraf.plot.fit(fit)
plt.show()

assert np.all(np.abs(fit.x - truth) < 4 * fit.stderr)
assert abs(local[2] - truth[2]) > 0.5
