"""Bad arguments are refused by name, before any call and before much is allocated."""

import dataclasses
import itertools
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ceraf
from support import BOX, Spy, assert_same, output_of, rugged

REFUSED = {
    ValueError: {
        "bounds": [[]],
        "max_evals": [0, -1, 2.5, np.nan, np.inf, 10**30],
        "max_time": [0, -1, np.nan],
        "target": [np.nan],
        "seed": [-1, 2**64, 0.5],
        "method": ["nelder-mead"],
        "x0": [[0], [0, 0, 0], [0, 2], [0, np.nan]],
        "integrality": [[], [0, 1, 0]],
        "log_scale": [[False] * 3],
        "workers": [0, -2, 1.5, 10**6],
        "batch_size": [0, 10**7],
        "on_error": ["ignore"],
        "constraints": [{"type": "less", "fun": sum}],
    },
    TypeError: {
        "fun": [3.0],
        "bounds": [None, 5, "ab", {3: (0, 1)}],
        "max_evals": ["10", True, [10]],
        "max_time": ["1"],
        "target": [1j],
        "seed": ["0", np.random.default_rng(0)],
        "method": [ceraf.SADE, None],
        "x0": [[0, None], "00", np.zeros((2, 2, 2))],
        "integrality": [[0, 2], ["no", "no"]],
        "vectorized": ["no"],
        "workers": ["2", None, True, ThreadPoolExecutor],
        "callback": [1],
        "progress": ["no"],
        "checkpoint": [True],
        "constraints": [[0.5], 1],
    },
}


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [(k, name, v) for k, names in REFUSED.items() for name, vs in names.items() for v in vs],
)
def test_a_bad_argument_is_named(kind, name, value):
    spy = Spy()
    with pytest.raises(kind, match=f"^{name}.* must .*; got "):
        ceraf.minimize(**{"fun": spy, "bounds": BOX, name: value})
    assert spy.calls == 0


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        ({"bounds": itertools.repeat((0, 1))}, "10000"),
        ({"bounds": np.broadcast_to([0.0, 1.0], (10**9, 2))}, "10000"),
        ({"bounds": BOX, "x0": range(10**12)}, "2 variables"),
        ({"bounds": BOX, "batch_size": 10**12}, "1000000"),
        ({"bounds": [(0, 1)] * 10_000, "method": "de"}, "100000000"),
    ],
)
def test_huge_inputs_are_refused_before_allocating(arguments, limit):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=limit):
            ceraf.Optimizer(**arguments)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("settings", "field", "value", "kind"),
    [
        (ceraf.DE, "population", 10**12, ValueError),
        (ceraf.DE, "population", -1, ValueError),
        (ceraf.DE, "f1", "0.5", TypeError),
        (ceraf.SADE, "cross_rate", None, TypeError),
        (ceraf.SADE, "radioactivity", 1.5, ValueError),
        (ceraf.CERAF, "zone_radius", np.nan, ValueError),
        (ceraf.SBGA, "bits", 53, ValueError),
        (ceraf.EBGA, "gray", "yes", TypeError),
    ],
)
def test_settings_are_checked_when_made(settings, field, value, kind):
    with pytest.raises(kind, match=f"^{field} must"):
        settings(**{field: value})


def test_settings_are_frozen_values_that_steer_the_run():
    def run(method):
        return ceraf.minimize(rugged, BOX, method=method, max_evals=300, seed=0)

    settings = ceraf.SADE(cross_rate=np.float32(0.5), population=np.int64(20))
    assert pickle.loads(pickle.dumps(settings)) == ceraf.SADE(cross_rate=0.5, population=20)
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.cross_rate = 0.1
    assert_same(run("SADE"), run(ceraf.SADE()))
    assert run(settings).fun != run("sade").fun


def test_a_plain_run_loads_no_optional_package(start_script):
    script = """
        import sys, numpy
        before = set(sys.modules)
        import ceraf
        ceraf.minimize(sum, [(0, 1)], max_evals=10)
        print(*{name.split(".")[0] for name in set(sys.modules) - before})
    """
    loaded = set(output_of(start_script(script)).split())
    assert "ceraf" in loaded
    slow = "scipy loky tqdm matplotlib distributed psutil multiprocessing concurrent subprocess"
    assert not loaded & set(slow.split())


def test_every_public_name_resolves():
    assert all(getattr(ceraf, name) for name in ceraf.__all__)
    assert set(ceraf.__all__) <= set(dir(ceraf))
    assert not hasattr(ceraf, "minimise")


def test_new_pickles_name_no_private_module():
    states = []
    result = ceraf.minimize(rugged, BOX, max_evals=3000, seed=0, callback=states.append)
    stored = [result, result.optima, result.zones, result.history, result.stop, states[0]]
    stored += [ceraf.Optimizer(BOX), ceraf.CERAF(), ceraf.Command("a {0}"), ceraf.CommandError()]
    stored += [ceraf.minimize, ceraf.maximize, ceraf.scipy_method]
    assert b"ceraf._" not in pickle.dumps(stored)
    assert len(pickle.loads(pickle.dumps(stored))) == len(stored)
