"""The built-in functions against the reference, and their public wrapper."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ceraf import functions
from reference.functions import PAPER, Problem, rosenbrock, scalable

# Not in the paper. Found apart from the package, by minimising the appendix's formulas.
OPTIMA = {
    "F1": -1.1232287151,
    "F3": -12.0312494422,
    "Branin": 0.3978873577,
    "Camelback": -1.0316284535,
    "Goldprice": 3.0,
    "PShubert1": -186.730908831,
    "PShubert2": -186.730908831,
    "Quartic": -0.3523860738,
    "Shubert": -186.730908831,
    "Hartman1": -3.8627821478,
    "Shekel1": -10.1531996791,
    "Shekel2": -10.387746002,
    "Shekel3": -10.5212152541,
    "Hartman2": -3.3223681623,
    "Hosc45": 1.0,
    "Brown1": 1.9978661368,
    "Brown3": 0.0,
    "F5n": 0.0,
    "F10n": 0.0,
    "F15n": 0.0,
}
SCALABLE = [*scalable(2), "Rosenbrock"]
# Odd sizes leave a remainder after the vector lanes.
SIZED = [
    (name, n) for name in SCALABLE for n in (2, 3, 6, 37, 200) if name != "Brown1" or n % 2 == 0
]
CASES = [(name, None) for name in PAPER] + SIZED


def reference_problem(name, n):
    if name == "Rosenbrock":
        return Problem(rosenbrock, functions.get(name, n).bounds)
    return PAPER[name] if n is None else scalable(n)[name]


def test_names_are_the_papers_in_order_then_rosenbrock():
    assert functions.names() == [*OPTIMA, "Rosenbrock"]


@pytest.mark.parametrize(("name", "n"), CASES)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32), rows=st.integers(1, 19), spread=st.floats(0, 1))
def test_values_match_the_reference(name, n, seed, rows, spread):
    f, problem = functions.get(name, n), reference_problem(name, n)
    assert f.bounds == problem.bounds
    lower, upper = np.transpose(f.bounds)
    anywhere = np.random.default_rng(seed).uniform(lower, upper, (rows, len(lower)))
    # Far from the minimum, Brown1's largest term hides the others and Hosc45's product vanishes.
    nearby = f.minimizer + spread**3 * (anywhere - f.minimizer)
    points = np.vstack([anywhere, nearby, lower, upper])
    expected = [problem.formula(x) for x in points]
    np.testing.assert_allclose(f(points), expected, rtol=1e-11, atol=1e-11)
    assert [f(x) for x in points] == f(points).tolist()


@pytest.mark.parametrize("name", PAPER)
def test_optimum_is_the_known_one(name):
    assert functions.get(name).optimum == pytest.approx(OPTIMA[name], abs=1e-9)


@pytest.mark.parametrize(("name", "n"), CASES)
def test_minimizer_reaches_the_optimum_and_no_neighbour_is_lower(name, n):
    f, formula = functions.get(name, n), reference_problem(name, n).formula
    lower, upper = np.transpose(f.bounds)
    assert np.all((lower <= f.minimizer) & (f.minimizer <= upper))
    assert formula(f.minimizer) == pytest.approx(f.optimum, abs=1e-9)
    steps = 1e-4 * np.vstack([np.eye(len(lower)), -np.eye(len(lower))])
    neighbours = np.clip(f.minimizer + steps, lower, upper)
    assert min(map(formula, neighbours)) >= f.optimum - 1e-10


def test_any_letter_case_and_any_array_layout():
    f = functions.get("bRANIN")
    points = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])
    assert f.name == "Branin"
    assert type(f([1, 2])) is float
    assert f([1, 2]) == f(points)[0] == f(np.asfortranarray(points)[0])
    assert f(np.asfortranarray(points)).tolist() == f(points).tolist()
    assert f(np.empty((0, 2))).shape == (0,)


@pytest.mark.parametrize(("name", "n"), [("Shekel1", None), ("F10n", np.int64(7))])
def test_pickles(name, n):
    f = functions.get(name, n)
    copy = pickle.loads(pickle.dumps(f))
    assert (copy.name, copy.bounds, copy(f.minimizer)) == (f.name, f.bounds, f(f.minimizer))


@pytest.mark.parametrize("x", [1.0, [1.0], [1, 2, 3], np.ones((2, 3)), np.ones((1, 1, 2))])
def test_a_wrong_shape_is_refused(x):
    with pytest.raises(ValueError, match=r"x must have shape \(2,\) or \(m, 2\) for Branin"):
        functions.get("Branin")(x)


@pytest.mark.parametrize(
    ("name", "n", "error", "mention"),
    [
        ("Shekel4", None, ValueError, "Shekel4"),
        (None, None, TypeError, "name must be a string"),
        ("Branin", 3, ValueError, "Branin"),
        ("Brown1", 5, ValueError, "even"),
        ("F5n", 2.5, TypeError, "n must be an integer"),
        ("F5n", -1, ValueError, "n must be from 1"),
        ("F5n", 10**30, ValueError, "n must be from 1"),
    ],
)
def test_a_wrong_name_or_size_is_refused(name, n, error, mention):
    with pytest.raises(error, match=mention):
        functions.get(name, n)
