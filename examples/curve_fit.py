"""Fit a ringing signal. Started too far off, scipy's local fit settles on the wrong frequency.

Needs scipy.
"""

import numpy as np
from scipy import optimize

import ceraf


def ringing(
    t: np.ndarray, amplitude: float, decay: float, frequency: float, phase: float
) -> np.ndarray:
    return amplitude * np.exp(-decay * t) * np.cos(2 * np.pi * frequency * t + phase)


truth = (2.0, 0.3, 3.7, 1.0)
t = np.linspace(0, 5, 200)
measured = ringing(t, *truth) + np.random.default_rng(0).normal(0, 0.1, t.size)


def misfit(parameters: np.ndarray) -> float:
    return np.sum((ringing(t, *parameters) - measured) ** 2)


guess = np.ones(4)  # what curve_fit takes when given no guess and no bounds
bounds = optimize.Bounds([0, 0, 0.1, -np.pi], [5, 2, 10, np.pi])

local, _ = optimize.curve_fit(ringing, t, measured, p0=guess, bounds=bounds)
found = optimize.minimize(
    misfit, guess, bounds=bounds, method=ceraf.scipy_method, options={"seed": 1}
)
# Started in the right basin, the local fit supplies the error bars.
final, covariance = optimize.curve_fit(ringing, t, measured, p0=found.x, bounds=bounds)
errors = np.sqrt(np.diag(covariance))

print(f"true frequency   {truth[2]:.3f}")
print(f"curve_fit alone  {local[2]:.3f}, misfit {misfit(local):.2f}")
print(f"with ceraf       {final[2]:.3f} +- {errors[2]:.3f}, misfit {found.fun:.2f}")

assert misfit(local) > 10 * found.fun
assert np.all(np.abs(found.x - truth) < 4 * errors)
