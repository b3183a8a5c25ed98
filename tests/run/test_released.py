"""What earlier releases stored opens whole and goes on, and the paper's methods keep their runs."""

import json
import pickle
import shutil
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import ceraf
from released import (
    COMMON,
    CUT,
    NAMED,
    PAPER_METHODS,
    PATHS,
    RESUMED,
    beam,
    can,
    patchy,
    path_of,
    shown,
    watched,
)
from support import BOX, DATA, Spy, rugged

CHECKPOINTS = sorted(DATA.glob("checkpoint-v*/*.ckpt"))
PICKLES, PICKLES_3 = DATA / "pickles-v1", DATA / "pickles-v3"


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


def copied(path, folder, is_revised):
    """With `is_revised`, as a release whose `auto` is of another revision will find the file."""
    body = path.read_bytes()[:-4]
    if is_revised:
        body = body.replace(b"\x68revision\x0b", b"\x68revision\x00")
    (copy := folder / path.name).write_bytes(body + zlib.crc32(body).to_bytes(4, "little"))
    return copy


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("is_revised", [False, True])
@pytest.mark.parametrize("name", CUT)
def test_a_run_cut_by_ctrl_c_opens_whole_and_goes_on_with_its_record(name, is_revised, tmp_path):
    _, fun, start = CUT[name]
    path = DATA / "cut-v3" / f"{name}.ckpt"
    stored, rows = json.loads(path.with_suffix(".json").read_text()), path.with_suffix(".csv")
    calls, record = int(stored["shown"]["nfev"]), Path(shutil.copy(rows, tmp_path))
    resume = partial(start, checkpoint=copied(path, tmp_path, is_revised), record=record)
    opened = resume(watched(fun, [], most=0), max_evals=calls)
    # The release called these a success, beside its warning that they had not converged.
    is_early = name in ("fit-from-nothing", "fit-poisson", "fit-sigma-x")
    assert_shows(opened, stored["shown"] | ({"success": "false"} if is_early else {}))

    points = []
    result = resume(watched(fun, points), max_evals=calls + 40)
    assert calls < result.nfev <= calls + 40
    assert result.success != result.message.startswith("The fit has not converged.")
    if opened.noise:
        assert result.noise == pytest.approx(0.3, rel=0.5)
    else:
        sign = -1 if result.maximize else 1
        assert (result.violation, sign * result.fun) <= (opened.violation, sign * opened.fun)
    if result.method == "auto" and not isinstance(result, ceraf.Fit):
        assert len(points) == result.nfev - calls
        assert not [point for point in points if point in stored["paid"]]
    assert record.read_bytes().startswith(rows.read_bytes())
    numbers = np.loadtxt(record, delimiter=",", skiprows=1, usecols=0)
    assert numbers.tolist() == list(range(1, result.nfev + 1))


@pytest.mark.parametrize("name", ["steps", "open", "outputs", "equality"])
def test_a_stored_record_serves_as_known(name):
    _, fun, start = CUT[name]
    stored = json.loads((DATA / "cut-v3" / f"{name}.json").read_text())
    points = []
    result = start(watched(fun, points), known=DATA / "cut-v3" / f"{name}.csv", max_evals=5, seed=0)
    assert result.fun <= float(stored["shown"]["fun"]) and result.success
    assert len(points) == 5 and not [point for point in points if point in stored["paid"]]


def assert_shows(result, stored):
    """The words of the message may change, and what a fit works out anew may be rounded anew."""
    for name, text in shown(result).items():
        if name in ("covariance", "stderr", "aic", "r_squared"):
            np.testing.assert_allclose(json.loads(text), json.loads(stored[name]), rtol=1e-6)
        elif name != "message":
            assert text == stored[name], name


SHOWN = json.loads((PICKLES_3 / "shown.json").read_text())


@pytest.mark.parametrize("name", SHOWN)
def test_a_result_of_the_third_format_opens_from_json_and_from_a_pickle(name):
    path = PICKLES_3 / f"result-{name}.json"
    result = pickle.loads(path.with_suffix(".pickle").read_bytes())
    assert shown(result) == shown(ceraf.Result.from_json(path.read_text())) == SHOWN[name]
    assert shown(pickle.loads(pickle.dumps(result))) == SHOWN[name]
    assert json.loads(result.to_json())["calls"] == json.loads(path.read_text())["calls"]
    for text in (repr(result), result._repr_html_()):
        assert all(word in text for word in (str(result.nfev), *result.params))
        assert ("deviance" in text) == (name == "fit-poisson")


@pytest.mark.parametrize("name", ["fit", "fit-sigma-x", "fit-poisson"])
def test_a_pickled_fit_says_that_it_holds_no_model(name):
    fit = pickle.loads((PICKLES_3 / f"result-{name}.pickle").read_bytes())
    for ask in (partial(fit.predict, [1.0]), partial(fit.band, [1.0]), fit.intervals):
        with pytest.raises(ValueError, match="has no model"):
            ask()


@pytest.fixture(params=["pickle", "checkpoint", "revised"])
def stored_optimizer(request, tmp_path):
    def opened(name):
        path = PICKLES_3 / f"optimizer-{name}.ckpt"
        if request.param == "pickle":
            optimizer = pickle.loads(path.with_suffix(".pickle").read_bytes())
        else:
            optimizer = ceraf.Optimizer.load(copied(path, tmp_path, request.param == "revised"))
        stored = json.loads(path.with_suffix(".json").read_text())
        assert_shows(optimizer.result, stored["shown"])
        return optimizer, stored

    return opened


def test_a_stored_stream_awaits_its_trials_and_goes_on(stored_optimizer):
    optimizer, stored = stored_optimizer("stream")
    assert [[trial.id, trial.params] for trial in optimizer.pending] == stored["pending"]
    for trial in optimizer.pending:
        optimizer.give(trial, beam(**trial.params))
    for _ in range(10):
        trial = optimizer.take()
        optimizer.give(trial, beam(**trial.params))
    result = optimizer.result
    assert result.nfev == 34 and result.outputs == beam(**result.params).outputs


def test_a_stored_optimizer_keeps_the_calls_that_were_added(stored_optimizer):
    optimizer, stored = stored_optimizer("added")
    before = optimizer.result
    optimizer.tell(rugged(np.array(stored["asked"])))
    later = points_of(optimizer, batches=10)
    assert not repeated(later, stored["asked"] + [[x, 0.3, 0.3] for x in (0.3, *range(6))])
    assert optimizer.result.nfev == before.nfev + 4 + len(later)
    assert optimizer.result.fun <= before.fun


def test_the_arguments_and_errors_of_the_third_pickles_open():
    parts = pickle.loads((PICKLES_3 / "parts.pickle").read_bytes())
    outcome = beam(width=2.0, steel=None, size=6, layers=20, wall=0.5)
    assert vars(parts["outcome"]) == vars(outcome)
    assert (parts["variables"], parts["open"]) == (NAMED, ceraf.Real(1, None, log=True))
    settings = [ceraf.DE(f1=0.5), ceraf.SADE(), ceraf.CERAF(zone_radius=0.1), ceraf.SBGA()]
    assert parts["settings"] == [*settings, ceraf.EBGA()]
    for method in parts["settings"]:
        assert ceraf.minimize(beam, parts["variables"], method=method, max_evals=9).nfev == 9
    assert repr(parts["command"]) == repr(ceraf.Command("solver {0}", timeout=3, constraints=2))
    assert all(word in repr(parts["command_with_files"]) for word in ("job.in", "getsize", "best"))
    assert [isinstance(error, ceraf.CommandError) for error in parts["errors"]] == [True, True]
    assert list(map(str, parts["errors"])) == ["exit status 1", "solver took more than 0.1 s"]
    assert (parts["function"]([1, 1, 1]), parts["stop"]) == (0, ceraf.Stop.CONVERGED)
    names = ("fit", "least_squares", "minimize", "maximize", "scipy_method", "Fit", "Optimizer")
    assert parts["callables"] == [getattr(ceraf, name) for name in names]


@pytest.mark.skipif(np.__version__ < "2", reason="holds arrays pickled by numpy 2")
def test_the_parts_of_runs_in_the_third_pickles_open():
    parts = pickle.loads((PICKLES_3 / "parts-with-arrays.pickle").read_bytes())
    result = ceraf.Result.from_json((PICKLES_3 / "result-named.json").read_text())
    assert (parts["optimum"].params, parts["history"].fun[-1]) == (result.params, result.fun)
    assert parts["state"].fun == beam(**parts["state"].params).value
    assert parts["zone"].fun == rugged(parts["zone"].center)
    optimizer = ceraf.Optimizer.load(PICKLES_3 / "optimizer-stream.ckpt")
    optimizer.give(parts["trial"], beam(**parts["trial"].params))
    assert len(optimizer.pending) == 2


def test_a_stored_run_warns_of_another_known(tmp_path):
    path = shutil.copy(DATA / "cut-v3" / "known.ckpt", tmp_path)
    with pytest.warns(RuntimeWarning, match="known holds calls"):
        ceraf.minimize(rugged, BOX, known=([[0.3, 0.3]], [0]), checkpoint=path, max_evals=20)


def test_a_stored_run_that_held_a_small_equality_too_loosely_says_so(tmp_path):
    path = shutil.copy(DATA / "cut-v3" / "small-equality.ckpt", tmp_path)
    volume = {"type": "eq", "fun": lambda x: np.pi * x[0] ** 2 * x[1] - 5e-5}
    with pytest.warns(RuntimeWarning, match=r"breaks constraints\[0\].* start a new one"):
        result = ceraf.minimize(
            can, [(0.005, 0.1)] * 2, constraints=volume, checkpoint=path, max_evals=40
        )
    assert result.nfev == 40
