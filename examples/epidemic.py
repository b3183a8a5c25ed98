"""Fit the differential equations of an epidemic to daily counts, with no bounds.

Needs scipy.
"""

import numpy as np
from scipy.integrate import odeint

import ceraf

PEOPLE = 800


def infected(days: np.ndarray, contact: float, recovery: float, first: float) -> np.ndarray:
    def rates(state: np.ndarray, day: float) -> list[float]:
        susceptible, ill = state
        caught = contact * susceptible * ill / PEOPLE
        return [-caught, caught - recovery * ill]

    # Where the solver gives up or takes far too long, the call has no value and the fit goes on.
    return odeint(rates, [PEOPLE - first, first], days)[:, 1]


truth = (1.6, 0.45, 2.0)
days = np.arange(18.0)
counts = infected(days, *truth) + np.random.default_rng(0).normal(0, 5, days.size)

fit = ceraf.fit(infected, days, counts, x0=[1, 1, 1], seed=0)
print(fit)
print(f"\nEach case causes {fit.params['contact'] / fit.params['recovery']:.2f} more at first.")

assert np.all(np.abs(fit.x - truth) < 4 * fit.stderr)
