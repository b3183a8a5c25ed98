"""Test functions with known minima: the paper's twenty, and Rosenbrock.

They are compiled, so `minimize` runs them without calling into Python::

    f = ceraf.functions.get("Shekel1")
    result = ceraf.minimize(f, f.bounds)
    print(result.fun - f.optimum)
"""

import operator
from typing import Any, final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ceraf import _core

__all__ = ["Function", "get", "names"]


@final
class Function:
    """A built-in test function. Make one with `get`."""

    def __init__(self, compiled: _core.Function) -> None:
        self._compiled = compiled
        self._n = len(compiled.bounds)

    @property
    def name(self) -> str:
        """The name as `names` spells it."""
        return self._compiled.name

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The box: a (lower, upper) pair for each variable."""
        return self._compiled.bounds

    @property
    def optimum(self) -> float:
        """The lowest value in the box."""
        return self._compiled.optimum

    @property
    def minimizer(self) -> NDArray[np.float64]:
        """A point where the optimum is reached. Some functions have several."""
        return np.array(self._compiled.minimizer)

    # Any: the shape of `x` decides the return type, and annotations cannot see it.
    def __call__(self, x: ArrayLike) -> Any:
        """A float for one point of shape (n,), or m values for (m, n) points, one a row."""
        points = np.asarray(x, dtype=np.float64, order="C")
        if points.shape == (self._n,):
            return float(self._compiled.evaluate(points[np.newaxis])[0])
        if points.shape[1:] == (self._n,):
            return self._compiled.evaluate(points)
        raise ValueError(
            f"x must have shape ({self._n},) or (m, {self._n}) for {self.name}, got {points.shape}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return get, (self.name, self._n)

    def __repr__(self) -> str:
        return f"ceraf.functions.get({self.name!r}, n={self._n})"


def get(name: str, n: int | None = None) -> Function:
    """The function with this name, in any letter case.

    `n` is the number of variables, by default the paper's. Hosc45, Brown1 (even `n` only),
    Brown3, F5n, F10n, F15n and Rosenbrock come in other sizes too.
    """
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, got {name!r}")
    if n is not None:
        try:
            n = operator.index(n)
        except TypeError:
            raise TypeError(f"n must be an integer or None, got {n!r}") from None
        if not 1 <= n <= _core.MAX_VARIABLES:
            raise ValueError(f"n must be from 1 to {_core.MAX_VARIABLES}, got {n}")
    return Function(_core.Function(name, n))


def names() -> list[str]:
    """The names that `get` takes: the paper's twenty in its order, then Rosenbrock."""
    return _core.function_names()
