"""Objectives that give a new value each time."""

import numpy as np
import pytest

import ceraf
from released import PAPER_METHODS
from support import BOX, Spy, assert_same, rugged

WIDE = [(-4, 5)] * 3
NOISES = {
    "normal": lambda rng, value: rng.normal(),
    "heavy tails": lambda rng, value: rng.standard_t(2.5),
    "growing": lambda rng, value: (0.1 + 0.3 * value) * rng.normal(),
    "counts": lambda rng, value: rng.poisson(value + 1) - value - 1,
}


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


def noisy(kind="normal", seed=0, fun=bowl):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + NOISES[kind](rng, fun(x))


@pytest.mark.parametrize("kind", NOISES)
def test_the_estimate_is_unbiased_and_covers_the_truth_wherever_the_run_is_cut(kind):
    cuts, mistakes = (40, 90, 200), []
    for seed in range(40):
        optimizer, fun, row = ceraf.Optimizer(WIDE[:2], seed=seed), noisy(kind, seed), []
        for cut in cuts:
            while optimizer._run.nfev < cut:
                optimizer.tell([fun(x) for x in optimizer.ask()])
            result = optimizer.result
            row.append((result.fun - bowl(result.x), result.fun_error))
        mistakes.append(row)
    mistake, error = np.transpose(mistakes)
    assert np.all(np.mean(np.abs(mistake) <= 3 * error, axis=1) >= 0.9)
    assert abs(np.mean(mistake)) < 0.25 * np.mean(error)


@pytest.mark.parametrize("kind", NOISES)
def test_it_averages_far_below_the_noise_and_lists_one_optimum(kind):
    results = [ceraf.minimize(noisy(kind, s), WIDE, max_evals=10_000, seed=s) for s in range(9)]
    assert np.median([bowl(result.x) for result in results]) < 0.1
    assert all(len(r.optima) == 1 and r.fun_error < 0.5 * r.noise for r in results)


def test_the_model_does_not_chase_the_noise_down_to_a_point():
    def excess(seed):
        rng = np.random.default_rng(seed)
        center = rng.uniform(-4, 4, 6)
        result = ceraf.minimize(
            lambda x: np.sum((x - center) ** 2) + rng.normal(),
            [(-5, 5)] * 6,
            max_evals=1200,
            seed=seed,
        )
        return np.sum((result.x - center) ** 2)

    excesses = [excess(seed) for seed in range(9)]
    assert np.median(excesses) < 0.01 and max(excesses) < 0.05


def test_the_result_tells_of_the_noise_in_either_sign():
    fun = noisy()
    result = ceraf.maximize(lambda x: 5 - 2 * fun(x), WIDE, seed=0)
    assert result.stop is ceraf.Stop.CONVERGED and result.noise == pytest.approx(2, rel=0.3)
    assert result.fun == pytest.approx(5 - 2 * bowl(result.x), abs=3 * result.fun_error)
    assert result.fun_error < 0.5 * result.noise and result.fun == result.history.fun[-1]
    assert "+/-" in str(result) and "noisy" in str(result)
    assert_same(result, ceraf.Result.from_json(result.to_json()))


def test_the_check_costs_an_exact_objective_three_calls_and_changes_nothing_else():
    checked, trusted = Spy(rugged), Spy(rugged)
    ceraf.minimize(checked, WIDE, max_evals=8003, seed=0)
    ceraf.minimize(trusted, WIDE, max_evals=8000, seed=0, noisy=False)
    rest = iter(map(tuple, checked.points))
    assert all(tuple(x) in rest for x in trusted.points)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_the_order_of_a_sum_is_not_noise(kind):
    rng, weights = np.random.default_rng(0), np.linspace(0, 1, 200)

    def fun(x):
        return rng.permutation(weights * (1 + bowl(x))).astype(kind).sum()

    assert ceraf.minimize(fun, WIDE, max_evals=4000, seed=0).noise == 0


def test_luck_reaches_no_target_and_a_real_one_is_reached():
    for seed in range(5):
        options = {"x0": [0.3] * 3, "max_evals": 1500, "seed": seed}
        assert not ceraf.minimize(noisy(seed=seed), WIDE, target=-0.2, **options).success
    reached = ceraf.minimize(noisy(), WIDE, target=1, seed=0)
    assert reached.stop is ceraf.Stop.TARGET and bowl(reached.x) < 1


def test_noise_with_a_constraint():
    options = {"constraints": lambda x: 2 - x[0], "max_evals": 5000}
    results = [ceraf.minimize(noisy(seed=s), WIDE, seed=s, **options) for s in range(9)]
    assert all(result.success and result.x[0] >= 2 for result in results)
    assert np.median([bowl(result.x) for result in results]) < 1.7**2 + 0.5


def test_integers_are_sampled_again_only_if_asked():
    options = {"integrality": True, "max_evals": 3000, "seed": 0}
    assert ceraf.minimize(noisy(), BOX, **options).nfev == 9
    results = [ceraf.minimize(noisy(seed=s), WIDE, noisy=True, **options) for s in range(9)]
    assert all(result.nfev == 3000 and result.fun_error > 0 for result in results)
    # Its neighbours are worse by less than half of the noise.
    assert sum(result.x.tolist() == [0, 0, 0] for result in results) >= 5


@pytest.mark.parametrize("batch_size", [1, 8])
def test_a_noisy_run_resumes_bit_for_bit(batch_size, tmp_path):
    fun, options = noisy(), {"seed": 0, "batch_size": batch_size}
    for calls in (3, 6, 7, 50, 333, 1500):
        resumed = ceraf.minimize(fun, WIDE, max_evals=calls, checkpoint=tmp_path / "run", **options)
    assert_same(resumed, ceraf.minimize(noisy(), WIDE, max_evals=1500, **options))


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_the_papers_methods_take_values_as_they_come(method):
    options = {"method": method, "max_evals": 500, "seed": 0}
    told = ceraf.minimize(noisy(), WIDE, noisy=True, **options)
    assert_same(told, ceraf.minimize(noisy(), WIDE, **options))
