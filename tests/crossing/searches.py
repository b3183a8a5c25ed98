"""`minimize` and `maximize`: one run, and a second way to the same points."""

import math

import ceraf
from crossing import promises
from crossing.problems import Problem
from crossing.variables import check_allowed

CONSTRAINT_FORMS = ["soft", "soft", "outcome", "outcome", "hard", "linear", "hard linear"]


class Case:
    BUDGETS = (2, 9, 30, 60, 150, 600), (1, 3, 6, 4, 2, 1)  # and their weights

    def __init__(self, rng):
        self.problem = self.draw_problem(rng)
        self.budget = rng.choices(*self.BUDGETS)[0]
        self.cut = rng.randrange(1, self.budget)
        self.failures_raise = rng.random() < 0.5
        ways = ["repeat", "resume", "resume"]
        if not self.problem.separate_constraints():
            ways.append("ask_and_tell")
        self.second_way = rng.choice(ways)

    def __repr__(self):
        return repr(vars(self))

    def draw_problem(self, rng):
        return Problem(rng, CONSTRAINT_FORMS)

    def search(self, *arguments, **keywords):
        return (ceraf.minimize if self.problem.sign > 0 else ceraf.maximize)(*arguments, **keywords)

    def optimizer(self):
        return ceraf.Optimizer(maximize=self.problem.sign < 0, **self.problem.options())

    def check_answer(self, result, calls):
        promises.check_answer(self.problem, result, calls)

    def check_storage(self, result):
        promises.check_storage(result)

    def check(self):
        calls = []
        result = self.run(calls, self.budget)
        self.check_calls(result, calls)
        self.check_answer(result, self.problem.known + calls)
        self.check_storage(result)
        getattr(self, self.second_way)(result, [call.x for call in calls])

    def raises(self):
        """An exception would lose the constraints in an `Outcome`."""
        return self.failures_raise and all(g.form != "outcome" for g in self.problem.constraints)

    def run(self, calls, budget, **keywords):
        problem = self.problem

        def objective(*x, **params):
            calls.append(call := problem.call(problem.received(*x, **params), len(calls)))
            if math.isnan(call.value) and self.raises():
                raise ValueError("no mesh")
            return problem.answer(call)

        return self.search(
            objective,
            constraints=problem.separate_constraints(),
            max_evals=budget,
            on_error="skip" if self.raises() else "raise",
            **problem.options(),
            **keywords,
        )

    def check_calls(self, result, calls):
        problem, points = self.problem, [call.x for call in calls]
        known = {call.x for call in problem.known}
        for x in points:
            check_allowed(problem.variables, x)
            assert problem.admits(x), f"a call breaks a hard constraint: {x}"
        assert result.nfev == len(calls) <= self.budget, "nfev is wrong, or over the budget"
        failures = sum(math.isnan(call.value) for call in calls)
        assert result.nfail == failures * self.raises(), "nfail is wrong"
        if result.stop not in ("exhausted", "inadmissible"):
            assert result.nfev == self.budget, f"the budget is not used: {result.stop}"
        if promises.never_repeats(problem):
            assert len(set(points) - known) == len(points), "a point was paid for twice"
        if (grid := problem.grid()) is None:
            assert result.stop != "exhausted", "an endless space is called exhausted"
        elif result.nfev < self.budget:
            assert known | set(points) == grid, f"points are left untried: {result.stop}"

    def repeat(self, result, points):
        calls = []
        again = self.run(calls, self.budget)
        promises.check_same_points(points, [call.x for call in calls], "the same seed")
        assert again.to_json() == result.to_json(), "the same seed gives another result"

    def resume(self, result, points):
        calls = []
        short = self.run(calls, self.cut, checkpoint="run")
        promises.check_same_points(points[: self.cut], [c.x for c in calls], "a shorter run")
        self.check_answer(short, self.problem.known + calls)
        resumed = self.run(calls, self.budget, checkpoint="run")
        promises.check_same_points(points, [call.x for call in calls], "a resumed run")
        assert resumed.to_json() == result.to_json(), "a resumed run gives another result"

    def ask_and_tell(self, result, points):
        problem, asked = self.problem, []
        optimizer = self.optimizer()
        while len(asked) < len(points) and len(batch := optimizer.ask()):
            calls = [problem.call(problem.received(x), len(asked) + i) for i, x in enumerate(batch)]
            optimizer.tell(list(map(problem.answer, calls)))
            asked += [call.x for call in calls]
        promises.check_same_points(points, asked[: len(points)], "ask and tell")
