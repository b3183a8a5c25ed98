"""Variables by name, and choices."""

import json
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest

import ceraf
from ceraf import Choice, Integer, Real
from support import assert_same

STEELS = ["S235", "S 355", None, True, 1.5, "NaN"]
BOUNDS = {
    "width": (1, 5),
    "steel": Choice(STEELS),
    "rate": Real(1e-6, 1, log=True),
    "layers": Integer(1, 8),
    "bolt": Choice([8, 10, 16], ordered=True),
}
BEST = {"width": 3, "steel": "S 355", "rate": 1e-3, "layers": 5, "bolt": 10}


def cost(width, steel, rate, layers, bolt):
    misfit = (width - 2 - (steel == "S 355")) ** 2 + np.log10(rate / 1e-3) ** 2
    return misfit + (steel != "S 355") + abs(layers - 5) + abs(bolt - 10)


@pytest.fixture(scope="module")
def result():
    return ceraf.minimize(cost, BOUNDS, max_evals=3000, seed=0)


def test_each_variable_arrives_as_its_kind_with_any_method(method):
    seen = []
    ceraf.minimize(lambda **p: seen.append(p) or cost(**p), BOUNDS, method=method, max_evals=400)
    assert {(type(p["width"]), type(p["layers"]), type(p["bolt"])) for p in seen} == {
        (float, int, int)
    }
    assert {repr(p["steel"]) for p in seen} == set(map(repr, STEELS))


def test_the_result_speaks_in_names(result):
    assert result.params == pytest.approx(BEST) == result.optima[0].params
    assert result.x[[1, 3, 4]].tolist() == [1, 5, 1] and type(result.params["layers"]) is int
    assert "steel='S 355', rate=0.001, layers=5, bolt=10" in str(result)
    assert json.loads(result.to_json())["params"]["steel"] == "S 355"


@pytest.mark.parametrize("steel", STEELS)
def test_every_kind_of_option_is_stored(steel, tmp_path):
    options = {"x0": BEST | {"steel": steel}, "max_evals": 1, "checkpoint": tmp_path / "run"}
    result = ceraf.minimize(cost, BOUNDS, **options)
    for other in (
        pickle.loads(pickle.dumps(result)),
        ceraf.Optimizer.load(tmp_path / "run").result,
    ):
        assert repr(other.params["steel"]) == repr(other.optima[0].params["steel"]) == repr(steel)


def test_a_checkpoint_refuses_other_options(tmp_path):
    options = {"max_evals": 5, "checkpoint": tmp_path / "run"}
    ceraf.minimize(cost, BOUNDS, **options)
    with pytest.raises(ValueError, match="options of steel"):
        ceraf.minimize(cost, BOUNDS | {"steel": Choice(STEELS[::-1])}, **options)


def test_callbacks_trials_constraints_and_errors_have_names(tmp_path):
    states = []
    narrow = lambda width, **_: width - 2  # noqa: E731
    result = ceraf.minimize(cost, BOUNDS, constraints=narrow, callback=states.append, max_evals=300)
    assert states[-1].params.keys() == BOUNDS.keys() and result.params["width"] <= 2

    optimizer = ceraf.Optimizer(BOUNDS, x0=BEST)
    assert optimizer.take().params == BEST
    optimizer.save(tmp_path / "run")
    assert ceraf.Optimizer.load(tmp_path / "run").pending[0].params == BEST

    with pytest.raises(ZeroDivisionError) as caught:
        ceraf.minimize(lambda **_: 1 / 0, BOUNDS, x0=BEST)
    assert "width=3.0, steel='S 355', rate=0.001, layers=5, bolt=10" in caught.value.__notes__[0]


def test_workers_get_the_same_keywords():
    options = {"seed": 1, "batch_size": 2, "max_evals": 60}
    parallel = ceraf.minimize(lambda **p: p["width"] + p["bolt"], BOUNDS, workers=2, **options)
    assert_same(parallel, ceraf.minimize(lambda **p: p["width"] + p["bolt"], BOUNDS, **options))


def test_a_vectorized_objective_gets_columns(result):
    def costs(**columns):
        assert [columns[name].dtype.kind for name in BOUNDS] == list("fOfii")
        return [cost(*row) for row in zip(*columns.values(), strict=True)]

    assert ceraf.minimize(costs, BOUNDS, vectorized=True, max_evals=3000, seed=0).fun == result.fun


@pytest.mark.parametrize(
    "shape", [list, pd.DataFrame, lambda rows: pd.DataFrame(rows).to_dict("list")]
)
def test_known_points_by_name(shape):
    rows = [BEST | {"steel": None}, BEST, BEST | {"steel": "oak"}]
    with pytest.warns(RuntimeWarning, match="1 of the 3 known points are left out, first row 2"):
        result = ceraf.minimize(cost, BOUNDS, known=(shape(rows), [-1, -2, -3]), max_evals=1)
    assert (result.params, result.fun) == (BEST, -2)


def test_a_fit_chooses_between_models():
    t, shapes = np.linspace(0, 2, 30), {"sin": np.sin, "exp": np.exp, "tanh": np.tanh}
    bounds = {"shape": Choice(list(shapes)), "a": (0, 5), "b": (0, 3)}
    y = 2 * np.tanh(1.5 * t) + 0.01 * np.cos(40 * t)
    fit = ceraf.fit(lambda t, shape, a, b: a * shapes[shape](b * t), t, y, bounds, seed=0)
    assert fit.params["shape"] == "tanh" and fit.x[1:] == pytest.approx([2, 1.5], rel=0.01)
    assert np.isfinite(fit.stderr).tolist() == [False, True, True] and "'tanh'" in str(fit)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Choice([]), "1 to 10000 options"),
        (lambda: Choice("abc"), "a list"),
        (lambda: Choice([1, 1.0]), "all differ"),
        (lambda: Choice([1, "1"]), "all differ"),
        (lambda: Choice([np.sin]), "can be stored"),
        (lambda: Choice([np.nan]), "finite"),
        (lambda: Real(0, 1, log=True), "positive"),
        (lambda: Integer(3, 1), "lower <= upper"),
        (lambda: ceraf.minimize(pytest.fail, [Choice([1, 2])]), "a dict by name"),
        (lambda: ceraf.minimize(lambda width: pytest.fail(), {"widht": (0, 1)}), "widht"),
        (lambda: ceraf.minimize(cost, BOUNDS | {"width": (2, 1)}), r"bounds\['width'\] must"),
        (lambda: ceraf.minimize(cost, BOUNDS | {"steel": ["a", "b"]}), r"'steel'.*Choice"),
        (lambda: ceraf.minimize(cost, BOUNDS, x0=BEST | {"rate": 7}), r"x0\['rate'\] must lie"),
        (lambda: ceraf.minimize(cost, BOUNDS, x0=BEST | {"bolt": 2}), r"x0\['bolt'\].*\[8, 10, 16"),
        (lambda: ceraf.minimize(cost, BOUNDS, x0={"width": 2}), "lacks.*steel"),
        (lambda: ceraf.minimize(cost, BOUNDS, known=({"width": [2]}, [1])), "lack.*steel"),
    ],
)
def test_mistakes_are_named_before_any_call(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


def test_choices_alone_are_each_tried_once():
    seen, bounds = [], {"a": Choice(["x", "z"]), "b": Choice(range(7)), "c": Choice(["k"])}
    result = ceraf.minimize(lambda a, b, c: seen.append((a, b, c)) or b, bounds)
    assert result.stop is ceraf.Stop.EXHAUSTED and sorted(seen) == list(
        product("xz", range(7), "k")
    )


@pytest.mark.parametrize("noise", [0, 0.1])
def test_many_choices_alone(noise):
    rng, bounds = np.random.default_rng(0), {f"c{i}": Choice(range(5)) for i in range(12)}
    fun = lambda **p: sum(v != 3 for v in p.values()) + noise * rng.normal()  # noqa: E731
    result = ceraf.minimize(fun, bounds, noisy=noise > 0, max_evals=12_000, seed=0)
    assert set(result.params.values()) == {3}


def test_the_order_of_the_options_gives_no_help_unless_it_is_declared():
    def calls(options, ordered=False):
        fun = lambda a, b, x: (x - 0.01 * (a + b)) ** 2 + abs(a - 11) + abs(b - 23)  # noqa: E731
        bounds = dict.fromkeys("ab", Choice(options, ordered=ordered)) | {"x": (-1, 1)}
        return np.mean([ceraf.minimize(fun, bounds, target=1e-6, seed=s).nfev for s in range(40)])

    in_order, shuffled = calls(range(40)), calls(np.random.default_rng(0).permutation(40))
    assert in_order == pytest.approx(shuffled, rel=0.15)
    assert calls(range(40), ordered=True) < 0.7 * in_order


def test_an_option_that_pays_only_with_other_reals_is_found():
    rng = np.random.default_rng(0)
    shifts, costs = rng.uniform(-2, 2, (3, 6, 3)), rng.uniform(0.1, 1, (3, 6))
    costs[:, 4] = 0

    def fun(x, y, z, **picked):
        chosen = range(3), list(picked.values())
        return np.sum(([x, y, z] - shifts[chosen].mean(axis=0)) ** 2) * 30 + costs[chosen].sum()

    bounds = dict.fromkeys("xyz", (-3, 3)) | dict.fromkeys("abc", Choice(range(6)))
    assert all(
        ceraf.minimize(fun, bounds, max_evals=6000, target=1e-6, seed=s).success for s in range(5)
    )
