"""About a hundred calls, where batches, noise, integers, constraints and failures meet."""

import pickle
import runpy
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import ceraf
from support import Spy, assert_same

CENTER = np.array([3.0, 7.0, 4.3, 6.1, 2.6, 5.2])
BOX = [(0, 10)] * 6
WHOLE = [True] * 2 + [False] * 4


def bowl(x):
    return float(np.sum((x - CENTER[: len(x)]) ** 2))


def limits(x):
    """Both hold the optimum back, at a value of 1 + 1/2."""
    return [CENTER[2] + 1 - x[2], 1 - (x[3] - CENTER[3]) - (x[4] - CENTER[4])]


def walled(x):
    """It has values only within a ball, on whose surface the optimum of 1 lies."""
    return bowl(x) if np.linalg.norm(x - CENTER - [0, 0, 0, 0, 6, 0]) <= 5 else np.nan


def noisy(fun, size, seed):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + size * rng.normal()


def median(run, seeds=3):
    return np.median([run(seed) for seed in range(seeds)])


def test_six_plates_of_eight_are_well_ahead_of_random_points():
    def excess(seed):
        lab, spy = ceraf.Optimizer(BOX[:4], batch_size=8, seed=seed), Spy(noisy(bowl, 2, seed))
        for _ in range(6):
            plate = lab.ask()
            assert len(plate) == 8
            lab.tell([spy(x) for x in plate])
        assert len(set(map(tuple, spy.points))) >= 44  # few wells go to repeats
        assert tuple(lab.result.x) in set(map(tuple, spy.points))
        return bowl(lab.result.x)

    drawn = median(lambda s: min(map(bowl, np.random.default_rng(s).uniform(0, 10, (48, 4)))), 21)
    assert median(excess, 7) < drawn / 3


@pytest.mark.parametrize("integrality", [None, WHOLE])
@pytest.mark.parametrize("batch_size", [1, 2])
def test_active_constraints_with_and_without_integers(integrality, batch_size):
    options = {"integrality": integrality, "batch_size": batch_size, "max_evals": 100 * batch_size}
    result = ceraf.minimize(bowl, BOX, constraints=limits, seed=1, **options)
    assert result.success and result.fun < 1.5 + 2e-3


def after_rounds(fun, bounds, rounds, workers, one_by_one, **options):
    """The result after as many batches, or as many trials for each worker."""
    if not one_by_one:
        return ceraf.minimize(
            fun, bounds, batch_size=workers, max_evals=rounds * workers, **options
        )
    lab, out = ceraf.Optimizer(bounds, in_flight=workers, **options), []
    for left in range(rounds * workers, 0, -1):
        out += [lab.take() for _ in range(min(workers, left) - len(out))]
        trial = out.pop(left % len(out))
        lab.give(trial, fun(trial.x))
    return lab.result


@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize("mix", ["rounded", "constrained", "failing", "noisy"])
def test_more_workers_get_further_in_the_same_rounds(mix, one_by_one):
    def excess(seed, workers):
        fun, lowest, integrality = {
            "rounded": (lambda x: float(f"{1 + bowl(x):.4e}"), 0, None),
            "constrained": (lambda x: ceraf.Outcome(bowl(x), limits(x)), 1.5, WHOLE),
            "failing": (walled, 1, None),
            "noisy": (noisy(bowl, 1, seed), 0, WHOLE),
        }[mix]
        result = after_rounds(fun, BOX, 20, workers, one_by_one, integrality=integrality, seed=seed)
        # Rounding hides the differences below this.
        return max(bowl(result.x) - lowest, 1e-4) if result.violation == 0 else np.inf

    one, two, eight = (median(lambda seed, w=w: excess(seed, w)) for w in (1, 2, 8))
    assert one >= two >= eight and eight < 0.5


def test_a_second_worker_does_no_harm_to_a_truss_with_rounded_stresses():
    class Posed(Exception):
        pass

    def stop(*args, **options):
        raise Posed(*args, options["bounds"], *options["constraints"])

    with patch("ceraf.minimize", stop), pytest.raises(Posed) as posed:
        runpy.run_path(Path(__file__).parents[2] / "examples" / "truss.py")
    weight, bounds, overloads = posed.value.args

    def printed(x):
        return ceraf.Outcome(weight(x), [float(f"{1 + g:.4e}") - 1 for g in overloads(x)])

    def lightest(seed, workers):
        result = after_rounds(printed, bounds, 100, workers, False, seed=seed)
        return result.fun if result.violation == 0 else np.inf

    one, two = (median(lambda seed, w=w: lightest(seed, w)) for w in (1, 2))
    assert two < 1.01 * min(one, 5077)  # the second-best design weighs 5,077 lb


@pytest.mark.parametrize("is_constrained", [False, True])
@pytest.mark.parametrize("one_by_one", [False, True])
def test_no_point_is_paid_for_twice_with_integers_beside_reals(is_constrained, one_by_one):
    def wavy(x):
        return np.sum((x - 0.7) ** 2 + np.sin(2.5 * x) ** 2)

    spy, options = Spy(wavy), {"integrality": [False, True, True], "noisy": False, "seed": 0}
    fun = (lambda x: ceraf.Outcome(spy(x), [x[0] - 1])) if is_constrained else spy
    result = after_rounds(fun, [(-2, 2), (-4, 4), (-4, 4)], 700, 1, one_by_one, **options)
    # Populations draw at random, and are not looked up.
    assert len(set(map(tuple, spy.points))) >= 695
    reals = np.linspace(-2, 1 if is_constrained else 2, 30_001)
    assert result.fun == pytest.approx(min(wavy(np.array([x, 1, 1])) for x in reals))


def test_integers_without_bounds_are_never_tried_twice():
    spy = Spy(lambda x: (x[0] - 12) ** 2 + x[1] ** 2)
    bounds = [ceraf.Integer(0, None), ceraf.Integer(None, None)]
    assert ceraf.minimize(spy, bounds, max_evals=300, seed=0).fun == 0
    assert len(set(map(tuple, spy.points))) == 300


def test_it_follows_the_edge_of_failure():
    assert median(lambda seed: ceraf.minimize(walled, BOX, max_evals=150, seed=seed).fun) < 1.1


def test_failures_that_strike_anywhere_fence_nothing_off():
    def best(seed):
        rng = np.random.default_rng(seed)
        flaky = lambda x: np.nan if rng.random() < 0.15 else bowl(x)  # noqa: E731
        return ceraf.minimize(flaky, BOX, max_evals=100, seed=seed).fun

    assert median(best, 5) < 0.01


def test_an_equality_beside_integers():
    sphere = NonlinearConstraint(lambda x: np.sum((x[2:] - CENTER[2:] - 1) ** 2), 9, 9)
    result = ceraf.minimize(bowl, BOX, integrality=WHOLE, constraints=sphere, max_evals=120, seed=1)
    assert result.success and result.fun < 1.02


def test_a_hard_constraint_in_batches():
    spy, hard = Spy(bowl), NonlinearConstraint(limits, -np.inf, 0, keep_feasible=True)
    result = ceraf.minimize(spy, BOX, constraints=hard, batch_size=4, max_evals=80, seed=1)
    assert result.fun < 1.52 and max(max(limits(x)) for x in spy.points) <= 0


def test_choices_log_scales_and_values_of_many_magnitudes():
    def cost(rate, width, alloy):
        shift = {"a": 0.0, "b": 0.7, "c": -0.5}[alloy]
        return 10 ** (2 * (np.log10(rate) + 3 - shift) ** 2 + (width - 2) ** 2 + (alloy != "b"))

    bounds = {
        "rate": ceraf.Real(1e-6, 1, log=True),
        "width": (0, 5),
        "alloy": ceraf.Choice(["a", "b", "c"]),
    }
    assert median(lambda seed: ceraf.minimize(cost, bounds, max_evals=100, seed=seed).fun) < 1.1


def test_twenty_variables_and_fifty_constraints():
    rng = np.random.default_rng(0)
    center, normals = rng.uniform(3, 7, 20), np.linalg.qr(rng.normal(size=(50, 50)))[0][:, :20]
    normals[:2] = np.eye(20)[2:4]
    room = np.r_[-1, -1, np.full(48, 1.5)]  # two are active, at a value of 2
    options = {"integrality": np.arange(20) < 2, "batch_size": 4, "max_evals": 120, "seed": 1}
    center[:2] = 4
    result = ceraf.minimize(
        lambda x: ceraf.Outcome(np.sum((x - center) ** 2), normals @ (x - center) - room),
        [(0, 10)] * 20,
        **options,
    )
    assert result.success and result.fun < 10  # a typical point has 200


def test_pending_trials_keep_the_next_ones_away():
    lab = ceraf.Optimizer(BOX, seed=0, in_flight=4)
    out = []
    for _ in range(80):
        out += [lab.take() for _ in range(4 - len(out))]
        assert len({tuple(trial.x) for trial in out}) == 4
        trial = out.pop(0)
        lab.give(trial, ceraf.Outcome(bowl(trial.x), limits(trial.x)))
    assert lab.result.violation == 0 and lab.result.fun < 1.52


@pytest.mark.parametrize("batch_size", [1, 3, 8])
@pytest.mark.parametrize("integrality", [False, True])
def test_each_batch_has_exactly_the_size_given(batch_size, integrality):
    options = {"integrality": integrality, "batch_size": batch_size, "seed": 0}
    lab = ceraf.Optimizer([(0, 30)] * 3, **options)
    for plate in range(1500 // batch_size):
        lab = pickle.loads(pickle.dumps(lab)) if plate % 97 == 0 else lab
        points = lab.ask()
        assert len(points) == batch_size
        lab.tell([bowl(x) + 9 * np.cos(3 * x).sum() for x in points])
    assert lab.result.nit == 1500 // batch_size


def test_a_given_batch_size_tries_the_points_of_as_many_workers():
    exact, default = Spy(bowl), Spy(bowl)
    ceraf.minimize(exact, BOX[:3], batch_size=1, max_evals=900, seed=0)
    ceraf.minimize(default, BOX[:3], max_evals=900, seed=0)
    np.testing.assert_array_equal(exact.points, default.points)


def test_a_run_with_everything_resumes_bit_for_bit(tmp_path):
    def solver(seed):
        value = noisy(walled, 0.1, seed)
        return lambda x: ceraf.Outcome(value(x), limits(x))

    fun, options = solver(0), {"integrality": WHOLE, "batch_size": 4, "seed": 0}
    for calls in (5, 18, 41, 60):
        resumed = ceraf.minimize(fun, BOX, max_evals=calls, checkpoint=tmp_path / "run", **options)
    assert_same(resumed, ceraf.minimize(solver(0), BOX, max_evals=60, **options))


def test_a_rough_function_is_not_called_noisy():
    def rough(x):
        return bowl(x) + np.sin(1e4 * x).sum()

    result = ceraf.minimize(rough, BOX[:3], batch_size=8, max_evals=96, seed=0)
    assert (result.noise, result.fun_error, result.fun) == (0, 0, rough(result.x))
    faint = ceraf.minimize(noisy(rough, 1e-3, 0), BOX[:3], batch_size=8, max_evals=96, seed=0)
    assert 1e-4 < faint.noise < 1e-2 and faint.fun == pytest.approx(rough(faint.x), abs=5e-3)


def test_the_error_is_under_half_the_noise_from_a_few_hundred_calls_on():
    for seed in range(3):
        lab, fun = ceraf.Optimizer(BOX[:3], seed=seed), noisy(bowl, 1, seed)
        for cut in (290, 320, 500, 900, 3000):
            while lab._run.nfev < cut:
                lab.tell([fun(x) for x in lab.ask()])
            assert lab.result.fun_error < 0.5 * lab.result.noise


def chance_of_loss(x):
    return 0.9 - 0.6 * np.exp(-x @ x)


def wins_and_losses(seed, calls):
    """The result after each batch."""
    rng, lab = np.random.default_rng(seed), ceraf.Optimizer([(-2, 2)] * 2, seed=seed)
    while lab._run.nfev < calls:
        lab.tell([float(rng.random() < chance_of_loss(x)) for x in lab.ask()])
        yield lab.result


def test_wins_and_losses_are_seen_to_be_noise():
    for seed in range(30):
        assert any(result.noise > 0 for result in wins_and_losses(seed, 400))


def test_the_value_of_wins_and_losses_is_their_chance():
    for seed in range(3):
        *_, result = wins_and_losses(seed, 2000)
        assert abs(result.fun - chance_of_loss(result.x)) < 4 * result.fun_error


def test_noise_on_integers_is_pointed_out_and_no_point_is_repeated():
    options = {"bounds": [(0, 20)] * 3, "integrality": True, "max_evals": 1000, "seed": 1}
    spy = Spy(noisy(lambda x: np.sum((x - 7) ** 2) / 10, 1, 0))
    with pytest.warns(RuntimeWarning, match="noisy=True"):
        ceraf.minimize(spy, **options)
    assert len(set(map(tuple, spy.points))) == 1000
    exact = [
        lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 3) ** 2),
        lambda x: np.sum(np.abs(x % 7 - 3) + 0.01 * x),
        lambda x: np.abs(x - 7.3).max(),
    ]
    with warnings.catch_warnings(action="error"):
        for fun in exact:
            ceraf.minimize(fun, **options)
        ceraf.minimize(spy, noisy=False, **options)


def test_calls_from_before_a_variable_was_added_do_no_harm():
    def valley(x):
        return bowl(x) + 3 * (x[0] - CENTER[0] + x[3] - CENTER[3]) ** 2

    def level(seed, is_warm):
        old = Spy(lambda x: valley(np.r_[x, 1]))
        ceraf.minimize(old, BOX[:3], max_evals=40, seed=seed)
        known = ([[*x, 1] for x in old.points], old.values) if is_warm else None
        return np.log10(
            ceraf.minimize(valley, BOX[:4], known=known, max_evals=25, seed=seed).fun + 1e-4
        )

    assert median(lambda s: level(s, True), 7) <= median(lambda s: level(s, False), 7)


@pytest.mark.parametrize(("n", "calls"), [(20, 10_000), (40, 14_000)])
def test_single_precision_in_many_variables_ends_as_exact_values_do(n, calls):
    def rosenbrock(x):
        x = x.astype(np.float32)
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    run = lambda seed: ceraf.minimize(rosenbrock, [(-5, 5)] * n, max_evals=calls, seed=seed).fun  # noqa: E731
    assert median(run) < 1e-2
