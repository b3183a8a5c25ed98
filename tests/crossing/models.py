"""Models to fit. `x[0]` is the input proper; the models of several rows also read `x[1]`."""

import numpy as np


def line(x, a, b):
    return a * x[0] + b


def decay(x, a, tau, c):
    return a * np.exp(-x[0] / tau) + c


def peak(x, a, centre, width):
    return a * np.exp(-(((x[0] - centre) / width) ** 2))


def wave(x, a, omega, phase, c):
    return a * np.sin(omega * x[0] + phase) + c


def power(x, a, b):
    return a * x[0] ** b


def step_with_unused(x, a, edge, unused):
    return a * (x[0] > edge) + 1


def two_compounds(x, d, b, e1, e2):
    return d / (1 + (x[0] / np.where(x[1], e2, e1)) ** b)


def two_decays(x, a, tau1, tau2):
    return a * np.exp(-x[0] / np.where(x[1], tau2, tau1))


def inhibition(x, v, km, ki):
    return v * x[0] / (km * (1 + x[1] / ki) + x[0])


def plane(x, a, b, c):
    return a * x[0] + b * x[1] + c


ONE_ROW = [line, decay, peak, wave, power, step_with_unused]
SEVERAL_ROWS = [two_compounds, two_compounds, two_decays, inhibition, plane]

INPUTS = {
    "even": lambda n: np.linspace(0, 10, n),
    "doubling": lambda n: np.resize([1.0, 2, 4, 8], n),
    "decades": lambda n: np.geomspace(1e-3, 1e3, n),
    "falling": lambda n: np.linspace(10, 1, n),
    "constant": lambda n: np.full(n, 2.0),
}
FURTHER_ROWS = {
    "labels": lambda n: (np.arange(n) >= n / 2) * 1.0,
    "labels in turn": lambda n: np.arange(n) % 2.0,
    "zeros": np.zeros,
    "ones": np.ones,
    "levels": lambda n: np.resize([0, 0.5, 3], n),
}
