"""`fit`: models, layouts of x, weights, losses and bounds."""

import functools
import inspect
import math

import numpy as np
from scipy.special import xlogy

import ceraf
from crossing import models, promises
from crossing.variables import Variable, check_allowed

SAME_CURVE = 1e-6  # the plainest form of a fit may be a little worse than the best call
ROUNDING = 1e-8  # the misfit of an exact fit
TENTHS = [k / 10 for k in range(1, 61)]
FREE = Variable((None, None), 1, 5, is_open_below=True, is_open_above=True)
PARAMETERS = [
    FREE,
    Variable((0, None), 0, 5, is_open_above=True),
    Variable((0.5, 6), 0.5, 6),
    Variable((-100, 100), -100, 100),
    Variable((2, 2), 2, 2),
    Variable(ceraf.Real(1e-3, 1e3, log=True), 1e-3, 1e3),
    Variable(ceraf.Integer(1, 6), 1, 6, is_whole=True),
    Variable(ceraf.Real(0.1, 6, step=0.1), 0.1, 6, TENTHS),
]
LOSSES = {
    "linear": lambda z: z,
    "soft_l1": lambda z: 2 * z / (np.sqrt(1 + z) + 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}


class Case:
    def __init__(self, rng):
        further = rng.choice([0, 0, 1, 1, 1, 2])
        self.model = rng.choice(models.SEVERAL_ROWS if further else models.ONE_ROW)
        self.names = list(inspect.signature(self.model).parameters)[1:]
        self.size = rng.choice([1, 3, 5, 8, 8, 8, 30, 30])
        self.input = rng.choices(list(models.INPUTS), [3, 4, 1, 1, 1])[0]
        self.unit = rng.choice([1, 1, 10, 1e-6])
        self.further = rng.choices(list(models.FURTHER_ROWS), [4, 1, 1, 1, 1], k=further)
        self.truth = [rng.uniform(1, 5) for _ in self.names]
        self.scatter = rng.choice([0, 0.1, 0.1, 3])
        self.loss = rng.choice(["linear"] * 8 + ["poisson", *LOSSES])
        self.f_scale = 1 if self.loss in ("linear", "poisson") else rng.choice([1, 0.1])
        self.sigma = None if self.loss == "poisson" else rng.choice([None, None, "one", "each"])
        self.absolute_sigma = bool(self.sigma) and rng.random() < 0.5
        self.form = rng.choice([None, None, "list", "dict"])
        self.variables = [rng.choice(PARAMETERS) if self.form else FREE for _ in self.names]
        self.x0 = [v.sample(rng) for v in self.variables] if rng.random() < 0.25 else None
        self.batch_size = rng.choice([None, None, None, 1, 8])
        self.budget = rng.choice([3, 40, 200, 600, 600])
        self.cut = rng.randrange(1, self.budget) if rng.random() < 0.3 else None
        self.seed = rng.randrange(2**64)
        self.ceiling = rng.choice([None] * 4 + [2.5])  # a constraint on the first parameter

    def __repr__(self):
        return repr(vars(self) | {"model": self.model.__name__})

    @functools.cached_property
    def data(self):
        rows = [models.INPUTS[self.input](self.size)]
        rows += [models.FURTHER_ROWS[name](self.size) for name in self.further]
        x = np.array(rows)
        y = self.model(x, *self.truth)
        y += np.random.default_rng(self.seed).normal(0, self.scatter, self.size)
        if self.loss == "poisson":
            y = np.round(np.clip(y, 0, 1e6))
        x[0] *= self.unit
        sigma = {None: None, "one": 0.1, "each": np.linspace(0.05, 2, self.size)}[self.sigma]
        return x, y, sigma

    def run(self, points, budget, **keywords):
        signature = inspect.signature(self.model)

        def model(x, *values, **params):
            point = values or [params[name] for name in self.names]
            points.append(tuple(map(float, point)))
            return self.model(np.atleast_2d(x), *np.array(points[-1]))

        model.__signature__ = signature
        x, y, sigma = self.data
        bounds = [v.bounds for v in self.variables]
        named = {name: b for name, b in zip(self.names, bounds, strict=True) if b != FREE.bounds}
        return ceraf.fit(
            model,
            x if self.further else x[0],
            y,
            {None: None, "list": bounds, "dict": named or None}[self.form],
            sigma=sigma,
            absolute_sigma=self.absolute_sigma,
            loss=self.loss,
            f_scale=self.f_scale,
            constraints=[self.excess] if self.ceiling else [],
            x0=self.x0,
            batch_size=self.batch_size,
            max_evals=budget,
            seed=self.seed,
            **keywords,
        )

    def excess(self, x=None, **params):
        first = params[self.names[0]] if params else x[0]
        return first - self.ceiling if self.ceiling else 0

    def misfit(self, point):
        x, y, sigma = self.data
        curve = self.model(x, *np.array(point))
        if self.loss == "poisson":
            return 2 * np.sum(curve - y + xlogy(y, y) - xlogy(y, curve))
        z = ((curve - y) / (1 if sigma is None else sigma) / self.f_scale) ** 2
        return self.f_scale**2 * np.sum(LOSSES[self.loss](z))

    def check(self):
        calls = []
        fit = self.run(calls, self.budget)
        points = calls.copy()  # printing may call the model
        assert fit.nfev == len(points) <= self.budget, "nfev is wrong, or over the budget"
        promises.check_success(fit)
        promises.check_storage(fit)
        if math.isfinite(fit.fun):
            self.check_answer(fit, points)
        for point in calls:
            check_allowed(self.variables, point)
        if self.cut:
            self.resume(fit, points)

    def check_answer(self, fit, points):
        assert tuple(fit.x) in points, "x was never called"
        x, _, _ = self.data
        curve = self.model(x, *fit.x)
        assert np.array_equal(fit.predict(x if self.further else x[0]), curve), "a wrong prediction"
        # The deviance is not defined for a negative model.
        if self.loss != "poisson" or np.all(curve > 0):
            misfit = self.misfit(fit.x)
            assert np.isclose(fit.fun, misfit, 1e-9, ROUNDING), f"fun is {fit.fun}, not {misfit}"
        assert fit.violation == max(self.excess(fit.x), 0), "the violation is not x's"
        if self.loss != "poisson":
            misfits = [self.misfit(point) for point in points if self.excess(point) <= 0]
            if (best := min(filter(math.isfinite, misfits), default=None)) is not None:
                assert fit.violation == 0, "a call was feasible, but the answer is not"
                assert fit.fun <= best * (1 + SAME_CURVE) + ROUNDING, f"{best} beats {fit.fun}"
        assert not np.any(fit.stderr < 0), "a negative error"
        low, high = fit.band(x if self.further else x[0])
        assert not np.any((low > curve) | (high < curve)), "the curve is outside its band"

    def resume(self, fit, points):
        calls = []
        self.run(calls, self.cut, checkpoint="run")
        promises.check_same_points(points[: self.cut], calls, "a shorter fit")
        resumed = self.run(calls, self.budget, checkpoint="run")
        promises.check_same_points(points, calls, "a resumed fit")
        assert resumed.to_json() == fit.to_json(), "a resumed fit gives another result"
