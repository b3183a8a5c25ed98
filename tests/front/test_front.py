"""Choosing from a `Front`, and showing and storing it."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from fronts import front_of, search, two_bowls
from matplotlib.figure import Figure

import ceraf
from support import DATA, assert_same

T = np.linspace(0, 1, 41)
SHAPES = {
    "convex": np.column_stack([T**2, (1 - T) ** 2]),
    "straight": np.column_stack([T, 1 - T]),
    "concave": np.column_stack([np.sin(T * np.pi / 2), np.cos(T * np.pi / 2)]),
}


@pytest.mark.parametrize("units", [(1, 1), (1e-9, 1e7), (-3, 0.1)])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_balanced_pick_is_the_middle_in_any_units(shape, units):
    goals = ["min" if unit > 0 else "max" for unit in units]
    assert front_of((SHAPES[shape] + 100) * units, goals).pick().x == 20


@pytest.mark.parametrize("end", [(-1e-3, 1e6), (-1e6, 1.001), (-1e6, 1e6)])
@pytest.mark.parametrize("shape", SHAPES)
def test_an_extreme_end_does_not_move_the_pick(shape, end):
    # A search may drop such a design, so it takes the place of one in a finished front.
    front = front_of([*SHAPES[shape], (-1e-3, 1.001)])
    front.fun[0] = end
    assert (len(front), front.pick().x) == (42, 20)


@pytest.mark.parametrize(("values", "row"), [([(1, 2)], 0), ([(0, 9), (1, 1), (9, 0)], 1)])
def test_a_tiny_front_has_a_pick(values, row):
    assert front_of(values).pick().x == row


def test_pick_gives_the_best_within_limits():
    front = front_of(np.outer(range(41), [1, 2]), {"mass": "min", "k": "max"})
    assert front.pick("mass").x == 0
    assert front.pick("k").x == front.pick(1).x == 40
    assert front.pick("mass", limits={"k": (20, None)}).values == {"mass": 10, "k": 20}
    assert front.pick(limits={"mass": (None, 10)}).x == 5
    with pytest.raises(ValueError, match="the nearest has mass=40, k=80"):
        front.pick("mass", limits={"k": (81, None)})
    with pytest.raises(ValueError, match=r"objective must be one of .*; got 'sag'"):
        front.pick("sag")


def odd_front():
    """With names that collide, and text that must stay text."""

    def fun(**p):
        outputs = {"cost": "NaN" if p["cost"] < 0.5 else math.nan, "<i>": 1}
        return ceraf.Outcome([p["cost"], p["cost"] + p["n"]], [-1.0], outputs)

    bounds = {"cost": (0, 1), "n": ceraf.Integer(0, 2), "<u>": ceraf.Choice(["<b>", None])}
    objectives = {"cost": "min", "<script>$a$": "max"}
    return search(fun, bounds, objectives=objectives, limits={"cost": (None, 0.9)})


def test_the_table_has_a_column_for_everything():
    front = odd_front()
    table = front.table()
    assert list(table) == [
        *["cost", "n", "<u>", "cost_", "<script>$a$", "constraint_0", "cost__", "<i>"]
    ]
    assert list(table["<u>"]) == [params["<u>"] for params in front.params]
    assert np.array_equal(table["<script>$a$"], front.fun[:, 1])
    assert pd.DataFrame(table).shape == (len(front), 8)
    assert pl.DataFrame(search().table()).columns == ["x0", "cost", "loss"]


def test_it_prints_a_short_table_with_the_ends_and_the_pick():
    lines = str(front_of(SHAPES["straight"])).splitlines()
    assert len(lines) == 12
    assert lines[4].split() == ["cost", "(min)", "loss", "(min)", "x0"]
    assert lines[5].split() == ["0", "0", "1", "0"]
    assert lines[-1].split() == ["40", "1", "0", "40"]
    assert ["pick", "20", "0.5", "0.5", "20"] in map(str.split, lines)


def test_it_prints_only_the_variables_that_fit():
    front = search(lambda x: (x[0], -x[0]), [(-1e-9, -1e-10)] * 20, max_evals=9)
    assert max(map(len, str(front).splitlines())) <= 100
    assert str(front).endswith("...")


def test_a_notebook_shows_users_text_as_text():
    html = odd_front()._repr_html_()
    assert "&lt;script&gt;<span>$</span>a" in html
    assert "&lt;u&gt;" in html
    assert "<script>" not in html


@pytest.mark.parametrize("make", [odd_front, search, lambda: search(constraints=lambda x: 1)])
def test_json_and_pickles_hold_all_of_it(make):
    front = make()
    assert json.loads(front.to_json(), parse_constant=pytest.fail)["format_version"] == 1
    for copy in ceraf.Front.from_json(front.to_json()), pickle.loads(pickle.dumps(front)):
        assert_same(copy, front)
        assert repr(copy.table()) == repr(front.table())
        assert (str(copy), copy._repr_html_()) == (str(front), front._repr_html_())
    with pytest.raises(dataclasses.FrozenInstanceError):
        front.success = True


def test_a_design_pickles():
    design = odd_front().pick()
    assert pickle.loads(pickle.dumps(design)).params == design.params


def test_a_front_of_format_1_opens():
    text = (DATA / "front-v1.json").read_text()
    front = ceraf.Front.from_json(text)
    assert json.loads(front.to_json()) == json.loads(text)
    assert front.limits == {"cost": (-math.inf, 0.9)}


def test_other_json_is_refused():
    front, result = search(), ceraf.minimize(sum, [(0, 1)], max_evals=5)
    for kind, other in (ceraf.Front, result), (ceraf.Result, front):
        with pytest.raises(ValueError, match=r"Front\.from_json reads a front"):
            kind.from_json(other.to_json())
    stored = json.loads(front.to_json())
    with pytest.raises(ValueError, match="upgrade ceraf"):
        ceraf.Front.from_json(json.dumps(stored | {"format_version": 2}))
    with pytest.raises(ValueError, match="must be a front from to_json"):
        ceraf.Front.from_json(json.dumps(stored | {"fun": [[1, 2]]}))


def drawn(front, **keywords):
    ax = ceraf.plot.front(front, ax=Figure().subplots(), **keywords)
    ax.figure.draw_without_rendering()
    return ax


def test_two_objectives_are_drawn_as_points_with_the_pick():
    front = front_of(SHAPES["convex"], {"$^$": "min", "loss": "min"})
    designs, picked = (ax := drawn(front)).collections
    assert np.array_equal(designs.get_offsets(), front.fun)
    assert np.array_equal(picked.get_offsets(), [front.pick().fun])
    assert ax.get_ylabel() == "loss (min)"


def test_more_are_drawn_as_lines_with_the_best_on_top():
    front = front_of([(0, 5, 1), (1, 7, 2), (4, 9, 0)], ["min", "max", "min"])
    lines = drawn(front).collections[0].get_segments()
    assert [line[:, 1].tolist() for line in lines] == [[1, 0, 0.5], [0.75, 0.5, 0], [0, 1, 1]]
    assert drawn(front, objectives=["f2", 0]).get_xlabel() == "f2 (min)"


def test_the_plot_refuses_what_it_cannot_draw():
    with pytest.raises(ValueError, match=r"no design to draw\. No feasible"):
        drawn(search(two_bowls, constraints=lambda x: 1))
    with pytest.raises(ValueError, match="at least two"):
        drawn(search(), objectives="cost")
    with pytest.raises(TypeError, match="must be a Front"):
        drawn(ceraf.minimize(sum, [(0, 1)], max_evals=5))
