"""How a result prints, and how it is stored."""

import dataclasses
import json
import pickle

import numpy as np
import pytest

import ceraf
from support import BOX, DATA, rugged, sphere

STORED = DATA / "result-v1.json"


@pytest.fixture
def stored():
    return ceraf.Result.from_json(STORED.read_text())


def test_a_result_of_format_1_opens(stored):
    assert (stored.x.tolist(), stored.fun, stored.stop) == ([3, 0.001], -1.5, ceraf.Stop.MAX_EVALS)
    assert (stored.nfev, stored.nit, stored.nfail, stored.seed) == (2500, 120, 3, 42)
    assert [optimum.hits for optimum in stored.optima] == [4, 2, 1, 1, 1, 1]
    assert np.isnan(stored.zones[1].fun) and stored.zones[0].radius == 0.25
    assert stored.history.fun.tolist() == [np.inf, 2, -1.5]
    assert stored.integrality.tolist() == [True, False] == (~stored.log_scale).tolist()


def test_the_summary(stored):
    assert str(stored).splitlines() == [
        "success    Used the budget of max_evals=2500 calls.",
        "fun        -1.5",
        "x          [3, 0.001]",
        "calls      2,500 (method auto, seed 42)",
        "failed     3 of the calls, first with OSError: no mesh (at x = [0.0, 1.0])",
        "episodes   4 of 10 reached this value",
        "next best  -1 at [1, 0.5]",
        "           0 at [2, 0.25]",
        "           1 at [4, 0.125]",
        "           and 2 more in .optima",
        "warning    on a bound: x[1] (lower); wider bounds may hold a better point",
    ]


@pytest.mark.parametrize(
    ("x", "bounds", "options", "warns"),
    [
        (1, (0, 1), {}, True),
        (0.5, (0, 1), {}, False),
        (1, (1, 1), {}, False),
        (1, (0, 1), {"integrality": True}, False),
        (5, (0, 5.5), {"integrality": True}, True),
        (1e-8, (1e-9, 1), {"log_scale": True}, False),
    ],
)
def test_the_warning_is_for_bounds_that_may_hold_the_search_back(x, bounds, options, warns):
    result = ceraf.minimize(sphere, [bounds], x0=[x], max_evals=1, **options)
    assert ("on a bound" in str(result)) == warns


def test_the_summary_stays_short_with_many_variables():
    result = ceraf.minimize(sum, [(0, 1)] * 1000, x0=np.zeros(1000), max_evals=1)
    assert len(str(result)) < 700 and "988 more" in str(result)


@pytest.mark.parametrize("fun", [rugged, lambda x: np.nan, lambda x: np.inf, lambda x: -np.inf])
def test_json_and_pickle_keep_every_field(method, fun):
    result = ceraf.minimize(fun, BOX, method=method, max_evals=6000, seed=2**64 - 1)
    text = result.to_json()
    keys = json.loads(text, parse_constant=pytest.fail)
    assert {*keys, "steps"} == {  # those are stored only if there are any
        "format_version",
        *(field.name.lstrip("_") for field in dataclasses.fields(result)),
    }
    for other in (ceraf.Result.from_json(text), pickle.loads(pickle.dumps(result))):
        np.testing.assert_equal(dataclasses.asdict(other), dataclasses.asdict(result))
        assert other.stop is result.stop and str(other) == str(result)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:-9], "must be a result"),
        (lambda text: "[]", "must be a result"),
        (lambda text: text.replace('"nfev"', '"count"'), "lacks 'nfev'"),
        (lambda text: text.replace("[3.0, 0.001]", "[3.0]"), "must be a result"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "upgrade"),
    ],
)
def test_other_text_is_refused(change, words):
    with pytest.raises(ValueError, match=words):
        ceraf.Result.from_json(change(STORED.read_text()))
