"""Fits with no guess, and with no bounds or loose ones."""

import functools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, curve_fit

import ceraf
from fits import TRUTH, T, Y, decay, noise, peak, report

SEEDS = range(5)
X = np.linspace(0, 10, 200)
BEST = curve_fit(decay, T, Y, TRUTH)[0]


def blind(model=decay, x=T, y=Y, bounds=None, **options):
    return ceraf.fit(model, x, y, bounds, **{"seed": 0} | options)


def peaks(x, *p):
    return sum(peak(x, *p[k : k + 3]) for k in range(0, len(p), 3))


def two_peaks(x, h1, c1, w1, h2, c2, w2):
    return peaks(x, h1, c1, w1, h2, c2, w2)


def wave(t, amplitude, frequency, phase):
    return amplitude * np.sin(2 * np.pi * frequency * t + phase)


def line_on_base(x, base, height, centre, width):
    return base + peak(x, height, centre, width)


def lifetime(t, a, tau):
    return a * np.exp(-t / tau)


def dip(f, level, depth, centre, width):
    return level * (1 - depth / (1 + ((f - centre) / width) ** 2))


def beats(t, amplitude, carrier, envelope):
    return amplitude * np.cos(2 * np.pi * carrier * t) * np.cos(2 * np.pi * envelope * t)


def sellmeier(wavelength, b, c):
    return np.sqrt(1 + b / (1 - c / wavelength**2))


class TestFitsThatEndedInTheWrongPlace:
    @pytest.mark.parametrize(
        ("model", "ends", "truth"),
        [
            (dip, (2.82e9, 2.92e9), (2e5, 0.03, 2.878e9, 4e6)),
            (beats, (0, 0.05), (1e-3, 440, 43)),
            (sellmeier, (4e-7, 1.5e-6), (1.3, 1.2e-14)),
        ],
    )
    def test_a_shallow_dip_a_product_of_waves_and_a_hidden_scale(self, model, ends, truth):
        x = np.linspace(*ends, 200)
        errors = noise(0.02 * np.ptp(model(x, *truth)), 200)
        for seed in range(16):
            assert blind(model, x, model(x, *truth) + errors, seed=seed).fun < errors @ errors

    @pytest.mark.parametrize("seed", SEEDS)
    @pytest.mark.parametrize("bounds", [None, [(0, 10), (0, 10), (0, 10000), (0, 10)]])
    def test_a_peak_far_from_zero(self, bounds, seed):
        x = np.linspace(1540, 1560, 100)
        y = line_on_base(x, 0.5, 3, 1549, 0.8) + noise(0.03, 100)
        result = blind(line_on_base, x, y, bounds, seed=seed)
        assert result.success and result.fun == pytest.approx(0.076263, rel=1e-4)

    @pytest.mark.parametrize("seed", SEEDS)
    def test_picoseconds_as_a_time_and_as_a_rate(self, seed):
        t = np.linspace(0, 5e-12, 50)
        y = lifetime(t, 2, 1e-12) + noise(0.02, 50)
        as_time = blind(lifetime, t, y, [(0, 10), (0, 1)], seed=seed)
        as_rate = blind(lambda t, a, k: a * np.exp(-k * t), t, y, [(0, 10), (0, 1e20)], seed=seed)
        assert as_time.fun == pytest.approx(0.016712, rel=1e-4)
        assert as_rate.x[1] == pytest.approx(1.0064e12, rel=1e-4)
        assert np.isfinite([as_time.stderr, as_rate.stderr]).all()

    @pytest.mark.parametrize("seed", SEEDS)
    @pytest.mark.parametrize("bounds", [None, [(0, 1e4), (0, 1)]])
    def test_a_complex_impedance(self, bounds, seed):
        def impedance(f, r, c):
            return r / (1 + 2j * np.pi * f * r * c)

        f = np.geomspace(1e6, 1e10, 40)
        z = impedance(f, 1e3, 1e-12) + noise(5, 40) + 1j * noise(5, 40, seed=1)
        assert blind(impedance, f, z, bounds, seed=seed).fun == pytest.approx(1464.2, rel=1e-4)

    @pytest.mark.parametrize("bounds", [[(None, None)] * 12, [(0, 10), (0, 10), (0.1, 2)] * 4])
    def test_four_peaks_stop_soon_and_in_order(self, bounds):
        truth = [3, 2, 0.3, 2, 4, 0.4, 4, 6, 0.3, 1.5, 8, 0.5]
        problem = (peaks, X, peaks(X, *truth) + noise(0.05, 200), bounds)
        calls = []
        for seed in range(3):
            result = blind(*problem, seed=seed)
            found_at = blind(*problem, target=1.0001 * result.fun, seed=seed).nfev
            assert result.stop == "converged" and result.nfev < max(3000, 2.5 * found_at)
            assert result.x == pytest.approx(truth, rel=0.05)
            assert sum(o.fun < 1.001 * result.fun for o in result.optima) == 1
            calls.append(result.nfev)
        assert np.median(calls) < 6000

    def test_a_plateau_is_no_success_while_the_scales_are_untried(self):
        x = np.linspace(1540, 1560, 100)
        y = line_on_base(x, 0.5, 3, 1549, 0.8)
        result = blind(line_on_base, x, y, x0=[1, 1, 1, 1], max_evals=12)
        assert not result.success and "max_evals" in result.message and "flat" in result.message


class TestUnits:
    def test_they_change_neither_the_answer_nor_the_calls_by_much(self):
        def ring(t, a, tau, w, phase, c):
            return a * np.exp(-t / tau) * np.cos(w * t + phase) + c

        y, calls = ring(X, 2, 4, 5, 0.5, 1) + noise(0.05, 200), []
        best = curve_fit(ring, X, y, [2, 4, 5, 0.5, 1])[0]
        goal = 1.0001 * np.sum((ring(X, *best) - y) ** 2)
        for of_x, of_y in [(1, 1), (1e-12, 1e9), (1e9, 1e-20)]:
            problem = (ring, X * of_x, y * of_y)
            found = blind(*problem).x / [of_y, of_x, 1 / of_x, 1, of_y]
            assert found == pytest.approx(best, rel=1e-4)
            runs = [blind(*problem, target=goal * of_y**2, seed=seed) for seed in range(40)]
            calls.append(np.median([run.nfev for run in runs]))
        # Where x is of order 1, a draw meant as a time also serves as a rate or a phase.
        assert max(calls[1:]) < 1.3 * min(calls[1:]) and max(calls) < min(2.5 * calls[0], 250)

    def test_a_physical_constant_may_hide_the_scale(self):
        t = np.linspace(200, 400, 30)

        def hopping(t, s0, energy):
            return s0 * np.exp(-energy / (1.380649e-23 * t))

        assert blind(hopping, t, hopping(t, 300, 3.2e-20)).x == pytest.approx(
            [300, 3.2e-20], rel=1e-6, abs=0
        )

    def test_residuals_alone_find_their_scales(self):
        t = T * 1e-9
        result = ceraf.least_squares(lambda p: decay(t, *p) - Y, [(None, None)] * 3, seed=0)
        assert result.x == pytest.approx(BEST * [1, 1e9, 1], rel=1e-5)


class TestThePlainestForm:
    TWO = two_peaks(X, 3, 3, 0.5, 2, 7, 0.8) + noise(0.05, 200)

    @pytest.mark.parametrize("seed", SEEDS)
    def test_a_wave_has_a_positive_amplitude_its_lowest_alias_and_a_small_phase(self, seed):
        t = 3.03 + np.arange(100) / 10
        y = wave(t, 1.5, 1.3, -2.5) + noise(0.1, 100)
        for bounds in (None, [(-5, 5), (-40, 40), (-20, 20)]):
            result = blind(wave, t, y, bounds, seed=seed)
            assert result.x == pytest.approx([1.5, 1.3, -2.5], abs=0.1)
            assert "fits too" not in report(result) and np.isfinite(result.stderr).all()
            assert result.fun == pytest.approx(np.sum((wave(t, *result.x) - y) ** 2), rel=1e-12)

    @pytest.mark.parametrize("turn", [1, 2 * np.pi])
    def test_a_frequency_over_whole_numbers_is_not_taken_for_a_phase(self, turn):
        def sampled(n, amplitude, frequency, phase):
            return wave(n, amplitude, frequency / turn, phase)

        n, truth = np.arange(60), [1.5, 0.13 * turn, 0.8]
        y = sampled(n, *truth) + noise(0.05, 60)
        for seed in range(20):
            found = blind(sampled, n, y, [(-5, 5), (-400, 400), (-20, 20)], seed=seed).x
            assert found == pytest.approx(truth, rel=0.05)

    def test_it_keeps_within_bounds_and_hard_constraints(self):
        t, called = np.arange(100) / 10, []

        def watched(t, *p):
            called.append(p)
            return wave(t, *p)

        bounds, y = [(-5, 5), (5, 10), (0, 7)], wave(t, 1.5, 1.3, 1) + noise(0.1, 100)
        negative = NonlinearConstraint(lambda p: p[0], -np.inf, 0, keep_feasible=True)
        result = blind(watched, t, y, bounds, constraints=negative)
        assert result.x == pytest.approx([-1.5, 8.7, 2 * np.pi - 1], abs=0.1)
        assert np.all(np.min(called, axis=0) >= [-5, 5, 0])
        assert np.all(np.max(called, axis=0) <= [0, 10, 7])

    @pytest.mark.parametrize("seed", SEEDS)
    def test_peaks_come_in_order_or_as_a_guess_has_them(self, seed):
        in_order = blind(two_peaks, X, self.TWO, seed=seed)
        assert in_order.x == pytest.approx([3, 3, 0.5, 2, 7, 0.8], rel=0.03)
        # Its peaks are too narrow and far off for a descent.
        guessed = blind(two_peaks, X, self.TWO, x0=[1, 9.9, 0.01, 1, 0.1, 0.01], seed=seed)
        assert guessed.x == pytest.approx([2, 7, 0.8, 3, 3, 0.5], rel=0.03)

    def test_residuals_alone_keep_their_mirror_images(self):
        result = ceraf.least_squares(lambda p: [p[0] ** 2 - 1, 0.5], [(-3, 3)], seed=0)
        assert sorted(o.x[0] for o in result.optima) == pytest.approx([-1, 1], abs=1e-4)


class TestSignatures:
    def first_call(self, model, **options):
        calls = []

        @functools.wraps(model)
        def watched(*args, **keywords):
            calls.append((args[1:], keywords))
            return model(*args, **keywords)

        return blind(watched, **options), calls[0]

    def test_all_are_fitted_and_a_default_is_a_guess(self):
        def model(t, height, rate=3.0, mode="plain", *, floor=-1):
            return decay(t, height, rate, floor)

        result, first = self.first_call(model)
        assert list(result.params) == ["height", "rate", "floor"]
        assert first == ((0, pytest.approx(3)), {"floor": pytest.approx(-1)})
        assert result.x == pytest.approx(BEST, rel=1e-5)

    def test_a_dict_may_name_some_and_a_default_then_stays(self):
        result = blind(bounds={"rate": (0, None)})
        assert list(result.params) == ["height", "rate", "floor"]
        assert result.bounds.tolist() == [[-np.inf, np.inf], [0, np.inf], [-np.inf, np.inf]]
        kept = blind(lambda t, h, k, floor=0.25: decay(t, h, k, floor), bounds={"k": (0, 5)})
        assert list(kept.params) == ["h", "k"]
        with pytest.raises(TypeError, match="rte"):
            blind(bounds={"rte": (0, None)})

    def test_args_fill_the_last_and_a_partial_stays_fixed(self):
        fixed = curve_fit(lambda t, h, k: decay(t, h, k, 0.25), T, Y)[0]
        for result in (blind(args=(0.25,)), blind(functools.partial(decay, floor=0.25))):
            assert list(result.params) == ["height", "rate"]
            assert result.x == pytest.approx(fixed, rel=1e-5)

    def test_a_guess_may_name_some(self):
        assert self.first_call(decay, x0={"rate": 2})[1][0] == pytest.approx((0, 2, 0))

    def test_what_cannot_be_counted_or_is_called_p0_names_x0(self):
        def starred(t, *p):
            return decay(t, *p)

        with pytest.raises(TypeError, match="x0"):
            blind(starred)
        with pytest.raises(TypeError, match=r"p0.*x0"):
            blind(p0=[1, 1, 1])
        with pytest.raises(TypeError, match="a parameter to fit"):
            blind(lambda t: t)
        assert blind(starred, x0=[1, 1, 1]).x == pytest.approx(BEST, rel=1e-5)

    def test_the_errors_of_math_are_no_values_and_others_are_raised(self):
        def rooted(t, height, rate, floor):
            return decay(t, height, math.sqrt(rate) ** 2, math.log(math.exp(floor)))

        assert blind(rooted).x == pytest.approx(BEST, rel=1e-5)
        with pytest.raises(ValueError, match="broadcast"):
            blind(lambda t, a: a * t + np.ones(3))


class TestWithOtherFeatures:
    @pytest.mark.parametrize("seed", SEEDS)
    @pytest.mark.parametrize("height", [4, 400])
    def test_counts(self, height, seed):
        x, truth = np.linspace(650e-9, 660e-9, 120), [0.1 * height, height, 656e-9, 4e-10]
        counts = np.random.default_rng(0).poisson(line_on_base(x, *truth))
        best = blind(line_on_base, x, counts, x0=truth, loss="poisson", max_evals=100)
        result = blind(line_on_base, x, counts, loss="poisson", seed=seed)
        assert result.success and result.fun <= best.fun + 1e-4 and result.nfev < 4000
        assert (result.intervals()[:, 0] < result.x).all()

    def test_errors_in_x(self):
        x = np.linspace(650e-9, 660e-9, 40)
        y = line_on_base(x, 1, 5, 656e-9, 1e-9) + noise(0.05, 40)
        result = blind(line_on_base, x, y, sigma=0.05, sigma_x=1e-11, max_evals=400)
        assert result.x == pytest.approx([1, 5, 656e-9, 1e-9], rel=0.03)

    @pytest.mark.parametrize("loss", ["soft_l1", "cauchy"])
    def test_outliers(self, loss):
        y = Y + 20 * (np.arange(len(T)) % 13 == 5)
        result = blind(x=T * 1e-9, y=y, loss=loss, f_scale=0.1)
        assert result.x == pytest.approx(BEST * [1, 1e9, 1], rel=0.1)

    @pytest.mark.parametrize(
        "constraint",
        [
            lambda height, rate, floor: 0.5 - floor,
            lambda p: 0.5 - p[2],
            LinearConstraint([[0, 0, 1]], 0.5, np.inf, keep_feasible=True),
            LinearConstraint([[0, 0, 1]], 0.5, 0.5),
        ],
    )
    def test_constraints(self, constraint):
        held = curve_fit(lambda t, h, k: decay(t, h, k, 0.5), T, Y)[0]
        result = blind(x=T * 1e-9, constraints=constraint, max_evals=3000)
        assert result.success and result.x == pytest.approx([*held * [1, 1e9], 0.5], rel=1e-3)

    def test_integers_and_choices(self):
        def shaped(x, height, centre, width, power, side):
            return (
                height
                / (1 + abs((x - centre) / width) ** power)
                * (x > 4e-6 if side == "one" else 1)
            )

        x = 1e-6 * X
        y = 3 / (1 + ((x - 4e-6) / 1e-6) ** 4) + noise(0.02, 200)
        bounds = {"power": ceraf.Integer(1, 8), "side": ceraf.Choice(["one", "both"])}
        result = blind(shaped, x, y, bounds)
        assert (result.params["power"], result.params["side"]) == (4, "both")
        assert result.x[:3] == pytest.approx([3, 4e-6, 1e-6], rel=0.02)

    def test_single_precision_and_failures(self):
        def fragile(t, height, rate, floor):
            if rate < 0:
                raise RuntimeError("diverged")
            return decay(t, height, rate, floor).astype(np.float32)

        result = blind(fragile, T * 1e-6, on_error="skip")
        assert result.x == pytest.approx(BEST * [1, 1e6, 1], rel=1e-3)

    def test_several_sets_and_several_inputs(self):
        def both(ts, a, b, tau):
            return [lifetime(ts[0], a, tau), lifetime(ts[1], b, tau)]

        ts = [1e-9 * T, 1e-9 * X]
        assert blind(both, ts, both(ts, 2, 3, 2e-9)).x == pytest.approx(
            [2, 3, 2e-9], rel=1e-6, abs=0
        )

        def spot(xy, height, x0, y0, w):
            return peak(xy[0], height, x0, w) * peak(xy[1], 1, y0, w)

        xy = np.reshape(np.meshgrid(1e-3 * T[::2] + 1, 1e-3 * T[::2]), (2, -1))
        truth = [7, 1.003, 2e-3, 5e-4]
        assert blind(spot, xy, spot(xy, *truth)).x == pytest.approx(truth)

    @pytest.mark.parametrize("asynchronous", [False, True])
    def test_workers(self, asynchronous):
        with ThreadPoolExecutor(4) as pool:
            result = blind(x=T * 1e-9, workers=pool, asynchronous=asynchronous)
        assert result.x == pytest.approx(BEST * [1, 1e9, 1], rel=1e-5)

    @pytest.mark.parametrize("loss", ["linear", "poisson"])
    def test_a_resumed_fit_is_the_same_fit(self, loss, tmp_path):
        y = np.random.default_rng(0).poisson(30 * two_peaks(X, 3, 3, 0.5, 2, 7, 0.8) + 1e-3)
        whole = blind(two_peaks, X, y, loss=loss, max_evals=700)
        for calls in range(7, 701, 33):
            part = blind(two_peaks, X, y, loss=loss, max_evals=calls, checkpoint=tmp_path / "fit")
        assert part.x.tolist() == whole.x.tolist()
        assert pickle.loads(pickle.dumps(part)).params == whole.params
