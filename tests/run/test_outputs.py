"""`Outcome.outputs`, on their way into the result, the record and the checkpoint."""

import csv
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ceraf
from ceraf import Outcome
from support import BOX, assert_same, rugged

AWKWARD = {
    "job": "007",
    "formula": "=cmd|' /C calc'!A0",
    "=name": "-1",
    "status": "NaN",
    "status_": "True",
    "x0": " padded ",
    "constraint_3": "",
    "log": 'Stähl, "1"\r\n1,2,3\n# <b>$1$</b>',
    "count": 3,
    "mass": -1e-5,
    "flag": False,
    "limit": -math.inf,
}


def simulate(x):
    return Outcome(rugged(x), [x[0] - 0.2], {"at": repr(x.tolist()), "sum": x[0] + x[1]})


def assert_of_the_best(result):
    assert result.outputs == simulate(result.x).outputs


def test_they_are_the_best_calls_and_do_not_steer(method):
    options = {"method": method, "seed": 0, "max_evals": 2500}
    result = ceraf.maximize(simulate, BOX, **options)
    assert_of_the_best(result)
    plain = ceraf.maximize(lambda x: Outcome(rugged(x), [x[0] - 0.2]), BOX, **options)
    assert plain.outputs == {} and np.array_equal(result.x, plain.x)


@pytest.mark.parametrize(
    "way", [{"workers": 2}, {"workers": map}, {"asynchronous": True}, {"constraints": sum}]
)
def test_in_every_way_of_evaluating(way, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        way = way | ({"workers": pool} if "asynchronous" in way else {})
        result = ceraf.minimize(simulate, BOX, max_evals=21, record=tmp_path / "r.csv", **way)
    assert_of_the_best(result)
    table = pd.read_csv(tmp_path / "r.csv")
    assert list(table)[-3:] == ["seconds", "at", "sum"]
    np.testing.assert_allclose(table["sum"], table.x0 + table.x1, atol=1e-14)


def test_a_vectorised_call_gives_a_column_or_one_for_all():
    fun = lambda x: Outcome(rugged(x), outputs={"first": x[:, 0], "solver": "v2"})  # noqa: E731
    result = ceraf.minimize(fun, BOX, vectorized=True, batch_size=3, max_evals=9)
    assert result.outputs == {"first": result.x[0], "solver": "v2"}


@pytest.mark.parametrize("vectorized", [False, True])
def test_in_a_fit(vectorized):
    residuals = lambda x: Outcome(x - 0.5, outputs={"first": x[..., 0]})  # noqa: E731
    fit = ceraf.least_squares(residuals, BOX, vectorized=vectorized, max_evals=30)
    assert fit.outputs == {"first": fit.x[0]}


@pytest.mark.parametrize("calls", [40, 2500])
def test_under_noise_they_are_of_a_call_at_the_answer(calls):
    rng = np.random.default_rng(0)
    fun = lambda x: Outcome(x @ x + rng.normal(0, 0.3), outputs={"first": x[0]})  # noqa: E731
    result = ceraf.minimize(fun, BOX, seed=0, max_evals=calls)
    assert result.noise and result.outputs == {"first": result.x[0]}


def test_of_equal_calls_the_first_counts():
    numbers = iter(range(99))
    fun = lambda x: Outcome(1.0, outputs={"call": next(numbers)})  # noqa: E731
    assert ceraf.minimize(fun, BOX, max_evals=20).outputs == {"call": 0}


def test_text_stays_text_wherever_it_goes(tmp_path):
    record, saved = tmp_path / "r.csv", tmp_path / "run"
    fun = lambda x: Outcome(x[0], outputs=AWKWARD)  # noqa: E731
    result = ceraf.minimize(fun, BOX, max_evals=5, record=record, checkpoint=saved)
    optimizer = ceraf.Optimizer.load(saved)
    for other in (
        result,
        ceraf.Result.from_json(result.to_json()),
        pickle.loads(pickle.dumps(result)),
        pickle.loads(pickle.dumps(optimizer)).result,
        ceraf.Optimizer(BOX, known=record).result,
        ceraf.Optimizer(BOX, known=pd.read_csv(record)).result,
        ceraf.minimize(pytest.fail, BOX, max_evals=5, record=record, checkpoint=saved),
    ):
        assert repr(other.outputs) == repr(AWKWARD)
    with record.open(encoding="utf-8-sig", newline="") as file:
        header, first, *_ = csv.reader(file)
    assert len(set(header)) == len(header) and "'=name" in header and "'-1" in first
    assert not any(cell.startswith("=") for cell in header + first)
    assert "job='007'" in repr(result)
    assert "&lt;b&gt;" in result._repr_html_() and "<b>$" not in result._repr_html_()


PIECES = [*"'\"=-+#_,;. \t\r\n01eä", "value", "nan", "x0"]
TEXT = st.lists(st.sampled_from(PIECES), max_size=4).map("".join)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.dictionaries(TEXT.filter(bool), TEXT | st.integers() | st.floats(), max_size=4))
def test_any_outputs_come_back_from_the_record(tmp_path_factory, outputs):
    record = tmp_path_factory.mktemp("outputs") / "r.csv"
    ceraf.minimize(lambda x: Outcome(x[0], outputs=outputs), BOX, max_evals=2, record=record)
    assert repr(ceraf.Optimizer(BOX, known=record).result.outputs) == repr(outputs)


def test_columns_appear_when_a_call_first_gives_them(tmp_path):
    answers = iter([1.0, Outcome(2.0, outputs={"a": 1}), Outcome(0.0, outputs={"b": "é"})])
    result = ceraf.minimize(lambda x: next(answers), BOX, max_evals=3, record=tmp_path / "r.csv")
    table = pd.read_csv(tmp_path / "r.csv")[["a", "b"]].astype(object).fillna(0)
    assert table.to_numpy().tolist() == [[0, 0], [1, 0], [0, "é"]] and result.outputs == {"b": "é"}
    assert (tmp_path / "r.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_those_that_only_the_record_has_reach_a_resumed_run(tmp_path):
    files = {"record": tmp_path / "r.csv", "checkpoint": tmp_path / "run", "seed": 0}
    ceraf.minimize(simulate, BOX, max_evals=2, **files)
    stale = files["checkpoint"].read_bytes()
    whole = ceraf.minimize(simulate, BOX, max_evals=40, **files)
    files["checkpoint"].write_bytes(stale)
    assert_same(ceraf.minimize(pytest.fail, BOX, max_evals=40, **files), whole)


def test_they_keep_a_checkpoint_small():
    optimizer = ceraf.Optimizer(BOX, method="de")
    for number in range(300):
        optimizer.add([number / 300, 0], Outcome(number, outputs={"log": f"{number:<99999}"}))
    assert len(pickle.dumps(optimizer)) < 5e6 and optimizer.result.outputs["log"].strip() == "0"


def test_numpys_types_and_paths_become_plain():
    outputs = {"a": np.float32(0.5), "b": np.array([2]), "c": np.True_, "d": Path("d"), "e": None}
    result = ceraf.minimize(lambda x: Outcome(0, outputs=outputs), BOX, max_evals=1)
    assert repr(result.outputs) == repr({"a": 0.5, "b": 2, "c": True, "d": "d", "e": None})


@pytest.mark.parametrize("outputs", [[1], {1: 1}, {"": 1}, {"a": [1, 2]}, {"a": 1j}, {"a": b""}])
def test_other_things_are_refused(outputs):
    with pytest.raises(TypeError, match=r"Outcome\.outputs.* must"):
        ceraf.minimize(lambda x: Outcome(0, outputs=outputs), BOX, on_error="skip")
