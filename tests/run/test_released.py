"""What earlier releases stored opens whole and goes on, and the paper's methods keep their runs."""

import json
import pickle
import shutil

import numpy as np
import pytest

import ceraf
from released import COMMON, PAPER_METHODS, PATHS, RESUMED, patchy, path_of
from support import BOX, DATA, Spy, rugged

CHECKPOINTS = sorted(DATA.glob("checkpoint-v*/*.ckpt"))
PICKLES = DATA / "pickles-v1"


def facts(result):
    """The first files of result format 2 hold no `calls`."""
    return json.loads(result.to_json()) | {"calls": None}


def repeated(points, paid):
    return set(map(tuple, np.asarray(points).tolist())) & set(map(tuple, paid))


def points_of(optimizer, batches):
    points = []
    for _ in range(batches):
        points += optimizer.ask().tolist()
        optimizer.tell(rugged(optimizer.ask()))
    return points


@pytest.mark.parametrize("method", PAPER_METHODS)
@pytest.mark.parametrize("case", PATHS)
def test_the_papers_methods_try_the_points_that_they_did(method, case):
    stored = json.loads((DATA / "paper-paths.json").read_text())
    assert path_of(method, case) == stored[f"{method} {case}"]


def test_each_method_has_a_checkpoint_of_each_format():
    for folder in {path.parent for path in CHECKPOINTS}:
        assert {"auto", *PAPER_METHODS} <= {path.stem for path in folder.iterdir()}
    assert CHECKPOINTS


@pytest.mark.parametrize("path", CHECKPOINTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_run_opens_whole_and_goes_on(path):
    expected = ceraf.Result.from_json(path.with_suffix(".json").read_text())
    optimizer = ceraf.Optimizer.load(path)
    assert facts(optimizer.result) == facts(expected)

    for _ in range(20):
        points = optimizer.ask()
        if expected.method == "auto":  # the paper's methods do repeat points
            assert not repeated(points, [optimum.x for optimum in expected.optima])
        limits = points.sum(axis=1, keepdims=True) if path.stem == "constrained" else None
        optimizer.tell(rugged(points), limits)
    assert optimizer.result.nfev > expected.nfev
    assert optimizer.result.fun <= expected.fun
    assert np.isfinite(optimizer.result.fun)


@pytest.mark.parametrize("folder", ["resumed-v1", "resumed-v2"])
@pytest.mark.parametrize("name", RESUMED)
def test_a_run_cut_inside_a_batch_resumes_and_pays_for_no_point_again(folder, name, tmp_path):
    calls, options = RESUMED[name]
    stored = json.loads((DATA / folder / f"{name}.json").read_text())
    path = shutil.copy(DATA / folder / f"{name}.ckpt", tmp_path)
    options = COMMON | options | {"checkpoint": path}
    opened = ceraf.minimize(pytest.fail, max_evals=calls, **options)
    assert facts(opened) == facts(ceraf.Result.from_json(json.dumps(stored["result"])))

    spy = Spy(patchy)
    result = ceraf.minimize(spy, max_evals=calls + 60, **options)
    assert result.nfev == calls + spy.calls == calls + 60
    # Steps that a bound cuts short end in the same corners in any run.
    inside = [x for x in spy.points if not np.isin(x, COMMON["bounds"]).all()]
    assert not repeated(inside, stored["paid"])
    assert result.fun <= opened.fun


@pytest.mark.parametrize("protocol", [2, 5])
def test_a_pickled_result_opens(protocol):
    result = pickle.loads((PICKLES / f"result-protocol{protocol}.pickle").read_bytes())
    assert facts(result) == facts(ceraf.Result.from_json((PICKLES / "result.json").read_text()))
    assert (result.nfev, len(result.optima)) == (1500, 2)


@pytest.mark.parametrize(("version", "method"), [(1, "auto"), (1, "ceraf"), (1, "de"), (2, "auto")])
def test_a_pickled_optimizer_still_awaits_the_points_that_it_asked_for(version, method):
    path = DATA / f"pickles-v{version}" / f"optimizer-{method}.pickle"
    stored = json.loads(path.with_suffix(".json").read_text())
    optimizer = pickle.loads(path.read_bytes())
    assert facts(optimizer.result) == facts(ceraf.Result.from_json(json.dumps(stored["result"])))
    optimizer.tell(rugged(np.array(stored["asked"])))
    assert optimizer.result.nfev == len(stored["paid"]) + len(stored["asked"])
    later = points_of(optimizer, batches=10)
    if method == "auto":
        assert not repeated(later, stored["paid"] + stored["asked"])
    else:
        unbroken = points_of(ceraf.Optimizer(BOX, method=method, seed=1, batch_size=4), batches=51)
        assert unbroken == stored["paid"] + stored["asked"] + later


@pytest.mark.skipif(np.__version__ < "2", reason="holds arrays pickled by numpy 2")
def test_the_other_things_that_a_user_can_pickle_open():
    parts = pickle.loads((PICKLES / "parts.pickle").read_bytes())
    result = ceraf.Result.from_json((PICKLES / "result.json").read_text())
    assert parts["optimum"].fun == parts["history"].fun[-1] == result.fun
    assert parts["zone"].radius == result.zones[0].radius
    assert (parts["stop"], parts["state"].nfev <= 30) == (ceraf.Stop.MAX_EVALS, True)
    assert parts["settings"][:3] == [ceraf.DE(f1=0.5), ceraf.SADE(), ceraf.CERAF(zone_radius=0.1)]
    assert repr(parts["command"]) == repr(ceraf.Command("solver {0}", timeout=3))
    assert "exit status 1" in str(parts["command_error"])
    assert parts["function"].name == "Branin"
    assert parts["callables"] == [ceraf.minimize, ceraf.maximize, ceraf.scipy_method]


def stored_feature(name):
    return ceraf.Result.from_json((DATA / "features-v2" / f"{name}.json").read_text())


def test_a_stored_noisy_run_keeps_its_estimate():
    result = ceraf.Optimizer.load(DATA / "features-v2" / "noisy.ckpt").result
    assert facts(result) == facts(stored_feature("noisy")) and result.fun_error > 0


def test_stored_trials_can_still_be_given():
    optimizer = ceraf.Optimizer.load(DATA / "features-v2" / "trials.ckpt")
    assert facts(optimizer.result) == facts(stored_feature("trials"))
    for trial in optimizer.pending:
        optimizer.give(trial.id, rugged(trial.x))
    assert optimizer.result.nfev == 44 and optimizer.take() is not None


def test_a_stored_fit_keeps_its_uncertainties(tmp_path):
    path, expected = shutil.copy(DATA / "features-v2" / "fit.ckpt", tmp_path), stored_feature("fit")
    data = ([0, 1, 2, 3], [0.1, 0.9, 2.2, 2.9], [(-5, 5)] * 2)
    opened = ceraf.fit(lambda x, a, b: pytest.fail(), *data, max_evals=60, checkpoint=path)
    assert (opened.params, opened.stderr) == (expected.params, pytest.approx(expected.stderr))
    assert facts(pickle.loads((DATA / "features-v2" / "fit.pickle").read_bytes())) == facts(
        expected
    )


def test_a_stored_run_with_names_goes_on_and_appends_to_its_record(tmp_path):
    checkpoint, record = (
        shutil.copy(DATA / "features-v2" / f"named.{e}", tmp_path) for e in ("ckpt", "csv")
    )
    expected = stored_feature("named")
    opened = ceraf.Optimizer.load(checkpoint).result
    assert (opened.params, opened.choices) == (expected.params, expected.choices)
    np.testing.assert_array_equal(opened._calls, expected._calls)
    assert expected.params["steel"] is None and len(expected._calls) == 39

    bounds = {
        "width": (1, 5),
        "steel": ceraf.Choice(["S235", None, 1.5]),
        "layers": ceraf.Integer(1, 8),
    }
    ceraf.minimize(lambda **_: 9, bounds, max_evals=45, checkpoint=checkpoint, record=record)
    numbers = np.loadtxt(record, delimiter=",", skiprows=1, usecols=0)
    assert numbers.tolist() == list(range(1, 46))
