"""One call that gives the value and the constraints."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ceraf
from support import BOX, assert_same, rugged

OPTIONS = {"seed": 0, "batch_size": 4, "max_evals": 120}


def limits(x):
    return np.transpose([0.5 - x.T[0], x.T[1]])


def both(x):
    return ceraf.Outcome(rugged(x), constraints=limits(x))


def test_every_way_of_evaluating_gives_the_run_of_separate_constraints():
    expected = ceraf.minimize(rugged, BOX, constraints=limits, **OPTIONS)
    with ThreadPoolExecutor(2) as pool:
        for way in ({}, {"vectorized": True}, {"workers": 2}, {"workers": pool}, {"workers": map}):
            assert_same(ceraf.minimize(both, BOX, **OPTIONS, **way), expected)
    each = ceraf.minimize(lambda rows: list(map(both, rows)), BOX, vectorized=True, **OPTIONS)
    assert_same(each, expected)


def test_an_optimizer_is_told_outcomes():
    one, other = ceraf.Optimizer(BOX, seed=0), ceraf.Optimizer(BOX, seed=0)
    for _ in range(20):
        one.tell([both(x) for x in one.ask()])
        other.tell(rugged(other.ask()), limits(other.ask()))
    assert_same(one.result, other.result)


def test_outcomes_go_with_other_constraints_failures_and_known_calls():
    def fun(x):
        return np.nan if x[0] < -0.5 else both(x) if x[1] > -0.9 else 1 / 0

    known = ([[0.9, -0.6], [0, 0]], [both(np.array([0.9, -0.6])), np.nan])
    options = {"constraints": lambda x: x[1] + 0.5, "on_error": "skip", "known": known}
    result = ceraf.minimize(fun, BOX, max_evals=2000, seed=0, **options)
    assert result.success and result.x[0] >= 0.5 and result.x[1] <= -0.5 and result.nfail > 0


@pytest.mark.parametrize(
    ("fun", "words"),
    [
        (lambda x: ceraf.Outcome("1", [0]), "Outcome.value must"),
        (lambda x: ceraf.Outcome(1, [x[0] > 0]), "Outcome.constraints must"),
        (lambda x: ceraf.Outcome(1, [0] * (1 + (x[0] > 0))), "as they did at first"),
    ],
)
def test_a_bad_outcome_is_refused(fun, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ceraf.minimize(fun, BOX, on_error="skip", seed=0)


def test_a_command_reads_its_constraints_after_the_value():
    def command(line):
        return ceraf.Command([sys.executable, "-c", f"print({line!r})", "{0}"], constraints=2)

    outcome = command(" 1.5D+01, -2\tnan")([0])
    np.testing.assert_equal([outcome.value, *outcome.constraints], [15, -2, np.nan])
    for line in ("1 2", "1 2 3 4", "1,5 2"):
        with pytest.raises(ceraf.CommandError, match="3 numbers"):
            command(line)([0])
