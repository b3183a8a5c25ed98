"""Data that give the search of a fit little to go by: it must end, and fit what can be fitted."""

import numpy as np
import pytest

import ceraf

pytestmark = pytest.mark.filterwarnings("ignore")

RAMP = np.arange(1.0, 9.0)
LARGEST = np.finfo(float).max
ROWS = {
    "constant": np.full(8, 3.0),
    "zeros": np.zeros(8),
    "two groups": np.repeat([0.0, 1.0], 4),
    "one apart": np.r_[np.zeros(7), 1.0],
    "repeated": np.tile([10.0, 20.0], 4),
    "neighbouring floats": 1.0 + np.finfo(float).eps * (RAMP % 2),
    "subnormal": RAMP * 5e-324,
    "up to the largest float": np.r_[RAMP[:-1] * 1e307, LARGEST],
    "wider than floats reach": np.r_[-LARGEST, RAMP[1:-1], LARGEST],
    "gaps of all sizes": 10.0 ** np.linspace(-300, 300, 8),
}


def ringing(x, height, rate, frequency, phase):
    return height * np.exp(-rate * x[0]) * np.cos(frequency * x[0] + phase * np.tanh(x[1]))


@pytest.mark.parametrize("seed", range(20))
def test_two_compounds_with_a_row_of_zeros_and_ones(seed):
    def response(x, d, e1, e2, b):
        return d / (1 + (x[0] / np.where(x[1], e2, e1)) ** b)

    x = [[10, 20, 40, 80] * 2, [0] * 4 + [1] * 4]
    fit = ceraf.fit(response, x, [3.8, 3.6, 3.1, 2, 3.8, 3.4, 1.2, 0.7], seed=seed)
    assert fit.fun == pytest.approx(0.3943855, rel=1e-5)


@pytest.mark.parametrize("row", ROWS)
def test_a_second_row_without_a_spectrum(row):
    x = np.array([RAMP, ROWS[row]])
    y = ringing(x, 2, 0.1, 1.3, 0.4)
    for seed in range(4):
        fit = ceraf.fit(ringing, x, y, max_evals=3000, target=1e-12, seed=seed)
        assert fit.fun <= 1e-12


@pytest.mark.parametrize("size", [0.0, 1e-320, 1.0, 1e150])
@pytest.mark.parametrize("count", [1, 2, 8])
def test_few_points_and_constant_measurements_of_any_size(count, size):
    def decay(t, a, k, c):
        return a * np.exp(-k * t) + c

    for row in ROWS.values():
        x, y = row[:count], np.full(count, size)
        fit = ceraf.fit(decay, x, y, max_evals=300, seed=0)
        assert fit.nfev <= 300 and np.isfinite(fit.x).all()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("offset", [3e9, 1e12])
def test_a_peak_on_a_huge_offset_is_found_and_measured_soon(offset, seed):
    def peak(x, height, centre, width):
        return offset + height * np.exp(-(((x - centre) / width) ** 2))

    x = np.linspace(0, 5, 40)
    y = peak(x, 3, 2.5, 0.5) + np.random.default_rng(0).normal(0, 0.05, 40)
    fit = ceraf.fit(peak, x, y, [(0, 10), (0, 5), (0.1, 2)], max_evals=600, seed=seed)
    assert (abs(fit.x - [3, 2.5, 0.5]) < 4 * fit.stderr).all()
