"""Kinds of variable, each with the values that the manual allows it."""

import math
from dataclasses import dataclass

import ceraf

OPTIONS = ["steel", "b, c", 2.5, None, True]


@dataclass(repr=False)
class Variable:
    """`low` and `high` span the region of interest, which on an open side is not the bound."""

    bounds: object
    low: float
    high: float
    levels: list | None = None  # all its values, if they are few; a choice's are positions
    options: list | None = None
    is_whole: bool = False
    is_open_below: bool = False
    is_open_above: bool = False

    def __repr__(self):
        return repr(self.bounds)

    @property
    def has_decimals(self):
        return isinstance(self.bounds, ceraf.Real) and self.bounds.step is not None

    def allows(self, value):
        if self.levels:
            return value in self.levels
        return (
            math.isfinite(value)
            and (self.is_open_below or value >= self.low)
            and (self.is_open_above or value <= self.high)
            and (not self.is_whole or value == round(value))
        )

    def sample(self, rng):
        if self.levels:
            return float(rng.choice(self.levels))
        value = rng.choices([rng.uniform(self.low, self.high), self.low, self.high], [8, 1, 1])[0]
        return float(round(value) if self.is_whole else value)

    def share(self, value):
        return (value - self.low) / (self.high - self.low or 1)

    def to_param(self, value):
        return self.options[int(value)] if self.options else value

    def from_param(self, param):
        return float(self.options.index(param) if self.options else param)


def real(rng):
    low, high = rng.choice([(0, 1), (-5, 5), (1e-9, 3e-9), (1e6, 1e6 + 1), (-1e7, 1e7)])
    return Variable((low, high), low, high)


def logarithmic(rng):
    low, high = rng.choice([(0.01, 2), (1e-9, 1e3)])
    return Variable(ceraf.Real(low, high, log=True), low, high)


def open_real(rng):
    lower, upper = rng.choice([(0, None), (0, None), (None, 3), (None, None)])
    return Variable((lower, upper), 0, 3, is_open_below=lower is None, is_open_above=upper is None)


def open_integer(rng):
    return Variable(ceraf.Integer(0, None), 0, 30, is_whole=True, is_open_above=True)


def wide_integer(rng):
    high = rng.choice([2000, 10**6])
    return Variable(ceraf.Integer(1, high, log=rng.random() < 0.5), 1, high, is_whole=True)


def integer(rng):
    low, step = rng.choice([0, 0, -3]), rng.choice([1, 1, 1, 5])
    levels = [low + step * k for k in range(rng.choice([2, 3, 4, 10]))]
    bounds = ceraf.Integer(low, levels[-1], step=step if step > 1 else None)
    return Variable(bounds, low, levels[-1], levels, is_whole=True)


def stepped(rng):
    low, step = rng.choice([0, -0.7]), rng.choice([0.1, 0.25])
    levels = [round(low + step * k, 2) for k in range(rng.choice([2, 4, 11]))]
    upper = levels[-1] + rng.choice([0, step / 2])
    return Variable(ceraf.Real(low, upper, step=step), low, levels[-1], levels, is_whole=True)


def choice(rng):
    options = rng.sample(OPTIONS, rng.randint(2, len(OPTIONS)))
    bounds = ceraf.Choice(options, ordered=rng.random() < 0.3)
    return Variable(bounds, 0, len(options) - 1, list(range(len(options))), options, is_whole=True)


def fixed(rng):
    value = rng.choice([0, 1.5])
    return Variable((value, value), value, value, [value], is_whole=True)


GRID = {integer: 6, stepped: 2, choice: 2, fixed: 1}
CLOSED = {real: 10, logarithmic: 2, wide_integer: 1} | GRID
ANY = CLOSED | {open_real: 10, open_integer: 1}
REALS = {real: 2, open_real: 1}


def draw_variables(rng, may_be_open):
    """Small grids and plain reals get runs of their own, which a free mixture would seldom give."""
    kinds = rng.choice([GRID, REALS, ANY] if may_be_open else [GRID, CLOSED])
    count = rng.choice([1, 1, 2, 2, 3] if kinds is GRID else [1, 2, 2, 3, 5])
    return [kind(rng) for kind in rng.choices(list(kinds), list(kinds.values()), k=count)]


def check_allowed(variables, x):
    assert all(v.allows(value) for v, value in zip(variables, x, strict=True)), (
        f"a point is outside the bounds or off the steps: {x}"
    )
