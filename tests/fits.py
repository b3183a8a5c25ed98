"""Models and data that the tests of fits share."""

import numpy as np

import ceraf

T = np.linspace(0, 5, 40)
TRUTH = (2.0, 0.7, 0.3)
BOUNDS = [(0, 10), (0, 5), (-3, 4)]
SIGMA = np.linspace(0.02, 0.2, len(T))


def noise(size, shape=T.shape, seed=0):
    return np.random.default_rng(seed).normal(0, size, shape)


def decay(t, height, rate, floor):
    return height * np.exp(-rate * t) + floor


def line(x, slope, offset):
    return slope * x + offset


def peak(x, height, centre, width):
    return height * np.exp(-(((x - centre) / width) ** 2) / 2)


NOISE = noise(0.05)
Y = decay(T, *TRUTH) + NOISE


def fit(model=decay, x=T, y=Y, bounds=BOUNDS, **options):
    return ceraf.fit(model, x, y, bounds, **{"seed": 0} | options)


def report(result):
    """On one line, so that words are found across its breaks."""
    return " ".join(str(result).split())
