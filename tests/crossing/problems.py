"""A random problem, and the options that `minimize` and `Optimizer` share."""

import itertools
import math
import random
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import ceraf
from crossing.variables import draw_variables

PAPER_METHODS = ["ceraf", "sade", "de", "sbga", "ebga"]
OFF_THE_STEPS = 0.003
SHAPES = {
    "bowl": lambda d: d * d,
    "kink": abs,
    "rugged": lambda d: d * d + 0.2 * math.sin(12 * d) ** 2,
    "stairs": lambda d: math.floor(abs(d) * 6),
    "flat": lambda d: 1.0,
}


class Call(NamedTuple):
    x: tuple
    value: float  # NaN for a failure
    violation: float


@dataclass
class Constraint:
    """The sum of one or two variables is at least `least`. Such a sum rounds in only one way."""

    form: str
    axes: list
    least: float

    def __call__(self, x):
        return self.least - sum(x[axis] for axis in self.axes)


class Problem:
    def __init__(self, rng, constraint_forms):
        self.method = "auto" if rng.random() < 0.85 else rng.choice(PAPER_METHODS)
        self.variables = draw_variables(rng, may_be_open=self.method == "auto")
        self.is_named = any(v.options for v in self.variables) or rng.random() < 0.3
        self.shape = rng.choices(list(SHAPES), [6, 2, 3, 1, 1])[0]
        self.scale = rng.choice([1, 1, 1e-12, 1e9])
        self.sign = rng.choice([1, 1, -1])
        self.noise = rng.choice([0, 0, 0.05])
        self.noisy = rng.choice(
            [None, True, True, False] if self.noise else [None] * 4 + [False, True]
        )
        self.fails_above = rng.choices([math.inf, 0.7, 0.2, -1], [20, 5, 2, 1])[0]
        forms = rng.choices(constraint_forms, k=rng.choice([0, 0, 1, 1, 2]))
        self.constraints = [self.draw_constraint(rng, form) for form in forms]
        self.batch_size = rng.choice([None, None, 1, 3, 8, 8])
        self.seed = rng.randrange(2**64)
        self.x0 = [self.sample(rng) for _ in range(rng.choice([0, 0, 0, 1, 3]))]
        points = [self.sample(rng) for _ in range(rng.choice([0, 0, 0, 1, 4, 16, 16, 150]))]
        self.known = [self.call(x, -1 - i) for i, x in enumerate(points) if self.admits(x)]

    def __repr__(self):
        return repr(vars(self) | {"known": len(self.known)})

    def draw_constraint(self, rng, form):
        axes = rng.sample(range(len(self.variables)), min(rng.randint(1, 2), len(self.variables)))
        # Above 1 nothing may be feasible, which under a hard constraint takes long to learn.
        share = rng.choice([0.15, 0.65] if "hard" in form else [0.15, 0.65, 0.65, 0.95, 1.1])
        # A linear constraint forgives the rounding of decimal steps, so keep sums off the limit.
        has_steps = "linear" in form and any(self.variables[axis].has_decimals for axis in axes)
        if has_steps:
            axes = [axis for axis in axes if self.variables[axis].levels]
        least = sum(v.low + share * (v.high - v.low) for v in (self.variables[a] for a in axes))
        return Constraint(form, axes, least - OFF_THE_STEPS * has_steps)

    def sample(self, rng):
        return tuple(v.sample(rng) for v in self.variables)

    def grid(self):
        """Every point at which the objective may be called, if they are few."""
        if all(v.levels for v in self.variables):
            return set(filter(self.admits, itertools.product(*(v.levels for v in self.variables))))
        return None

    def admits(self, x):
        return all(g(x) <= 0 for g in self.constraints if "hard" in g.form)

    def call(self, x, number):
        """The noise depends on the call's number alone, so that a run can be repeated."""
        shares = [v.share(value) for v, value in zip(self.variables, x, strict=True)]
        value = sum(SHAPES[self.shape](share - 0.3) for share in shares)
        if self.noise:
            value += random.Random(self.seed + number).gauss(0, self.noise)
        if shares[-1] > self.fails_above:
            value = math.nan
        violation = sum(max(g(x), 0) for g in self.constraints)
        return Call(x, self.sign * self.scale * value, violation)

    def answer(self, call):
        """What the objective returns."""
        values = [g(call.x) for g in self.constraints if g.form == "outcome"]
        return ceraf.Outcome(call.value, constraints=values) if values else call.value

    def posed(self, x):
        """A point as the user writes it."""
        if self.is_named:
            return {f"v{i}": v.to_param(x[i]) for i, v in enumerate(self.variables)}
        return list(x)

    def received(self, x=None, **params):
        """The point in the arguments of an objective or a constraint."""
        if params:
            return tuple(v.from_param(params[f"v{i}"]) for i, v in enumerate(self.variables))
        return tuple(x.tolist())

    def options(self):
        bounds = [v.bounds for v in self.variables]
        known = [self.posed(c.x) for c in self.known], list(map(self.answer, self.known))
        return {
            "bounds": {f"v{i}": b for i, b in enumerate(bounds)} if self.is_named else bounds,
            "method": self.method,
            "seed": self.seed,
            "noisy": self.noisy,
            "batch_size": self.batch_size,
            "x0": list(map(self.posed, self.x0)) or None,
            "known": known if self.known else None,
        }

    def separate_constraints(self):
        return [self.separate(g) for g in self.constraints if g.form != "outcome"]

    def separate(self, g):
        if "linear" in g.form:
            row = np.isin(range(len(self.variables)), g.axes).astype(float)
            return LinearConstraint(row, g.least, np.inf, keep_feasible="hard" in g.form)
        if g.form == "hard":
            return NonlinearConstraint(lambda x: g(x), -np.inf, 0, keep_feasible=True)
        return lambda *x, **params: g(self.received(*x, **params))
