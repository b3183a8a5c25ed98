"""Records that come back: as `known`, or to be resumed."""

import csv
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ceraf
from ceraf import Choice, Outcome
from support import DATA, Spy, sphere

pytestmark = pytest.mark.filterwarnings("error")

BOUNDS = {"width": (1 / 3, 2 / 3), "layers": ceraf.Integer(1, 8), "steel": Choice(["S235", "0603"])}


def price(width, layers, steel):
    if layers == 2:
        raise RuntimeError("no mesh")
    outputs = {"mass": 1000 * width * layers, "job": f"{layers}.10"}
    return Outcome(width + layers / 7 + (steel == "S235"), [3.5 - layers], outputs)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "calls.csv"


def run(path, fun=price, calls=30, **options):
    starts = [[0.5, 2, 0], [2 / 3, 5, 1]]
    options = {"seed": 1, "on_error": "skip", "x0": starts, "max_evals": calls} | options
    return ceraf.minimize(fun, BOUNDS, record=path, checkpoint=path.with_name("run"), **options)


def resave(path, digits=15, delimiter=",", mark=".", encoding="utf-8", edit=lambda rows: rows):
    """As a spreadsheet would."""

    def cell(text):
        is_number = re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", text)
        return f"{float(text):.{digits}G}".replace(".", mark) if is_number else text

    rows = [list(map(cell, row)) for row in csv.reader(path.read_text().splitlines())]
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(edit(rows))


FORMS = {
    "15 digits": resave,
    "10 digits": lambda path: resave(path, digits=10),
    "semicolons": lambda path: resave(path, delimiter=";", mark=","),
    "quoted commas": lambda path: resave(path, mark=","),
    "utf-16": lambda path: resave(path, delimiter="\t", encoding="utf-16"),
    "title": lambda path: resave(path, edit=lambda rows: [["Run of 3 May"], [], *rows]),
    "sorted": lambda path: resave(path, edit=lambda rows: rows[:1] + rows[:0:-1]),
    "sorted below the first": lambda path: resave(path, 17, edit=lambda r: r[:2] + r[:1:-1]),
    "capitals": lambda path: resave(
        path, edit=lambda r: [[*map(str.title, r[0][:8]), *r[0][8:]], *r[1:]]
    ),
    "words": lambda path: path.write_text(path.read_text().replace("constraint_", "Constraint ")),
    "spaces": lambda path: path.write_text(path.read_text().replace(",", ", ")),
    "no last line end": lambda path: path.write_bytes(path.read_bytes().rstrip()),
    "pandas with its index": lambda path: pd.read_csv(path).to_csv(path),
}


def assert_has_the_calls(known, first):
    result = ceraf.Optimizer(BOUNDS, known=known).result
    assert len(result._calls) == 30 and np.isnan(result._calls[:, 3]).sum() == first.nfail > 0
    np.testing.assert_allclose(result.x, first.x, rtol=1e-9)
    assert (result.fun, result.violation) == (pytest.approx(first.fun, rel=1e-9), 0)
    assert (
        result.outputs == first.outputs | {"mass": pytest.approx(first.outputs["mass"])}
        and result.nfev == 0
    )


def test_a_record_comes_back_whole_and_is_not_paid_for_again(path):
    first = run(path)
    for known in (path, str(path), pd.read_csv(path), pl.read_csv(path)):
        assert_has_the_calls(known, first)
    again = path.with_name("again.csv")
    ceraf.minimize(price, BOUNDS, known=path, record=again, on_error="skip", seed=1, max_evals=9)
    assert (
        pd.read_csv(path).merge(pd.read_csv(again), on=["width", "layers"]).shape[0] <= 1
    )  # a repeat


@pytest.mark.parametrize("form", FORMS)
def test_a_record_that_was_saved_again_is_known_and_resumes(form, path):
    first = run(path)
    assert first.x[0] == 1 / 3  # 15 digits take it past the bound
    FORMS[form](path)
    assert_has_the_calls(path, first)
    calls = []
    for budget in (35, 40):
        result = run(path, lambda **params: calls.append(1) or price(**params), budget)
    table = pd.read_csv(path)
    assert len(calls) == 10 and table.call.tolist() == list(range(1, 41))
    assert set(table.job.dropna().str[-3:]) == {".10"} and result.nfev == 40
    assert [copy.suffix for copy in path.parent.glob("calls.csv.*")] == [".bak"] * (form == "title")


def test_rows_on_a_bound_are_kept_by_way_of_pandas(path):
    run(path)
    resave(path)
    table = pd.read_csv(path)
    assert len(ceraf.Optimizer(BOUNDS, known=(table, table.value)).result._calls) == 30


def test_a_resaved_record_gives_a_resumed_run_the_calls_that_it_lacks(path):
    run(path, calls=5)
    stale = path.with_name("run").read_bytes()
    whole = run(path)
    path.with_name("run").write_bytes(stale)
    FORMS["semicolons"](path)
    resumed = run(path, lambda **_: pytest.fail())
    assert resumed.nfev == 30 and resumed.fun == pytest.approx(whole.fun)


def test_the_resaved_record_of_an_earlier_release_resumes(tmp_path):
    saved, record = (
        Path(shutil.copy(DATA / "features-v2" / f"named.{end}", tmp_path))
        for end in ("ckpt", "csv")
    )
    FORMS["semicolons"](record)
    bounds = {"width": (1, 5), "steel": Choice(["S235", None, 1.5]), "layers": BOUNDS["layers"]}
    ceraf.minimize(lambda **_: 9, bounds, max_evals=45, checkpoint=saved, record=record)
    assert pd.read_csv(record).call.tolist() == list(range(1, 46))


def test_another_runs_resaved_record_is_refused(path, tmp_path):
    (tmp_path / "other").mkdir()
    run(path)
    run(other := tmp_path / "other" / "calls.csv")
    resave(other)
    shutil.copy(other, path)
    with pytest.raises(FileExistsError, match="another run's calls"):
        run(path)
    assert path.read_bytes() == other.read_bytes()


@pytest.mark.parametrize(
    "options",
    [
        ["false", "true"],
        ["FALSE", "True"],
        ["0603", "0402"],
        ["EU", "NA"],
        ["1e3", "2.50"],
        [None, 1, 2.5],
        [True, 1, "one"],
        [0.1 + 0.2, 1 / 3],
        ["null", "none", "-", "=1"],
    ],
)
def test_options_that_pandas_has_taken_for_something_else(options, path):
    bounds = {"kind": Choice(options), "width": (0, 1)}
    first = ceraf.minimize(lambda kind, width: width, bounds, record=path, max_evals=16, seed=1)
    expected = np.unique(first._calls[:, 0])
    assert len(expected) == len(options)
    table = pd.read_csv(path)
    found = [
        ceraf.Optimizer(bounds, known=known).result._calls[:, 0].tolist()
        for known in (
            path,
            table,
            (table, table.value),
            (table[list(bounds)].to_dict("records"), table.value),
        )
    ]
    written = pd.read_csv(path, dtype=str, keep_default_na=False).kind.str.lstrip("'")
    assert found == [[list(map(str, options)).index(cell) for cell in written]] * 4


@pytest.mark.parametrize("options", [["1.1", "1.10"], [None, "NA"], ["true", "TRUE"], [7, "07"]])
def test_options_that_were_merged_are_named(options, path):
    bounds = {"grade": Choice(options), "width": (0, 1)}
    fun = lambda grade, width: width + (grade == options[0])  # noqa: E731
    first = ceraf.minimize(fun, bounds, record=path, max_evals=16, seed=1)
    assert ceraf.Optimizer(bounds, known=path).result.params == first.params
    table = pd.read_csv(path)
    with pytest.raises(
        ValueError if isinstance(options[0], str) else RuntimeWarning,
        match="options of grade apart",
    ):
        ceraf.Optimizer(bounds, known=(table, table.value))
    if options[0] == "1.1":
        resave(path)
        with pytest.warns(RuntimeWarning, match="merged the options '1.1' or '1.10' of grade"):
            ceraf.Optimizer(bounds, known=path)


def test_a_column_for_a_variable_that_is_gone_is_named(path):
    run(path)
    table, fewer = pd.read_csv(path), {name: BOUNDS[name] for name in ("width", "steel")}
    for known in (path, table, (table, table.value), (table[list(BOUNDS)], table.value.tolist())):
        with pytest.warns(RuntimeWarning, match=r"columns for \['layers'\], which are no"):
            ceraf.Optimizer(fewer, known=known)
    own = table[["width", "steel", "mass"]]
    ceraf.Optimizer(fewer, known=(own, own.mass))


def test_numbered_variables(path):
    first = ceraf.maximize(sum, [(0, 1)] * 3, record=path, max_evals=9)
    table = pd.read_csv(path)
    for known in (path, (table, table.value)):
        assert ceraf.Optimizer(
            [(0, 1)] * 3, known=known, maximize=True
        ).result.fun == pytest.approx(first.fun)
        with pytest.warns(RuntimeWarning, match="x2"):
            ceraf.Optimizer([(0, 1)] * 2, known=known)


WIDE, NARROW, OTHER = (
    (lambda x: x[0] - 0.9),
    (lambda x: x[0] / 0.3 - 1),
    (lambda x: x[0] * x[1] - 0.5),
)


@pytest.mark.parametrize("has_own", [False, True])
@pytest.mark.parametrize(
    ("before", "after"),
    [([WIDE], [WIDE]), ([WIDE], [NARROW]), ([], [NARROW]), ([WIDE], [OTHER, WIDE])],
)
def test_separate_constraints_may_have_changed(before, after, has_own, path):
    fun = lambda x: Outcome(-x.sum(), [x[1] - 0.6] * has_own)  # noqa: E731
    options = {"bounds": [(0, 1)] * 2, "seed": 1}
    ceraf.minimize(fun, constraints=before, record=path, method="de", max_evals=40, **options)
    points = pd.read_csv(path)[["x0", "x1"]].to_numpy()
    allowed = [x for x in points if max([*fun(x).constraints, *(g(x) for g in after)]) <= 0]
    result = ceraf.minimize(fun, constraints=after, known=path, max_evals=3, **options)
    assert result.history.nfev[0] == 0
    assert result.history.fun[0] == pytest.approx(-max(map(sum, allowed)))


def test_a_constraint_that_is_gone_is_blamed_on_the_record(path):
    ceraf.minimize(sum, [(0, 1)], constraints=WIDE, record=path, max_evals=3)
    with pytest.raises(ValueError, match="known has other constraint columns"):
        ceraf.minimize(Spy(), [(0, 1)], known=path)


def test_an_output_that_is_text_for_many_rows_and_then_a_number(path):
    outputs = iter(["diverged"] * 40 + [7] * 80)
    fun = lambda x: Outcome(x[0], outputs={"steps": next(outputs)})  # noqa: E731
    ceraf.minimize(fun, [(0, 1)], method="de", record=path, max_evals=120)
    FORMS["semicolons"](path)
    assert len(ceraf.Optimizer([(0, 1)], known=path).result._calls) == 120


def test_an_accent_may_be_spelt_either_way(path):
    path.write_text("steel,value\nSta\u0308hl,1\n", "utf-8")
    assert ceraf.Optimizer({"steel": Choice(["Stahl", "Stähl"])}, known=path).result.x == [1]


def test_a_table_that_was_typed(path):
    path.write_text(
        "Steel;Width;Layers;Value;Who\nS235;0,5;3;1,25;Ann\n603;0,4;9;0;Bo\n603;0,6;2;;\n"
    )
    with pytest.warns(RuntimeWarning, match="1 of the 3 known points are left out, first line 3"):
        result = ceraf.Optimizer(BOUNDS, known=path).result
    assert (*result.x, result.fun, result.outputs) == (0.5, 3, 0, 1.25, {"Who": "Ann"})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("width,steel,value\n0.5,S235,1\n", r"lacks \['layers'\]"),
        ("width,layers,steel,yield\n0.5,1,S235,1\n", r"lacks \['value'\]"),
        ("width,layers,steel,value\n0.5,1,S235,1\n0.5x,1,S235,1\n", "line 3: '0.5x' in column"),
        ("width,layers,steel,value,status\n0.5,1,S235,1,running\n", "line 2: 'running'"),
        ("", "no table"),
    ],
)
def test_a_file_that_is_no_record_of_this_run(text, words, path):
    path.write_text(text)
    with pytest.raises(ValueError, match=words):
        ceraf.minimize(price, BOUNDS, known=path)


def test_a_record_without_rows_or_with_failures_alone(path):
    for rows in ("", "1;0,5;2;S235;;failed;0,1\n"):
        path.write_text(f"call;width;layers;steel;value;status;seconds\n{rows}")
        assert ceraf.minimize(price, BOUNDS, known=path, on_error="skip", max_evals=5).nfev == 5


@pytest.mark.parametrize("method", ["auto", "de"])
def test_a_resumed_run_warns_of_another_known_and_of_that_alone(method, tmp_path):
    def run(known, calls=30):
        options = {"method": method, "checkpoint": tmp_path / "run", "seed": 0}
        return ceraf.minimize(sphere, [(-1, 1)] * 2, known=known, max_evals=calls, **options)

    points, values = [[0.5, 0.5], [1, 0], [0, 1]], [0.5, 1, np.nan]
    run((points, values))
    with warnings.catch_warnings(action="error"):
        for same in ((points, values), (points[::-1], values[::-1]), None, ([], [])):
            run(same)
    for other in (([*points, [0, 0]], [*values, 0]), (points, [0.4, 1, np.nan])):
        with pytest.warns(RuntimeWarning, match="known holds calls .* does not use them"):
            assert run(other, calls=40).nfev == 40


@pytest.mark.parametrize("method", ["auto", "de"])
def test_a_run_that_was_started_without_known_warns_of_one(method, tmp_path):
    ceraf.Optimizer([(-1, 1)], method=method).save(tmp_path / "run")
    options = {"method": method, "checkpoint": tmp_path / "run", "max_evals": 5}
    with pytest.warns(RuntimeWarning, match="known holds calls"):
        ceraf.minimize(sphere, [(-1, 1)], known=([[0]], [0]), **options)


def test_a_resumed_runs_own_record_holds_nothing_new(tmp_path):
    files = {"checkpoint": tmp_path / "run", "record": tmp_path / "run.csv"}
    ceraf.minimize(sphere, [(-1, 1)] * 2, max_evals=20, **files)
    with warnings.catch_warnings(action="error"):
        ceraf.minimize(sphere, [(-1, 1)] * 2, max_evals=30, known=files["record"], **files)
