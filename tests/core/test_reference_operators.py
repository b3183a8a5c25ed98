"""Each operator, the selection and the zones against the reference, given the same draws."""

from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ceraf import _core
from reference import operators
from reference.draws import Draws
from reference.selection import tournament
from reference.zones import SMALLEST_RADIUS, Zones

seeds = st.integers(0, 2**64 - 1)
shares = st.floats(0, 1)
factors = st.floats(0, 2)


def points(count):
    """`count` points of one unit cube, with sizes on both sides of any vector width."""
    return arrays(float, st.tuples(st.just(count), st.integers(1, 19)), elements=shares)


def assert_same_point(ours, reference):
    np.testing.assert_allclose(ours, reference, rtol=0, atol=1e-15)


@settings(derandomize=True, deadline=None)
@given(points(5), factors, factors)
def test_differential(rows, f1, f2):
    parents, subset = rows[:4], rows[4] < 0.7
    assert_same_point(
        _core.differential(*parents.tolist(), f1, f2, subset.tolist()),
        operators.differential(*parents, f1, f2, subset),
    )


@pytest.mark.parametrize(
    ("name", "count"), [("simplified_differential", 3), ("mutation", 2), ("local_mutation", 2)]
)
@settings(derandomize=True, deadline=None)
@given(data=st.data(), rate=shares)
def test_sade_operators(name, count, data, rate):
    rows = data.draw(points(count))
    assert_same_point(
        getattr(_core, name)(*rows.tolist(), rate), getattr(operators, name)(*rows, rate)
    )


@settings(derandomize=True, deadline=None)
@given(
    values=st.lists(st.floats() | st.sampled_from([0.0, -0.0, 1.0, inf, -inf, nan]), min_size=1),
    share=shares,
    seed=seeds,
)
def test_tournament(values, share, seed):
    keep = max(1, round(share * len(values)))
    survivors = _core.tournament(values, keep, _core.Rng(seed))
    assert survivors == tournament(values, keep, Draws(_core.Rng(seed)))
    # The paper's footnote: the best is never lost.
    np.testing.assert_equal(np.sort(np.take(values, survivors))[0], np.sort(values)[0])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    n=st.sampled_from([1, 2, 3, 6, 20]),
    largest=st.sampled_from([1e-3, 0.03, 0.25, 1.0]),
    decay=st.sampled_from([0.0, 0.005, 0.3, 0.99]),
    seed=seeds,
)
def test_zones(n, largest, decay, seed):
    """Marks and catches alternate, so that an index over the zones is used while it grows."""
    rng = np.random.default_rng(seed)
    ours, reference = _core.Zones(n), Zones(n)
    outcomes = set()
    for _ in range(600):
        center, radius = rng.random(n), largest * rng.uniform(0.1, 1)
        ours.mark(center.tolist(), radius)
        reference.mark(center, radius)
        # Aim near the edge of some zone: in many dimensions, a random point misses them all.
        aim, direction = rng.integers(len(reference.radii)), rng.normal(size=n)
        offset = reference.radii[aim] * rng.uniform(0.7, 1.3) / np.linalg.norm(direction)
        for point in (np.clip(reference.centers[aim] + offset * direction, 0, 1), rng.random(n)):
            caught = ours.catch(point.tolist(), decay)
            assert caught == reference.catch(point, decay)
            outcomes.add(caught)
    assert True in outcomes
    np.testing.assert_allclose(ours.radii, reference.radii, rtol=1e-12)


def test_the_edge_of_a_zone_is_outside_it():
    zones = _core.Zones(2)
    zones.mark([0.5, 0.5], 0.25)
    assert not zones.catch([0.75, 0.5], 0.0)
    assert zones.catch([0.7499, 0.5], 0.0)


def test_a_zone_never_vanishes():
    zones = _core.Zones(2)
    zones.mark([0.5, 0.5], 0.25)
    assert all(zones.catch([0.5, 0.5], 0.9) for _ in range(400))
    assert zones.radii == [SMALLEST_RADIUS]


def test_the_shared_draws_are_uniform():
    """Both versions use them, so no comparison would notice a fault here."""
    rng, count = _core.Rng(0), 20_000
    reals = [[rng.uniform() for _ in range(count)], rng.fill(count)]
    assert 0 <= np.min(reals) <= np.max(reals) < 1
    for tenths in [*np.multiply(reals, 10).astype(int), [rng.below(10) for _ in range(count)]]:
        np.testing.assert_allclose(np.bincount(tenths), [count / 10] * 10, rtol=0.1)
