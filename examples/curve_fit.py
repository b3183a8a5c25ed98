"""Fit a ringing signal with no guess and no bounds. A local fit needs a lucky guess.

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

guesses = range(1, 13)
local = [optimize.curve_fit(ringing, t, measured, (1, 1, f, 1), maxfev=20_000)[0] for f in guesses]
found = sum(abs(abs(params[2]) - truth[2]) < 0.1 for params in local)
print(f"\ncurve_fit finds the frequency from {found} of {len(guesses)} guesses between 1 and 12.")

ceraf.plot.fit(fit)
plt.show()

assert np.all(np.abs(fit.x - truth) < 4 * fit.stderr)
assert found < len(guesses)
