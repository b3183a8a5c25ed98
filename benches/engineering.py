"""Rugged and badly scaled problems from engineering: the best value in a fixed budget."""

import math
from argparse import ArgumentParser, Namespace

import numpy as np
from numba import njit

from benches import fixed_budget, options
from benches.counter import Floats
from benches.fixed_budget import Problem

PEERS = ("arrde", "lshade", "biteopt", "scipy-de-tight", "dual_annealing")


@njit(cache=True)
def lennard_jones(x: Floats) -> float:
    """The energy of a cluster of atoms, three coordinates each."""
    energy = 0.0
    for i in range(0, len(x), 3):
        for j in range(0, i, 3):
            squared = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            attraction = 1 / max(squared, 1e-6) ** 3  # two atoms can share a corner of the box
            energy += attraction * (attraction - 2)
    return energy


@njit(cache=True)
def _fm_wave(x: Floats) -> Floats:
    t = np.arange(101) * (2 * np.pi / 100)
    return np.asarray(x[0] * np.sin(x[1] * t + x[2] * np.sin(x[3] * t + x[4] * np.sin(x[5] * t))))


_SOUND = _fm_wave(np.array([1.0, 5.0, -1.5, 4.8, 2.0, 4.9]))


@njit(cache=True)
def fm_sound(x: Floats) -> float:
    """The misfit of a nested FM synthesiser to a given sound."""
    return float(np.sum((_fm_wave(x) - _SOUND) ** 2))


@njit(cache=True)
def _prey_counts(x: Floats) -> Floats:
    """Lotka-Volterra prey at 30 times, by semi-implicit steps that keep both species positive."""
    birth, predation, death, feeding, prey, predators = x
    step = 0.05
    counts = np.empty(30)
    for i in range(len(counts)):
        for _ in range(10):
            prey *= (1 + step * birth) / (1 + step * predation * predators)
            predators *= (1 + step * feeding * prey) / (1 + step * death)
        counts[i] = prey
    return counts


_PREY = _prey_counts(np.array([1.1, 0.04, 1.6, 0.003, 900.0, 12.0]))


@njit(cache=True)
def predator_prey(x: Floats) -> float:
    """The misfit, in logarithms, of four rates and two starting values to a record of prey."""
    return float(np.sum((np.log1p(_prey_counts(x)) - np.log1p(_PREY)) ** 2))


@njit(cache=True)
def _decay(x: Floats) -> Floats:
    t = np.logspace(-3, 1, 30)
    signal = np.zeros_like(t)
    for amplitude, rate in x.reshape(-1, 2):
        signal += amplitude * np.exp(-rate * t)
    return signal


_DECAY = _decay(np.array([0.2, 0.3, 1.5, 2.5, 8.0, 14.0, 40.0, 160.0]))


@njit(cache=True)
def exponentials(x: Floats) -> float:
    """The relative misfit of four exponential decays whose rates span three decades."""
    return float(np.sum((_decay(x) / _DECAY - 1) ** 2))


@njit(cache=True)
def radar_code(x: Floats) -> float:
    """The largest autocorrelation side lobe of a polyphase radar code."""
    n = len(x)
    phases = np.exp(1j * np.concatenate((np.zeros(1), np.cumsum(x))))
    largest = 0.0
    for lag in range(1, 2 * n):
        lobe = 0.0 if lag % 2 else 0.5
        for j in range(lag // 2 + 1, n + 1):
            lobe += (phases[j] * phases[abs(lag - j)].conjugate()).real
        largest = max(largest, abs(lobe))
    return max(largest, 0.5)  # the constant term of an empty sum


# Least and most power, three fuel cost coefficients, and the valve ripple's height and frequency.
_GENERATORS = np.array(
    [
        (0, 680, 0.00028, 8.10, 550, 300, 0.035),
        (0, 360, 0.00056, 8.10, 309, 200, 0.042),
        (0, 360, 0.00056, 8.10, 307, 200, 0.042),
        *[(60, 180, 0.00324, 7.74, 240, 150, 0.063)] * 6,
        *[(40, 120, 0.00284, 8.60, 126, 100, 0.084)] * 2,
        *[(55, 120, 0.00284, 8.60, 126, 100, 0.084)] * 2,
    ]
)


@njit(cache=True)
def dispatch(x: Floats) -> float:
    """The cost of 1,800 MW from 13 generators with valve points, plus a charge for imbalance."""
    cost = 100 * abs(x.sum() - 1800)
    for i, power in enumerate(x):
        least, _, a, b, c, height, frequency = _GENERATORS[i]
        cost += (a * power + b) * power + c + abs(height * math.sin(frequency * (power - least)))
    return float(cost)


PROBLEMS = {
    "Lennard-Jones 10": Problem(lennard_jones, [(-2, 2)] * 30, goal=-28.4225),
    "Lennard-Jones 13": Problem(lennard_jones, [(-2, 2)] * 39, goal=-44.3267),
    "FM sound": Problem(fm_sound, [(-6.4, 6.35)] * 6, goal=1e-8),
    "Predator and prey": Problem(
        predator_prey, [(0, 10), (0, 1), (0, 10), (0, 1), (1, 5000), (1, 500)], goal=1e-8
    ),
    "Exponentials": Problem(exponentials, [(0, 100), (0, 1000)] * 4, goal=1e-8),
    "Radar code": Problem(radar_code, [(0, 2 * math.pi)] * 20, goal=0.5001),
    "Dispatch": Problem(dispatch, [(unit[0], unit[1]) for unit in _GENERATORS], goal=17963.9),
}


class Case(fixed_budget.Case):
    suite = "engineering"
    protocol = 1
    problems = PROBLEMS
    marks = (5_000, 50_000)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=11)
    options.add_each(parser)


def report(args: Namespace) -> str:
    return fixed_budget.compare(Case, args, PEERS)
