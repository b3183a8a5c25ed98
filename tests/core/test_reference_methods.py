"""Whole runs of DE, SADE and CERAF against the reference, generation by generation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ceraf
from ceraf import _core
from reference import methods
from reference.draws import Draws


def ripples(points):
    return np.sum((points - 0.3) ** 2 - 0.1 * np.cos(20 * points), axis=1)


OBJECTIVES = {
    "positive": lambda points: ripples(points) + 5,
    "negative": lambda points: ripples(points) - 5,
    "best on the boundary": lambda points: points.sum(axis=1),
    "ties": lambda points: np.round(ripples(points), 1),
    "half NaN": lambda points: np.where(points[:, 0] < 0.5, np.nan, ripples(points)),
    "mostly NaN": lambda points: np.where(points[:, 0] < 0.97, np.nan, ripples(points)),
    "mostly infinite": lambda points: np.where(points[:, 0] < 0.97, np.inf, ripples(points)),
}

seeds = st.integers(0, 2**64 - 1)
sizes = st.integers(1, 9)
objectives = st.sampled_from(list(OBJECTIVES))
populations = st.integers(4, 15)
shares = st.floats(0.01, 1)
sade_settings = {
    "cross_rate": shares,
    "mutation_rate": shares,
    "radioactivity": st.floats(0, 1),
    "local_range": shares,
}


def run_both(method, parameters, n, objective, seed, generations):
    """Checks that every generation is the same; returns our result and the reference's state."""
    ours = ceraf.Optimizer([(0, 1)] * n, method=getattr(ceraf, method)(**parameters), seed=seed)
    reference = getattr(methods, method)(n, Draws(_core.Rng(seed)), **parameters)
    for generation in range(generations):
        points = ours.ask()
        np.testing.assert_allclose(
            points, reference.ask(), rtol=0, atol=1e-9, err_msg=f"generation {generation}"
        )
        # Both get the same values, so that rounding cannot turn a comparison.
        values = OBJECTIVES[objective](points)
        ours.tell(values)
        reference.tell(values)
    # Making offspring wears zones down, and the core may have made the next ones already.
    ours.ask()
    reference.ask()
    return ours.result, reference


def assert_same_zones(result, zones):
    np.testing.assert_allclose([zone.radius for zone in result.zones], zones.radii, rtol=1e-12)
    for zone, center in zip(result.zones, zones.centers, strict=True):
        np.testing.assert_allclose(zone.center, center, rtol=0, atol=1e-9)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.fixed_dictionaries(
        {"population": populations},
        optional={"f1": st.none() | shares, "f2": st.none() | shares, "subset_rate": shares},
    ),
    sizes,
    objectives,
    seeds,
)
def test_de(parameters, n, objective, seed):
    run_both("DE", parameters, n, objective, seed, generations=15)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.fixed_dictionaries({"population": populations}, optional=sade_settings),
    sizes,
    objectives,
    seeds,
)
def test_sade(parameters, n, objective, seed):
    run_both("SADE", parameters, n, objective, seed, generations=15)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.fixed_dictionaries(
        {"population": populations, "stagnation": st.integers(1, 3)},
        optional={
            **sade_settings,
            "zone_radius": shares,
            "zone_decay": st.floats(0, 0.9),
            "zone_mutation": st.floats(0, 1),
            "min_gain": st.floats(0, 0.1),
        },
    ),
    sizes,
    objectives,
    seeds,
)
def test_ceraf(parameters, n, objective, seed):
    result, reference = run_both("CERAF", parameters, n, objective, seed, generations=30)
    assert_same_zones(result, reference.zones)


@pytest.mark.parametrize("method", ["DE", "SADE"])
def test_the_defaults_are_the_papers(method):
    run_both(method, {}, n=3, objective="positive", seed=1, generations=20)


# 1700/pop is a whole number for n = 2 and not for n = 3.
@pytest.mark.parametrize(("n", "objective"), [(2, "positive"), (3, "negative")])
def test_ceraf_marks_and_wears_down_zones_with_the_papers_defaults(n, objective):
    result, reference = run_both("CERAF", {}, n, objective, seed=1, generations=500)
    assert_same_zones(result, reference.zones)
    assert np.sum(reference.zones.radii < 0.25) >= 3


def test_ceraf_among_hundreds_of_zones():
    parameters = {"population": 6, "stagnation": 1, "zone_radius": 0.05, "min_gain": 0.1}
    result, reference = run_both("CERAF", parameters, 2, "positive", seed=2, generations=1200)
    assert_same_zones(result, reference.zones)
    assert np.sum(reference.zones.radii < 0.05) >= 300
