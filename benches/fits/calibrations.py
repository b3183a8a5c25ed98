"""Models from several fields, with simulated measurements and bounds as a user might write."""

import zlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy import exp, log, pi
from scipy import optimize, special

from benches.counter import Floats
from benches.fits.problem import Problem

NOISE = 0.02  # as a share of the spread of the measurements


def _series_reaction(first: float, second: float, start: float, delay: float) -> Any:
    t = np.maximum(np.linspace(1, 120, 40) - delay, 0)
    middle = start * first * t * exp(-first * t) * special.exprel((first - second) * t)
    return np.concatenate([middle, start - start * exp(-first * t) - middle])


def _inhibition(most: float, michaelis: float, competitive: float, excess: float) -> Any:
    s, i = np.meshgrid(np.geomspace(0.2, 200, 12), [0, 2, 10])
    return np.ravel(most * s / (michaelis * (1 + i / competitive) + s + s * s / excess))


def _diode(decades: float, ideality: float, series: float) -> Any:
    current = np.geomspace(1e-6, 0.2, 30)
    return 0.02585 * ideality * log(1 + current * 10**decades) + series * current


def _impedance(electrolyte: float, transfer: float, q: float, n: float, warburg: float) -> Any:
    s = 2j * pi * np.geomspace(0.05, 1e5, 35)
    z = electrolyte + 1 / (q * s**n + 1 / (transfer + warburg / np.sqrt(s)))
    return np.concatenate([z.real, z.imag])


def _resonator(gain: float, centre: float, quality: float, slope: float, floor: float) -> Any:
    f = np.linspace(90, 110, 120)
    return floor + slope * (f - 100) + gain / np.hypot(1, 2 * quality * (f / centre - 1))


def _pumping_test(transmissivity: float, storage: float) -> Any:
    t, r = np.meshgrid(np.geomspace(1e-3, 1, 20), [30, 90])
    well = special.exp1(r * r * storage / (4 * transmissivity * t))
    return np.ravel(800 / (4 * pi * transmissivity) * well)


def _soil_retention(dry: float, wet: float, alpha: float, n: float) -> Any:
    return dry + (wet - dry) * (1 + (alpha * np.geomspace(1, 15_000, 25)) ** n) ** (1 / n - 1)


def _spheres(scale: float, radius: float, background: float) -> Any:
    u = np.geomspace(0.005, 0.25, 80) * radius
    return log(scale * (3 * special.spherical_jn(1, u) / u) ** 2 + background)


def _thin_film(thickness: float, index: float, dispersion: float) -> Any:
    wavelength = np.linspace(400, 900, 100)
    n = index + dispersion / wavelength**2
    top, bottom, phase = (
        (1 - n) / (1 + n),
        (n - 3.9) / (n + 3.9),
        exp(4j * pi * n * thickness / wavelength),
    )
    return np.abs((top + bottom * phase) / (1 + top * bottom * phase)) ** 2


def _ringing(amplitude: float, decay: float, frequency: float, phase: float) -> Any:
    t = np.linspace(0, 5, 200)
    return amplitude * exp(-decay * t) * np.cos(2 * pi * frequency * t + phase)


# The model, and for each parameter its lower bound, true value and upper bound.
PROBLEMS: dict[str, tuple[Callable[..., Any], list[tuple[float, float, float]]]] = {
    "reactions in series": (
        _series_reaction,
        [(0, 0.11, 1), (0, 0.03, 1), (0, 2.4, 5), (0, 6, 20)],
    ),
    "enzyme inhibition": (
        _inhibition,
        [(0, 42, 100), (0.1, 3.1, 50), (0.1, 1.7, 50), (1, 130, 1000)],
    ),
    "diode": (_diode, [(5, 9.3, 16), (1, 1.7, 2.5), (0, 0.8, 10)]),
    "impedance": (
        _impedance,
        [(0, 18, 100), (1, 260, 1e3), (1e-6, 4e-5, 1e-3), (0.5, 0.87, 1), (0, 90, 500)],
    ),
    "resonator": (
        _resonator,
        [(0, 3.2, 5), (90, 104.3, 110), (5, 140, 500), (-0.1, 0.02, 0.1), (0, 0.6, 2)],
    ),
    "pumping test": (_pumping_test, [(1, 460, 2000), (1e-6, 1.8e-4, 1e-2)]),
    "soil retention": (
        _soil_retention,
        [(0, 0.07, 0.2), (0.25, 0.43, 0.6), (1e-3, 0.036, 0.5), (1.05, 1.56, 4)],
    ),
    "scattering by spheres": (_spheres, [(1, 310, 1000), (10, 62, 150), (1e-3, 0.04, 1)]),
    "thin film": (_thin_film, [(50, 730, 1500), (1.3, 1.46, 2.2), (0, 3500, 2e4)]),
    "ringing": (_ringing, [(0, 2, 5), (0, 0.3, 2), (0.1, 6.7, 10), (-pi, 1, pi)]),
}


@cache
def problem(name: str) -> Problem:
    model, parameters = PROBLEMS[name]
    lower, truth, upper = np.transpose(parameters)
    exact, noise = model(*truth), np.random.default_rng(zlib.crc32(name.encode()))
    data = exact + NOISE * np.std(exact) * noise.normal(size=len(exact))

    def residuals(x: Floats) -> Floats:
        return np.asarray(model(*x) - data)

    best = optimize.least_squares(
        residuals, truth, bounds=(lower, upper), x_scale="jac", ftol=1e-14
    )
    return Problem(residuals, np.column_stack([lower, upper]), 2 * best.cost)
