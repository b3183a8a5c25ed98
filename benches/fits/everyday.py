"""Models that people fit every day, in SI units, with simulated data.

Every other one is for tuning, and the rest are reported.
"""

import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy import cos, exp, geomspace, linspace, log, pi, sin, sqrt, tanh
from scipy import optimize
from scipy.special import erf, voigt_profile

from benches.counter import Floats
from benches.fits.problem import Curve

BOLTZMANN, PLANCK, LIGHT, CHARGE, GAS = 1.380649e-23, 6.62607e-34, 2.99792e8, 1.60218e-19, 8.31446
UNIX, DAY = 1.7e9, 86400.0
NOISE = 0.02  # as a share of the curve's range
# With loose bounds, each range runs from 0 to this many times the true value.
LOOSE = 7


class Recipe(NamedTuple):
    model: Callable[..., Any]
    x: Floats
    truth: tuple[float, ...]
    noise: float = NOISE


def _gauss(x: Floats, height: float, centre: float, width: float) -> Any:
    return height * exp(-(((x - centre) / width) ** 2) / 2)


def _lorentz(x: Floats, height: float, centre: float, width: float) -> Any:
    return height / (1 + ((x - centre) / width) ** 2)


def _sum_of(shape: Callable[..., Any], count: int) -> Callable[..., Any]:
    return lambda x, base, *p: base + sum(shape(x, *p[3 * k : 3 * k + 3]) for k in range(count))


def _uneven(start: float, end: float, count: int) -> Floats:
    return np.sort(np.random.default_rng(count).uniform(start, end, count))


RECIPES = {
    # Peaks
    "emission line": Recipe(
        _sum_of(_gauss, 1), linspace(650e-9, 662e-9, 120), (2e-15, 3e-14, 656.3e-9, 0.4e-9)
    ),
    "cavity": Recipe(
        _sum_of(_lorentz, 1), linspace(7.199e9, 7.201e9, 150), (1e-6, 4e-5, 7.2003e9, 4e4)
    ),
    "spin resonance": Recipe(
        lambda f, level, a, f1, b, f2, w: level - _lorentz(f, a, f1, w) - _lorentz(f, b, f2, w),
        linspace(2.8e9, 2.94e9, 200),
        (1e5, 3e3, 2.845e9, 2.5e3, 2.895e9, 4e6),
    ),
    "sodium doublet": Recipe(
        _sum_of(_gauss, 2),
        linspace(588e-9, 591e-9, 200),
        (120, 2000, 589.0e-9, 6e-11, 1100, 589.6e-9, 6e-11),
    ),
    "three Raman bands": Recipe(
        _sum_of(_lorentz, 3),
        linspace(1e5, 3e5, 300),
        (50, 400, 1.35e5, 3e3, 900, 1.58e5, 1.5e3, 600, 2.7e5, 4e3),
    ),
    "chromatogram": Recipe(
        _sum_of(_gauss, 4),
        linspace(0, 900, 300),
        (1e-4, 8e-3, 190, 9, 3e-3, 340, 12, 5e-3, 385, 14, 2e-3, 700, 22),
    ),
    "gamma line": Recipe(
        lambda e, area, mu, s, a, b: _gauss(e, area / (s * sqrt(2 * pi)), mu, s) + a + b * e,
        linspace(0.9e-13, 1.2e-13, 150),
        (2e-12, 1.06e-13, 1.5e-15, 500, -3e15),
    ),
    "Voigt line": Recipe(
        lambda f, area, f0, s, g, c: area * voigt_profile(f - f0, s, g) + c,
        linspace(3.8422e14, 3.8424e14, 200),
        (5e8, 3.84231e14, 4e8, 3e8, 0.02),
        0.005,
    ),
    "Fano resonance": Recipe(
        lambda e, a, q, e0, w, c: a * (q + (e - e0) / w) ** 2 / (1 + ((e - e0) / w) ** 2) + c,
        linspace(9.5e-18, 9.8e-18, 150),
        (1e-22, -2.7, 9.63e-18, 6e-21, 3e-23),
    ),
    "transit dip": Recipe(
        lambda t, flux, depth, t0, w: flux * (1 - _gauss(t, depth, t0, w)),
        UNIX + linspace(0, 4e4, 200),
        (3e-11, 0.015, UNIX + 2.6e4, 1800),
    ),
    "log-normal sizes": Recipe(
        lambda d, n, median, s: n / (d * s) * exp(-(log(d / median) ** 2) / (2 * s * s)),
        geomspace(1e-8, 1e-5, 60),
        (4e9, 2.5e-7, 0.5),
    ),
    "single slit": Recipe(
        lambda x, a, x0, w, c: a * np.sinc((x - x0) / w) ** 2 + c,
        linspace(0, 0.03, 200),
        (4e-6, 0.017, 2.2e-3, 1e-7),
        0.01,
    ),
    # Decays
    "fluorescence": Recipe(
        lambda t, a, tau, c: a * exp(-t / tau) + c, linspace(0, 5e-8, 100), (1e4, 4e-9, 60)
    ),
    "cooling": Recipe(
        lambda t, room, start, k: room + (start - room) * exp(-k * t),
        linspace(0, 3600, 60),
        (293, 360, 1.1e-3),
    ),
    "two isotopes": Recipe(
        lambda t, a, h1, b, h2: a * 0.5 ** (t / h1) + b * 0.5 ** (t / h2),
        linspace(0, 900, 150),
        (5e3, 24.6, 1.2e3, 142),
        0.005,
    ),
    "three lifetimes": Recipe(
        lambda t, a, k1, b, k2, c, k3: a * exp(-k1 * t) + b * exp(-k2 * t) + c * exp(-k3 * t),
        geomspace(1e-13, 1e-8, 120),
        (4e-3, 8e11, 2e-3, 3e10, 1e-3, 6e8),
        0.005,
    ),
    "stretched decay": Recipe(
        lambda t, g, tau, beta: g * exp(-((t / tau) ** beta)),
        geomspace(1e-3, 1e4, 70),
        (2e9, 12, 0.55),
    ),
    "inversion recovery": Recipe(
        lambda t, m, f, t1: m * (1 - 2 * f * exp(-t / t1)),
        geomspace(1e-2, 10, 25),
        (3e-7, 0.93, 0.8),
    ),
    "oral dose": Recipe(
        lambda t, c, ka, ke: c * ka / (ka - ke) * (exp(-ke * t) - exp(-ka * t)),
        linspace(600, DAY, 30),
        (8e-3, 4e-4, 3e-5),
    ),
    "correlation curve": Recipe(
        lambda t, n, td, c: c + 1 / (n * (1 + t / td) * sqrt(1 + t / (25 * td))),
        geomspace(1e-6, 1, 90),
        (12, 3e-4, 1.0),
    ),
    # Oscillations
    "mains hum": Recipe(
        lambda t, a, f, phase, c: a * sin(2 * pi * f * t + phase) + c,
        linspace(0, 0.5, 400),
        (2e-3, 50.03, 1.0, 5e-4),
        0.1,
    ),
    "ring-down": Recipe(
        lambda t, a, tau, w, phase, c: a * exp(-t / tau) * cos(w * t + phase) + c,
        linspace(0, 2e-5, 300),
        (0.3, 6e-6, 7.5e6, -0.7, 0.01),
    ),
    "Ramsey fringes": Recipe(
        lambda t, a, t2, f, phase, c: a * exp(-((t / t2) ** 2)) * cos(2 * pi * f * t + phase) + c,
        linspace(0, 3e-6, 150),
        (0.45, 1.6e-6, 4.2e6, 0.3, 0.5),
        0.04,
    ),
    "daily cycle": Recipe(
        lambda t, mean, a, period, phase: mean + a * sin(2 * pi * t / period + phase),
        UNIX + linspace(0, 12 * DAY, 250),
        (285, 6, DAY, 2.0),
        0.05,
    ),
    "two tides": Recipe(
        lambda t, c, a, p1, f1, b, p2, f2: (
            c + a * cos(2 * pi * t / p1 - f1) + b * cos(2 * pi * t / p2 - f2)
        ),
        linspace(0, 20 * DAY, 480),
        (3.1, 1.4, 44714, 0.8, 0.5, 86164, 2.4),
    ),
    "beats": Recipe(
        lambda t, a, f1, b, f2: a * sin(2 * pi * f1 * t) + b * sin(2 * pi * f2 * t),
        linspace(0, 0.1, 400),
        (0.02, 440, 0.012, 466),
    ),
    "variable star": Recipe(
        lambda t, mean, a, period, t0: mean + a * sin(2 * pi * (t - t0) / period),
        UNIX + _uneven(0, 90 * DAY, 120),
        (4e-13, 6e-14, 5.37 * DAY, UNIX + DAY),
        0.05,
    ),
    "trend and season": Recipe(
        lambda t, c, slope, a, b, period: (
            c + slope * t + a * sin(2 * pi * t / period) + b * cos(2 * pi * t / period)
        ),
        linspace(0, 3.8e8, 144),
        (3.7e-4, 6e-14, 2.5e-6, -1.4e-6, 3.156e7),
        0.01,
    ),
    "Rabi flops": Recipe(
        lambda t, a, w, tau: a / 2 * (1 - exp(-t / tau) * cos(w * t)),
        linspace(0, 4e-7, 120),
        (0.9, 1.3e8, 3e-7),
        0.03,
    ),
    "Malus's law": Recipe(
        lambda angle, a, axis, c: a * cos(angle - axis) ** 2 + c,
        linspace(0, 2 * pi, 37),
        (2e-4, 0.6, 4e-6),
    ),
    # Growth and steps
    "epidemic": Recipe(
        lambda t, total, rate, t0: total / (1 + exp(-rate * (t - t0))),
        UNIX + linspace(0, 120 * DAY, 120),
        (8e4, 1.5e-6, UNIX + 50 * DAY),
    ),
    "Gompertz growth": Recipe(
        lambda t, a, b, c: a * exp(-b * exp(-c * t)), linspace(0, 40 * DAY, 40), (2e-6, 7, 1.4e-6)
    ),
    "knife edge": Recipe(
        lambda x, p, x0, w, c: p / 2 * (1 + erf(sqrt(2) * (x - x0) / w)) + c,
        linspace(0.0120, 0.0126, 60),
        (5e-3, 0.01233, 4e-5, 1e-5),
    ),
    "Fermi edge": Recipe(
        lambda e, a, ef, t, c: a / (1 + exp((e - ef) / (BOLTZMANN * t))) + c,
        linspace(2.66e-18, 2.74e-18, 100),
        (3e3, 2.705e-18, 300, 80),
    ),
    "fish length": Recipe(
        lambda t, size, k, t0: size * (1 - exp(-k * (t - t0))),
        linspace(3e7, 5e8, 40),
        (0.9, 7e-9, -1.5e7),
    ),
    "exponential rise": Recipe(
        lambda t, a, doubling: a * 2 ** ((t - UNIX) / doubling),
        UNIX + linspace(0, 30 * DAY, 31),
        (40, 4.5 * DAY),
    ),
    # Doses and binding
    "four-parameter logistic": Recipe(
        lambda c, low, high, ec50, hill: low + (high - low) / (1 + (ec50 / c) ** hill),
        geomspace(1e-11, 1e-4, 24),
        (150, 4200, 3e-8, 1.3),
    ),
    "Michaelis-Menten": Recipe(
        lambda s, v, km: v * s / (km + s), geomspace(1e-6, 1e-3, 14), (3e-9, 4e-5)
    ),
    "substrate inhibition": Recipe(
        lambda s, v, km, ki: v * s / (km + s + s * s / ki),
        geomspace(1e-6, 1e-1, 25),
        (6e-7, 8e-5, 5e-3),
    ),
    "two binding sites": Recipe(
        lambda c, b1, k1, b2, k2: b1 * c / (k1 + c) + b2 * c / (k2 + c),
        geomspace(1e-11, 1e-4, 40),
        (2e-12, 6e-10, 5e-12, 9e-7),
        0.01,
    ),
    # Materials and devices
    "Arrhenius": Recipe(
        lambda t, a, energy: a * exp(-energy / (GAS * t)), linspace(290, 360, 15), (4e9, 6.5e4)
    ),
    "black body": Recipe(
        lambda w, scale, t: scale / w**5 / (exp(PLANCK * LIGHT / (w * BOLTZMANN * t)) - 1),
        linspace(3e-7, 2.5e-6, 80),
        (2e-21, 4300),
    ),
    "diode": Recipe(
        lambda v, i0, n: i0 * (exp(CHARGE * v / (n * BOLTZMANN * 300)) - 1),
        linspace(0.3, 0.7, 40),
        (2e-10, 1.6),
        0.005,
    ),
    "hopping conduction": Recipe(
        lambda t, s0, energy: s0 * exp(-energy / (BOLTZMANN * t)),
        linspace(200, 400, 30),
        (3e2, 3.2e-20),
    ),
    "Voce hardening": Recipe(
        lambda e, y, q, b, h: y + q * (1 - exp(-b * e)) + h * e,
        linspace(0, 0.2, 60),
        (2.5e8, 1.4e8, 35, 4e8),
        0.01,
    ),
    "Carreau viscosity": Recipe(
        lambda rate, zero, lag, n: zero * (1 + (lag * rate) ** 2) ** ((n - 1) / 2),
        geomspace(1e-2, 1e4, 40),
        (3e3, 0.4, 0.35),
    ),
    "Paris's law": Recipe(lambda k, c, m: c * k**m, geomspace(8e6, 5e7, 25), (4e-30, 3.1), 0.01),
    "magnetisation": Recipe(
        lambda h, ms, hc, w, chi: ms * tanh((h - hc) / w) + chi * h,
        linspace(-8e5, 8e5, 100),
        (4.8e5, 6e4, 9e4, 0.05),
    ),
    "critical exponent": Recipe(
        lambda t, m, tc, beta: m * (1 - t / tc) ** beta,
        linspace(500, 625, 40),
        (5e5, 627, 0.36),
        0.01,
    ),
    "driven resonator": Recipe(
        lambda f, a, f0, q: a / sqrt((1 - (f / f0) ** 2) ** 2 + (f / (f0 * q)) ** 2),
        linspace(2.5e5, 3.5e5, 150),
        (2e-10, 3.1e5, 60),
    ),
    "Randles cell": Recipe(
        lambda f, rs, r, c: rs + r / (1 + 2j * pi * f * r * c),
        geomspace(1, 1e6, 40),
        (20, 2500, 2e-7),
        0.01,
    ),
    "low-pass gain": Recipe(
        lambda f, gain, fc, order: gain / sqrt(1 + (f / fc) ** (2 * order)),
        geomspace(1e3, 1e8, 50),
        (40, 8e5, 2),
    ),
    "Morse potential": Recipe(
        lambda r, depth, a, r0: depth * (1 - exp(-a * (r - r0))) ** 2 - depth,
        linspace(0.5e-10, 3e-10, 40),
        (7.6e-19, 1.94e10, 0.74e-10),
        0.01,
    ),
    "Sellmeier index": Recipe(
        lambda w, b, c: sqrt(1 + b * w * w / (w * w - c)),
        linspace(3.5e-7, 1e-6, 30),
        (1.1, 8.5e-15),
        0.01,
    ),
}
NAMES = tuple(RECIPES)
TUNING, HELD_OUT = NAMES[::2], NAMES[1::2]


def flat(values: Any) -> Floats:
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values


@cache
def curve(name: str) -> Curve:
    """The best fit is taken to be the one that a descent from the truth reaches."""
    model, x, truth, noise = RECIPES[name]
    true, rng = np.array(truth, float), np.random.default_rng(zlib.crc32(name.encode()))
    y = model(x, *true)
    deviation = noise * np.ptp(flat(y))
    y = y + rng.normal(0, deviation, len(y))
    if np.iscomplexobj(y):
        y = y + 1j * rng.normal(0, deviation, len(y))

    def residuals(parameters: Floats) -> Floats:
        return flat(model(x, *parameters) - y) / deviation

    # Each parameter is measured in a length over which the residuals change by about 1.
    probes = true * (1 + 1e-9 * np.eye(len(true)))
    scales = 1e-9 * true / [np.linalg.norm(residuals(p) - residuals(true)) for p in probes]
    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            lambda u: residuals(true + scales * (u - 1e3)),
            np.full(len(true), 1e3),
            "3-point",
            ftol=1e-14,
            xtol=1e-14,
        )
    bounds = np.sort(np.column_stack([np.zeros(len(true)), LOOSE * true]), axis=1)
    return Curve(model, x, y, bounds, 2 * found.cost * deviation**2)
