"""What the default method promises beyond the contract of every method."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest

import ceraf
from ceraf import _core
from ceraf._problem.methods import Auto

AUTO_PARTS = ("zones", "descent", "scan", "hop", "cma", "blend", "polish")


def box(n):
    return [(-5, 4)] * n


def sphere(x):
    return float(np.sum((x - 0.3) ** 2))


def rastrigin(x):
    return float(np.sum((x - 0.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 0.3))))


def points_tried(fun, n, **options):
    seen = []
    ceraf.minimize(lambda x: seen.append(x) or fun(x), box(n), seed=3, **options)
    return np.array(seen)


@cache
def solved_with_no_budget(name):
    f = ceraf.functions.get(name)
    return ceraf.minimize(f, f.bounds, seed=1)


@pytest.mark.parametrize("name", ceraf.functions.names())
def test_solves_the_built_in_functions_with_no_budget(name):
    f, result = ceraf.functions.get(name), solved_with_no_budget(name)
    assert result.fun == pytest.approx(f.optimum, abs=1e-7)
    assert result.best_hits >= 2 and result.optima[0].fun == result.fun == f(result.x)


# The Shubert functions have hundreds of optima, and new ones turn up until the budget is spent.
@pytest.mark.parametrize("name", [n for n in ceraf.functions.names() if "Shubert" not in n])
def test_its_own_rule_ends_the_search_of_a_built_in_function(name):
    assert solved_with_no_budget(name).stop is ceraf.Stop.CONVERGED


def test_its_own_rule_waits_for_the_evidence_that_the_manual_names():
    two_optima = ceraf.minimize(lambda x: (x[0] ** 2 - 4) ** 2 + x[0], box(1), seed=0)
    assert (two_optima.stop, len(two_optima.optima)) == (ceraf.Stop.CONVERGED, 2)
    assert sum(optimum.hits for optimum in two_optima.optima) >= 10 + 4 * 2
    assert two_optima.nfev < 3000

    too_many_to_count = ceraf.minimize(lambda x: rastrigin(x) + 10 * sphere(x), box(3), seed=0)
    assert too_many_to_count.stop is ceraf.Stop.CONVERGED
    assert 3 * 3000 <= too_many_to_count.nfev < 3 * 10_000


@pytest.mark.parametrize("n", [1, 2, 10, 200])
def test_stops_early_on_an_easy_problem_with_one_optimum(n):
    result = ceraf.minimize(sphere, box(n), seed=0)
    assert result.stop is ceraf.Stop.CONVERGED
    assert result.fun < 1e-28 and result.nfev < 400 * n + 1200
    assert len(result.optima) == 1
    assert 10 < result.best_hits <= result.episodes


def test_a_thousand_variables():
    assert ceraf.minimize(sphere, box(1000), max_evals=8000, seed=0).fun < 1e-10


@pytest.mark.parametrize("seed", range(3))
def test_lists_all_global_minima_of_shubert(seed):
    f = ceraf.functions.get("Shubert")
    optima = ceraf.minimize(f, f.bounds, max_evals=200_000, seed=seed).optima
    assert sum(o.fun < f.optimum + 1e-6 for o in optima) == 18


@pytest.mark.parametrize("name", ["F3", "Camelback", "Goldprice", "Shubert", "Shekel3"])
@pytest.mark.parametrize("batch_size", [1, 16])
def test_listed_optima_are_distinct_local_minima_best_first(name, batch_size):
    f = ceraf.functions.get(name)
    lower, upper = np.array(f.bounds).T
    steps = 1e-4 * np.vstack([np.diag(upper - lower), np.diag(lower - upper)])
    for seed in range(1, 6):
        result = ceraf.minimize(f, f.bounds, max_evals=20_000, seed=seed, batch_size=batch_size)
        values = [o.fun for o in result.optima]
        assert len(values) > 2
        assert values == sorted(values)
        for i, optimum in enumerate(result.optima):
            assert optimum.fun == f(optimum.x)
            assert f(np.clip(optimum.x + steps, lower, upper)).min() >= optimum.fun - 1e-9
            assert all(np.abs(other.x - optimum.x).max() > 0.01 for other in result.optima[:i])


def test_a_variable_without_effect_does_not_multiply_the_optima():
    result = ceraf.minimize(lambda x: (x[0] ** 2 - 4) ** 2 + x[0], box(2), max_evals=20_000, seed=0)
    assert len(result.optima) == 2


@pytest.mark.parametrize("log_scale", [False, True])
def test_an_integer_optimum_is_listed_once(log_scale):
    def fun(x):
        return np.sum(np.abs(x % 7 - 3) + 0.01 * x)

    options = {"integrality": True, "log_scale": log_scale, "max_evals": 5000, "seed": 0}
    optima = ceraf.minimize(fun, [(1, 20)] * 3, **options).optima
    points = [tuple(optimum.x) for optimum in optima]
    assert 10 < len(points) == len(set(points))
    assert set(np.ravel(points)) == {3, 10, 17}


def test_a_tiny_integer_space_is_tried_in_full():
    result = ceraf.minimize(sphere, box(2), integrality=True, seed=0)
    assert (result.stop, result.nfev) == (ceraf.Stop.EXHAUSTED, 100)


@pytest.mark.parametrize("scale", [2.0**-200, 2.0**200])
def test_the_scale_of_the_objective_changes_no_decision(scale):
    # Powers of two scale without rounding, so the runs can be compared bit for bit.
    plain = points_tried(rastrigin, 3, max_evals=6000)
    scaled = points_tried(lambda x: scale * rastrigin(x), 3, max_evals=6000)
    np.testing.assert_array_equal(plain, scaled)


@pytest.mark.parametrize(
    ("fun", "reach"),
    [
        pytest.param(lambda x: np.abs(x - 0.3).max(), 1e-8, id="kink"),
        pytest.param(lambda x: np.float32(sphere(x) + 1), 1e-3, id="single precision"),
        pytest.param(lambda x: round(sphere(x), 3), 0.03, id="three decimals"),
        pytest.param(lambda x: np.floor(4 * np.abs(x - 0.3)).sum(), 0.25, id="plateaus"),
        pytest.param(lambda x: np.nan if x[0] > 0.3 else sphere(x), 1e-4, id="beside NaN"),
    ],
)
def test_awkward_ground(fun, reach):
    result = ceraf.minimize(fun, box(4), max_evals=20_000, seed=0)
    assert np.abs(result.x - 0.3).max() <= reach
    assert len(result.optima) == 1


def test_noise_neither_stalls_it_nor_passes_for_optima():
    noise = np.random.default_rng(0)
    result = ceraf.minimize(
        lambda x: sphere(x) + 0.1 * noise.normal(), box(4), max_evals=20_000, seed=0
    )
    assert sphere(result.x) < 0.01 and len(result.optima) == 1


def test_a_rotated_narrow_valley_takes_few_calls():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
    weights = np.logspace(0, 6, 10)
    result = ceraf.minimize(
        lambda x: weights @ (rotation @ (x - 0.3)) ** 2, box(10), target=1e-8, seed=0
    )
    assert result.stop is ceraf.Stop.TARGET
    assert result.nfev < 700


@pytest.mark.parametrize("workers", [2, 7])
def test_default_batches_are_whole_multiples_of_the_workers(workers):
    def sizes(**options):
        counts = [0]
        note = lambda state: counts.append(state.nfev)  # noqa: E731
        result = ceraf.minimize(rastrigin, box(3), max_evals=1400, seed=0, callback=note, **options)
        return set(np.diff(counts)[:-1]), result.x.tolist()

    with ThreadPoolExecutor(workers) as pool:
        default, x = sizes(workers=pool)
    assert len(default) > 1 and all(size % workers == 0 for size in default)
    assert sizes(batch_size=workers) == ({workers}, x)


def test_zones_save_calls():
    f = ceraf.functions.get("Shekel1")

    def calls(method):
        options = {"method": method, "target": 0.99 * f.optimum}
        return sum(ceraf.minimize(f, f.bounds, seed=s, **options).nfev for s in range(300))

    assert calls(Auto()) < 0.9 * calls(Auto(without=("zones",)))


def test_only_what_exists_can_be_switched_off():
    assert set(AUTO_PARTS) < set(_core.switches())
    with pytest.raises(ValueError, match="without must hold names among"):
        Auto(without=("luck",))


def only(*parts):
    return Auto(without=tuple(part for part in AUTO_PARTS if part not in parts))


def batches_tried(method, n=6):
    optimizer, batches = ceraf.Optimizer(box(n), method=method, seed=0), []
    while sum(map(len, batches)) < 1000 * n:
        batches.append(optimizer.ask())
        optimizer.tell([rastrigin(x) for x in batches[-1]])
    return batches


# Each searcher leaves a mark of its own on the batches of a run in 6 variables.
MARKS = {
    "descent": lambda points: len(points) == 6 + 8,
    "cma": lambda points: len(points) == 4 * 9,
    "scan": lambda points: len(points) > 2 and np.count_nonzero(np.ptp(points, axis=0)) == 1,
}


@pytest.mark.parametrize("part", MARKS)
def test_a_searcher_that_is_switched_off_never_runs(part):
    others = ("cma",) if part == "descent" else ("descent",)
    assert any(map(MARKS[part], batches_tried(only(part, *others))))
    assert not any(map(MARKS[part], batches_tried(only(*others))))


def test_hops_lead_from_optimum_to_optimum_unless_they_are_switched_off():
    def best(*parts):
        return ceraf.minimize(rastrigin, box(6), method=only(*parts), max_evals=20_000, seed=0).fun

    assert best("descent", "hop") < 1.5 < 2.5 < best("descent")


def test_a_batch_that_holds_tens_of_thousands_of_episodes():
    options = {"vectorized": True, "batch_size": 300_000, "max_evals": 600_000}
    result = ceraf.minimize(lambda x: x[:, 0], box(2), **options)
    assert (result.nfev, result.nit) == (600_000, 2) and result.fun < -5 + 1e-3


@pytest.mark.parametrize("n", [2, 5])
def test_a_ring_of_minima_does_not_fill_the_list(n):
    result = ceraf.minimize(
        lambda x: (np.sqrt(sphere(x)) - 2) ** 2, box(n), max_evals=5000 * n, seed=0
    )
    assert result.fun < 1e-20 and len(result.optima) <= 4


def test_optima_on_kinks_are_refined_and_listed():
    centers = np.array([[-3.1, 1.2, 0.4], [2.2, -2.7, 1.9], [0.6, 2.8, -3.3]])

    def cones(x):
        return np.sqrt(np.abs(x - centers).max(axis=1)).min() + 1

    optima = ceraf.minimize(cones, box(3), max_evals=30_000, seed=0).optima
    assert sorted(np.abs(o.x - centers).max(axis=1).argmin() for o in optima) == [0, 1, 2]
    assert all(optimum.fun < 1 + 1e-4 for optimum in optima)


def test_zones_steer_fresh_starts_to_the_small_basins():
    def listed(method):
        options = {"method": method, "max_evals": 4000}
        vincent = lambda x: -np.sin(10 * np.log(x)).sum()  # noqa: E731
        runs = [ceraf.minimize(vincent, [(0.25, 10)] * 2, seed=s, **options) for s in range(8)]
        return np.mean([len(result.optima) for result in runs])

    assert listed(only("descent", "zones")) > 1.2 * listed(only("descent"))


def test_blends_improve_on_the_results_of_other_parts():
    def best(*parts):
        options = {"method": only(*parts), "max_evals": 20_000}
        return np.mean([ceraf.minimize(rastrigin, box(8), seed=s, **options).fun for s in range(4)])

    assert best("descent", "blend") < 0.6 * best("descent")


def test_the_trend_leads_to_the_bottom_of_a_rippled_funnel_that_no_axis_follows():
    rng = np.random.default_rng(0)
    rotation, shift = np.linalg.qr(rng.normal(size=(10, 10)))[0], rng.uniform(-2, 2, 10)

    def funnel(x):
        z = rotation @ (x - shift)
        return np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z)))

    options = {"max_evals": 15_000, "target": 1e-6}
    assert sum(ceraf.minimize(funnel, box(10), seed=s, **options).success for s in range(15)) >= 9


def test_with_many_workers_a_scan_takes_its_axes_side_by_side():
    options = {"batch_size": 32, "target": 1e-6}
    rounds = [ceraf.minimize(rastrigin, box(8), seed=s, **options).nit for s in range(9)]
    assert np.median(rounds) < 75
