import copy
import pickle

import numpy as np
import pytest

import ceraf
from support import BOX, assert_same, rugged


def step(optimizer, batches=1):
    for _ in range(batches):
        optimizer.tell(rugged(optimizer.ask()))
    return optimizer


def test_misuse_is_refused_and_leaves_the_state_usable(method):
    optimizer = ceraf.Optimizer(BOX, method=method, seed=0)
    with pytest.raises(RuntimeError, match="must follow ask"):
        optimizer.tell([1.0])
    points = optimizer.ask()
    assert (points.dtype, points.shape[1]) == (np.float64, 2)
    optimizer.ask()[:] = 9
    assert np.array_equal(optimizer.ask(), points)

    values = rugged(points)
    for wrong in (values[1:], [*values, 0], np.c_[values, values]):
        with pytest.raises(ValueError, match=f"each of the {len(points)} points"):
            optimizer.tell(wrong)
    with pytest.raises(TypeError, match="values must be real"):
        optimizer.tell([None] * len(points))
    with pytest.raises(ValueError, match="constraints must have one row"):
        optimizer.tell(values, constraints=np.zeros((len(points) + 1, 2)))
    optimizer.tell(values)
    with pytest.raises(RuntimeError, match="must follow ask"):
        optimizer.tell(values)

    values = rugged(optimizer.ask())
    with pytest.raises(ValueError, match="as they did at first"):
        optimizer.tell(values, constraints=values)
    optimizer.tell(values)
    assert_same(optimizer.result, step(ceraf.Optimizer(BOX, method=method, seed=0), 2).result)


def test_the_result_before_any_value_is_empty(method):
    result = ceraf.Optimizer(BOX, method=method).result
    assert (result.nfev, result.success, result.stop) == (0, False, ceraf.Stop.RUNNING)
    assert np.isnan(result.x).all() and "No call has finished" in str(result)


@pytest.mark.parametrize("asked", [False, True])
def test_a_saved_pickled_or_copied_optimizer_goes_on_alike(method, asked, tmp_path):
    original = step(ceraf.Optimizer(BOX, method=method, seed=0), 5)
    values = rugged(original.ask()) if asked else None
    original.save(tmp_path / "run")
    copies = [
        ceraf.Optimizer.load(tmp_path / "run"),
        pickle.loads(pickle.dumps(original)),
        copy.deepcopy(original),
    ]
    for optimizer in (original, *copies):
        if asked:
            optimizer.tell(values)
        step(optimizer, 30)
    for optimizer in copies:
        assert_same(optimizer.result, original.result)


def test_told_constraints_and_maximize_match_the_function(method):
    optimizer = ceraf.Optimizer(BOX, method=method, seed=0, maximize=True)
    for _ in range(20):
        points = optimizer.ask()
        optimizer.tell(rugged(points), constraints=np.asfortranarray(0.5 - points))
    told = optimizer.result
    result = ceraf.maximize(
        rugged, BOX, constraints=lambda x: 0.5 - x, method=method, seed=0, max_evals=told.nfev
    )
    assert (told.fun, told.violation) == (result.fun, result.violation)


def test_an_exhausted_space_offers_no_points(method):
    optimizer = ceraf.Optimizer([(0, 2)] * 2, integrality=True, method=method)
    while len(points := optimizer.ask()):
        optimizer.tell(rugged(points))
    assert points.shape == (0, 2)
    assert (optimizer.result.nfev, optimizer.result.stop) == (9, ceraf.Stop.EXHAUSTED)


def test_a_checkpoint_of_minimize_can_be_driven_by_hand(tmp_path):
    ceraf.minimize(rugged, BOX, max_evals=55, checkpoint=tmp_path / "run")
    optimizer = ceraf.Optimizer.load(tmp_path / "run")
    assert optimizer.result.nfev == 55 < step(optimizer).result.nfev
