"""A warning that is raised as an error costs none of the calls that were made."""

import numpy as np
import pytest

import ceraf
from ceraf._fit import api
from support import BOX, posix_only

pytestmark = pytest.mark.filterwarnings("error")

X = np.linspace(0, 1, 5)


def result_in_warning(match, function, *arguments, **options):
    with pytest.raises(Warning, match=match) as caught:
        function(*arguments, **options)
    return caught.value.ceraf_result


@pytest.mark.parametrize("function", [ceraf.minimize, ceraf.maximize])
def test_a_warning_at_the_end_carries_the_finished_result(function):
    rng = np.random.default_rng(0)
    grid = [ceraf.Integer(0, 11)] * 2
    result = result_in_warning("luck", function, lambda x: rng.normal(), grid, seed=0)
    assert result.nfev == 144 and result.stop is ceraf.Stop.EXHAUSTED


def test_that_of_a_fit_carries_a_fit():
    rng = np.random.default_rng(0)

    def model(x, a, b):
        return x + 5 + rng.normal()

    grid = [ceraf.Integer(0, 11)] * 2
    result = result_in_warning("luck", ceraf.fit, model, X, X, grid, seed=0)
    assert isinstance(result, ceraf.Fit) and result.stop is not ceraf.Stop.ERROR


def test_a_warning_from_the_statistics_of_a_fit(monkeypatch):
    def overflowing(*arguments, fit_of=api.fit_of):
        np.exp(1000.0)
        return fit_of(*arguments)

    monkeypatch.setattr(api, "fit_of", overflowing)
    result = result_in_warning("overflow", ceraf.fit, lambda x, a: a * x, X, 2 * X, [(0, 5)])
    assert isinstance(result, ceraf.Fit) and result.x == pytest.approx([2])


def test_a_warning_during_the_run():
    result = result_in_warning("All 24", ceraf.minimize, lambda x: 1 / 0, BOX, on_error="skip")
    assert (result.nfev, result.stop) == (24, ceraf.Stop.ERROR)


@posix_only
def test_a_warning_that_the_best_calls_files_are_missing(folders):
    program = ceraf.Command(["sh", "-c", "echo 5", "{0}"], keep="best")
    options = {"known": ([[0.5]], [1.0]), "max_evals": 3}
    result = result_in_warning("does not hold", ceraf.minimize, program, [(0, 1)], **options)
    assert (result.fun, result.stop) == (1, ceraf.Stop.MAX_EVALS)
