"""Values on which `float` works and numpy does not."""

import numpy as np
import pytest

import ceraf
from support import BOX, assert_same, sphere


class Scalar:
    """As little as a number can be."""

    refusal = TypeError("Got unsupported ScalarType BFloat16")

    def __init__(self, value):
        self.value = np.asarray(value)

    def __float__(self):
        return float(self.value.item())

    def __array__(self, *args, **kwargs):
        raise self.refusal


class Rows(Scalar):
    refusal = RuntimeError("Can't call numpy() on Tensor that requires grad")

    def __iter__(self):
        return map(type(self), self.value)


class Tensor(Rows):
    def tolist(self):
        return self.value.tolist()


def same_with(kind, run, **options):
    options |= {"seed": 0, "max_evals": 40}
    assert_same(run(kind, options), run(np.asarray, options))


@pytest.mark.parametrize("kind", [Scalar, Rows, Tensor])
@pytest.mark.parametrize(
    "run",
    [
        lambda t, o: ceraf.minimize(lambda x: t(sphere(x)), BOX, **o),
        lambda t, o: ceraf.minimize(sphere, BOX, constraints=lambda x: t(0.5 - x[0]), **o),
        lambda t, o: ceraf.minimize(sphere, BOX, constraints=lambda x: [t(-x[0]), x[1]], **o),
        lambda t, o: ceraf.minimize(
            lambda x: ceraf.Outcome(t(sphere(x)), [t(x[0])], {"mass": t(x[1])}), BOX, **o
        ),
        lambda t, o: ceraf.minimize(lambda x: [t(v) for v in x[:, 0]], BOX, vectorized=True, **o),
        lambda t, o: ceraf.minimize(sphere, BOX, known=([[0.5, 0]], [t(0.25)]), **o),
        lambda t, o: ceraf.least_squares(lambda x: [t(x[0] - 0.5), t(x[1]), 1], BOX, **o),
        lambda t, o: ceraf.fit(lambda x, a: [t(a * v) for v in x], [1, 2, 3], [2, 4, 7], **o),
    ],
)
def test_a_scalar_counts_as_its_float(kind, run):
    same_with(kind, run)


@pytest.mark.parametrize("kind", [Rows, Tensor])
@pytest.mark.parametrize(
    "run",
    [
        lambda t, o: ceraf.minimize(lambda x: t([sphere(x)]), BOX, **o),
        lambda t, o: ceraf.minimize(sphere, BOX, constraints=lambda x: t(0.5 - x), **o),
        lambda t, o: ceraf.minimize(
            lambda x: ceraf.Outcome(t(x[:, 0]), t(x), {"y": t(x[:, 1])}), BOX, vectorized=True, **o
        ),
        lambda t, o: ceraf.least_squares(lambda x: t(x - 0.5), BOX, **o),
        lambda t, o: ceraf.least_squares(lambda x: t(x - 0.5), BOX, vectorized=True, **o),
        lambda t, o: ceraf.least_squares(
            lambda x: ceraf.Outcome(t(x - 0.5), t(x)), BOX, vectorized=True, **o
        ),
        lambda t, o: ceraf.fit(lambda x, a: t(a * x), [1, 2, 3], [2, 4, 7], **o),
    ],
)
def test_a_vector_counts_as_its_floats(kind, run):
    same_with(kind, run)


@pytest.mark.parametrize("kind", [Scalar, Rows, Tensor])
def test_an_optimizer_takes_them(kind):
    optimizer = ceraf.Optimizer(BOX, batch_size=2, seed=0, noisy=False)
    optimizer.ask()
    optimizer.tell([kind(5), kind(4)], [kind(-1), kind(-1)])
    assert optimizer.result.fun == 4
    optimizer.give(optimizer.take(), ceraf.Outcome(kind(3), kind(-1)))
    assert optimizer.result.fun == 3
    optimizer = ceraf.Optimizer(BOX, seed=0, noisy=False)
    optimizer.give(optimizer.take(), kind(2))
    optimizer.add([0.5, 0.5], kind(1))
    assert optimizer.result.history.fun.tolist() == [2, 1]


def test_what_is_no_number_is_still_refused():
    with pytest.raises(TypeError, match="fun must return one real number"):
        ceraf.minimize(Tensor, BOX)
    with pytest.raises(TypeError, match="not true or false"):
        ceraf.minimize(sphere, BOX, constraints=lambda x: Tensor(x > 0))
