"""`Optimizer`: a random sequence of steps, taken once straight and once with stores in between."""

import pickle
import random

import ceraf
from crossing import promises
from crossing.problems import Problem
from crossing.variables import check_allowed

STYLES = [
    {"ask": 1, "tell": 3, "add": 1},
    {"take": 5, "give": 4},
    {"take": 6, "give": 4, "withdraw": 1, "add": 1},
    {"take": 4, "give": 5, "withdraw": 1, "add": 1, "ask": 1, "tell": 2},
]


class Session:
    """Each step does nothing at a moment at which the manual forbids it."""

    def __init__(self, problem, in_flight):
        self.problem, self.rng = problem, random.Random(problem.seed)
        self.optimizer = ceraf.Optimizer(
            maximize=problem.sign < 0, in_flight=in_flight, **problem.options()
        )
        self.calls, self.proposed, self.batch, self.pending = [], [], [], {}

    def spent(self):
        return {call.x for call in self.problem.known + self.calls}

    def propose(self, points):
        problem = self.problem
        for x in points:
            check_allowed(problem.variables, x)
        # A batch that is already planned does not change for an added point.
        taken = self.spent() & set(self.proposed) | {call.x for call in problem.known}
        if promises.never_repeats(problem):
            fresh = set(points) - taken - set(self.pending.values())
            assert len(fresh) == len(points), f"a point is proposed twice: {points}"
        if not points:
            assert self.spent() | set(self.pending.values()) == problem.grid(), "points are left"
        self.proposed += points

    def answer(self, x):
        self.calls.append(self.problem.call(x, len(self.calls)))
        return self.problem.answer(self.calls[-1])

    def ask(self):
        if self.pending:
            return
        batch = list(map(self.problem.received, self.optimizer.ask()))
        if self.batch:
            assert batch == self.batch, "asking again gives other points"
        else:
            self.propose(batch)
            self.batch = batch

    def tell(self):
        self.ask()
        if self.batch:
            self.optimizer.tell(list(map(self.answer, self.batch)))
            self.batch = []

    def take(self):
        if self.batch:
            return
        if (trial := self.optimizer.take()) is None:
            self.propose([])
        else:
            self.propose([x := self.problem.received(trial.x)])
            self.pending[trial.id] = x

    def give(self):
        if self.pending:
            trial = self.rng.choice(list(self.pending))
            self.optimizer.give(trial, self.answer(self.pending.pop(trial)))

    def withdraw(self):
        if self.pending:
            trial = self.rng.choice(list(self.pending))
            self.optimizer.withdraw(trial)
            self.proposed.remove(self.pending.pop(trial))

    def add(self):
        x = self.problem.sample(self.rng)
        self.optimizer.add(self.problem.posed(x), self.answer(x))

    def pickle(self):
        self.optimizer = pickle.loads(pickle.dumps(self.optimizer))

    def save(self):
        self.optimizer.save("run")
        self.optimizer = ceraf.Optimizer.load("run")

    def look(self):
        result = self.optimizer.result
        assert result.nfev == len(self.calls), "nfev is wrong"
        assert {trial.id for trial in self.optimizer.pending} == set(self.pending), "wrong pending"
        promises.check_answer(self.problem, result, self.problem.known + self.calls)
        return result


class Case:
    def __init__(self, rng):
        self.problem = Problem(rng, ["outcome"])
        self.in_flight = rng.choice([1, 4, 16, 16])
        style = rng.choice(STYLES) if self.problem.method == "auto" else STYLES[0]
        length = rng.choice([6, 20] if style is STYLES[0] else [10, 30, 30, 120])
        self.steps = []
        for step in rng.choices(list(style), list(style.values()), k=length):
            aside = rng.choices([[], ["pickle"], ["save"], ["look"]], [20, 4, 1, 2])[0]
            self.steps += [step, *aside]

    def __repr__(self):
        return repr(vars(self) | {"steps": " ".join(self.steps)})

    def play(self, steps):
        session = Session(self.problem, self.in_flight)
        for step in steps:
            getattr(session, step)()
        return session

    def check(self):
        straight = self.play(step for step in self.steps if step not in ("pickle", "save", "look"))
        promises.check_storage(result := straight.look())
        stored = self.play(self.steps)
        promises.check_same_points(straight.proposed, stored.proposed, "a stored optimizer")
        assert stored.look().to_json() == result.to_json(), "a stored optimizer has another result"
