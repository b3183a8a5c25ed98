"""A point that has labels goes by them, wherever it comes in."""

from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ceraf

BOUNDS = {"heat": (0, 100), "acid": (0, 100), "size": ceraf.Choice([2, 1, 0])}
POINT = {"size": 0, "acid": 10.0, "heat": 80.0}


def as_record(row):
    return pd.DataFrame([row]).to_records(index=False)[0]


ROWS = {
    "series": pd.Series,
    "row of a table": lambda row: pd.DataFrame([{"value": 1.0, **row}]).iloc[0],
    "itertuples": lambda row: next(pd.DataFrame([row]).itertuples()),
    "named tuple": lambda row: namedtuple("Row", row)(**row),
    "record": as_record,
    "polars": lambda row: pl.DataFrame([row]).row(0, named=True),
}
TABLES = {
    "pandas table": lambda row: pd.DataFrame([row]),
    "polars table": lambda row: pl.DataFrame([row]),
    "records": lambda row: pd.DataFrame([row]).to_records(),
    **{f"list of {name}": lambda row, make=make: [make(row)] for name, make in ROWS.items()},
}


def added(point, bounds=BOUNDS):
    optimizer = ceraf.Optimizer(bounds)
    optimizer.add(point, 1)
    return optimizer.result


def started(x0, bounds=BOUNDS):
    return ceraf.minimize(lambda *_, **__: 1, bounds, x0=x0, max_evals=1)


def known(points, bounds=BOUNDS):
    return ceraf.Optimizer(bounds, known=(points, [1] * len(points))).result


@pytest.mark.parametrize("way_in", [added, started])
@pytest.mark.parametrize("form", ROWS | TABLES)
def test_a_point_goes_by_its_labels(form, way_in):
    assert way_in((ROWS | TABLES)[form](POINT)).params == POINT


@pytest.mark.parametrize("form", TABLES)
def test_known_rows_go_by_their_labels(form):
    assert known(TABLES[form](POINT)).params == POINT


def test_rows_with_and_without_labels_mix():
    rows = [[1, 2, 0], pd.Series(POINT)]
    assert ceraf.Optimizer(BOUNDS, x0=rows, batch_size=2).ask().tolist() == [[1, 2, 0], [80, 10, 2]]
    assert ceraf.Optimizer(BOUNDS, known=(rows, [2, 1])).result.params == POINT


@pytest.mark.parametrize("way_in", [added, started, lambda row: known([row])])
@pytest.mark.parametrize("form", ROWS)
def test_a_wrong_label_is_named(form, way_in):
    with pytest.raises(ValueError, match=r"lacks \['heat'\] and has .*'Heat'"):
        way_in(ROWS[form]({"size": 0, "acid": 10.0, "Heat": 80.0}))


@pytest.mark.parametrize("way_in", [added, started, lambda row: known([row])])
@pytest.mark.parametrize(
    "row",
    [pd.Series([80, 10, 2]), pl.Series([80, 10, 2]), namedtuple("Row", "a acid c")(80, 10, 2)],
)
def test_a_row_whose_labels_say_nothing_else_goes_by_position(row, way_in):
    assert way_in(row).params == POINT


@pytest.mark.parametrize("way_in", [added, started])
@pytest.mark.parametrize("make", [pd.Series, as_record, TABLES["pandas table"]])
def test_variables_without_names_go_by_position(make, way_in):
    assert way_in(make({"b": 1.0, "a": 2.0}), [(0, 5)] * 2).x.tolist() == [1, 2]


def test_add_takes_one_row_only():
    with pytest.raises(ValueError, match="point must be one point; got 2"):
        added(pd.DataFrame([POINT] * 2))


def test_a_label_may_not_come_twice():
    with pytest.raises(ValueError, match="all differ"):
        added(pd.Series([1, 2, 3, 0], ["heat", "heat", "acid", "size"]))


def test_flags_go_by_their_labels():
    flags = pd.Series({"b": True, "a": False})
    result = ceraf.Optimizer({"a": (1, 5), "b": (1, 5)}, integrality=flags, log_scale=flags).result
    assert result.integrality.tolist() == result.log_scale.tolist() == [False, True]


@pytest.mark.parametrize("bounds", [None, [(0, 9)] * 2, {"b": (0, 9)}])
@pytest.mark.parametrize("make", [pd.Series, TABLES["pandas table"]])
def test_a_fits_guess_goes_by_its_labels(bounds, make):
    t, x0 = np.arange(5.0), make({"b": 2.0, "a": 3.0})
    result = ceraf.fit(lambda t, a, b: a * t + b, t, t, bounds, x0=x0, max_evals=1)
    assert result.params == {"a": 3, "b": 2}
