"""What the manual says of a result, given the calls that were made."""

import math
import pickle

import numpy as np

import ceraf


def check_storage(result):
    text = result.to_json()
    for copy in ceraf.Result.from_json(text), pickle.loads(pickle.dumps(result)):
        assert copy.to_json() == text, "a stored result differs"
        assert str(copy) == str(result), "a stored result prints differently"
    assert "<table" in result._repr_html_(), "a notebook shows no table"


def check_success(result):
    if result.success:
        assert math.isfinite(result.fun), "success without a finite value"
        assert result.violation == 0, "success at an infeasible point"


def check_same_points(points, others, what):
    for number, (x, other) in enumerate(zip(points, others, strict=False), 1):
        assert x == other, f"{what} takes another path: call {number} is at {other}, not {x}"
    assert len(points) == len(others), f"{what} makes {len(others)} calls, not {len(points)}"


def never_repeats(problem):
    return all(v.is_whole for v in problem.variables) and not problem.noisy


def check_answer(problem, result, calls):
    """`calls` include the known and the added ones."""
    check_success(result)
    valued = [call for call in calls if not math.isnan(call.value)]
    feasible = [call for call in valued if call.violation == 0]
    if feasible:
        assert result.violation == 0, "a call was feasible, but the answer is not"
        assert math.isfinite(result.fun), "a feasible call had a value, but the answer has none"
    if math.isnan(result.fun):
        return

    at_x = [call for call in valued if call.x == tuple(result.x)]
    assert at_x, "no call at x had a value"
    assert np.isclose(result.violation, at_x[0].violation, 1e-12, 1e-14), "the violation is not x's"
    assert tuple(result.optima[0].x) == tuple(result.x), "the first optimum is not x"
    if problem.is_named:
        assert result.params == problem.posed(result.x), "params are not x"
    if not problem.noise and not problem.noisy:  # declared noise is assumed until it is measured
        assert result.noise == 0, "exact values are called noisy"
    if problem.method == "auto" and (problem.noisy or result.noise):
        check_estimate(problem, result, [call.value for call in at_x])
        return

    assert result.fun in [call.value for call in at_x], "fun is not x's"
    if not problem.noise or problem.method != "auto":
        best = min((call.violation, problem.sign * call.value) for call in valued)
        assert (at_x[0].violation, problem.sign * result.fun) == best, "a call beat the answer"


def check_estimate(problem, result, values):
    """Under noise, `x` is only believed best, and `fun` comes from a model or from `values`."""
    if result.noise:
        assert len(result.optima) == 1, "several optima under noise"
        assert result.fun_error > 0, "an estimate has no error"
    else:
        assert len(set(values)) == 1, "the values at x differ, but no noise is reported"
        assert result.fun == values[0], f"fun is {result.fun} with no error, not {values[0]}"
