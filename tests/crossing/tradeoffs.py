"""`pareto`, on the problems of `minimize` with further objectives."""

import math
import pickle
import random

import numpy as np

import ceraf
from crossing import searches
from crossing.problems import SHAPES, Problem

CENTRES = [0.8, 0.55]  # of the further objectives, as shares of the ranges


class Tradeoff(Problem):
    """A call's `value` is the first objective's. The others follow from it and the point."""

    def __init__(self, rng):
        super().__init__(rng, searches.CONSTRAINT_FORMS)
        self.method = "auto"
        others = [rng.choice([1, -1, 1e-9, -1e6]) for _ in range(rng.choice([1, 1, 2]))]
        self.units = {f"g{i}": unit for i, unit in enumerate([self.sign * self.scale, *others])}
        self.by_name = rng.random() < 0.5
        self.limit = rng.choice([math.inf, math.inf, 0.3, -1])  # of the last, before its unit
        self.fails_in_part = rng.random() < 0.3  # the others have values where the first has none

    def values(self, call):
        shares = [v.share(value) for v, value in zip(self.variables, call.x, strict=True)]
        draws, values = random.Random(repr(call.value)), [call.value]
        for centre, unit in zip(CENTRES, list(self.units.values())[1:], strict=False):
            exact = sum(SHAPES[self.shape](share - centre) for share in shares)
            values.append(unit * (exact + draws.gauss(0, self.noise)))
        return (
            [math.nan] * len(values)
            if math.isnan(call.value) and not self.fails_in_part
            else values
        )

    def answer(self, call):
        values, single = self.values(call), super().answer(call)
        if self.by_name:
            values = dict(reversed(list(zip(self.units, values, strict=True))))
        return ceraf.Outcome(values, getattr(single, "constraints", ()), {"at": repr(call.x)})

    def options(self):
        name, unit = list(self.units.items())[-1]
        return super().options() | {
            "objectives": {name: "min" if unit > 0 else "max" for name, unit in self.units.items()},
            "limits": {name: (None, unit * self.limit) if unit > 0 else (unit * self.limit, None)},
        }


class Case(searches.Case):
    BUDGETS = (2, 9, 30, 60), (1, 4, 6, 1)

    def draw_problem(self, rng):
        return Tradeoff(rng)

    def raises(self):
        return super().raises() and not self.problem.fails_in_part

    def search(self, *arguments, **keywords):
        return ceraf.pareto(*arguments, **keywords)

    def optimizer(self):
        return ceraf.Optimizer(**self.problem.options())

    def check_answer(self, front, calls):
        problem, signs = self.problem, np.sign(list(self.problem.units.values()))
        usable = [call for call in calls if call.violation == 0 and not math.isnan(call.value)]
        costs = np.reshape([problem.values(call) for call in usable], (-1, len(signs))) * signs
        limit = problem.limit * abs(list(problem.units.values())[-1])
        own = front.fun * signs
        assert len(front) or not front.success, "success without a design"
        assert (own[:, -1] <= limit).all(), "a design is outside the limits"
        assert (np.diff(front.fun[:, 0]) >= 0).all(), "the designs are out of order"
        for design, cost in zip(front, own, strict=True):
            assert tuple(design.x) in [call.x for call in usable], "a design is no feasible call"
            assert design.outputs == {"at": repr(tuple(design.x.tolist()))}, "another's outputs"
            assert (own <= cost).all(axis=1).sum() == 1, "a design dominates another"
            if problem.is_named:
                assert design.params == problem.posed(design.x), "params are not x"
        if not problem.noise and not problem.noisy:
            assert not front.fun_error.any(), "exact values are called noisy"
            assert all((costs == cost).all(axis=1).any() for cost in own), "fun is no call's"
            # A design that gains only in the last digits may be left out.
            slack = 1e-6 * np.abs(costs).max(axis=0, initial=0)
            for cost in costs[costs[:, -1] <= limit]:
                assert (own <= cost + slack).all(axis=1).any(), "a call beat the front"
        if len(front):
            assert front.pick().fun.tolist() in front.fun.tolist(), "the pick is no design"

    def check_storage(self, front):
        copy = pickle.loads(pickle.dumps(front))
        assert copy.to_json() == front.to_json(), "a stored front differs"
        assert (str(copy), copy._repr_html_()) == (str(front), front._repr_html_()), "other text"
        assert {len(column) for column in front.table().values()} == {len(front)}, "a ragged table"
