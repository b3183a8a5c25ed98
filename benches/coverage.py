"""How often a fit's 95% intervals and bands hold the truth, and how well they agree with peers."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import iminuit
import lmfit
import numpy as np
import odrpack
from scipy import special, stats

import ceraf
from benches import options
from benches.counter import Floats
from benches.markdown import table
from benches.runner import NamedCase, Runner, Score
from benches.solvers import SOLVERS, Solver

LEVEL = 0.95
CALLS_A_PARAMETER = 30
COMPARED_FITS = 20
QUICK_FITS = 20


def saturation(x: Floats, top: float, half: float) -> Any:
    return top * x / (half + x)


def decay(x: Floats, height: float, rate: float) -> Any:
    return height * np.exp(-rate * x)


def line(x: Floats, slope: float, offset: float) -> Any:
    return slope * x + offset


def peak(x: Floats, height: float, centre: float, width: float) -> Any:
    return height * np.exp(-(((x - centre) / width) ** 2) / 2)


@dataclass(frozen=True)
class Experiment:
    model: Callable[..., Any]
    x: Floats
    truth: tuple[float, ...]
    noise: float | None  # None for counts
    keywords: dict[str, Any]

    def simulate(self, seed: int) -> tuple[Floats, Floats]:
        rng, y = np.random.default_rng(seed), self.model(self.x, *self.truth)
        y = rng.poisson(y) if self.noise is None else rng.normal(y, self.noise)
        return rng.normal(self.x, self.keywords.get("sigma_x", 0)), y

    def fit(self, x: Floats, y: Floats) -> ceraf.Fit:
        """It starts at the truth, since the search is measured elsewhere."""
        bounds = [(0, 100 * value) for value in self.truth]
        limits = {"x0": self.truth, "max_evals": CALLS_A_PARAMETER * len(bounds), "seed": 0}
        return ceraf.fit(self.model, x, y, bounds, progress=False, **limits, **self.keywords)


KNOWN = {"absolute_sigma": True}
EXPERIMENTS = {
    "Saturation, 7 points": Experiment(saturation, np.linspace(0.5, 5, 7), (2, 3), 0.05, {}),
    "Peak, `absolute_sigma`": Experiment(
        peak, np.linspace(0, 6, 15), (2, 3, 0.8), 0.2, KNOWN | {"sigma": 0.2}
    ),
    "Decay, 50 counts": Experiment(
        decay, np.linspace(0, 5, 20), (11, 0.9), None, {"loss": "poisson"}
    ),
    "Line, `sigma_x`": Experiment(
        line, np.linspace(0, 5, 12), (2, 10), 0.3, KNOWN | {"sigma": 0.3, "sigma_x": 0.3}
    ),
}


class Case(NamedCase):
    suite: ClassVar[str] = "coverage"
    protocol: ClassVar[int] = 1

    def measure(self, solver: Solver) -> Score:
        """The shares that hold the truth: of the intervals, the band and x ± t stderr. Then 1 for
        a warning. A figure that is withheld counts as a miss."""
        experiment = EXPERIMENTS[self.name]
        fit, truth = experiment.fit(*experiment.simulate(self.seed)), np.array(experiment.truth)
        curve = experiment.model(experiment.x, *truth)
        spread = stats.norm if experiment.keywords else stats.t(fit.dof)
        reach = spread.ppf((1 + LEVEL) / 2) * fit.stderr
        trials = [
            (truth, *fit.intervals(LEVEL).T),
            (curve, *fit.band(experiment.x, LEVEL)),
            (truth, fit.x - reach, fit.x + reach),
        ]
        shares = [float(np.mean((low <= true) & (true <= high))) for true, low, high in trials]
        return [*shares, float("warning" in str(fit))]


# A peer gives the values, their errors and, if it can, the limits of the intervals.
Figures = tuple[Any, Any, Any]


def _lmfit(experiment: Experiment, x: Floats, y: Floats) -> Figures:
    model = lmfit.Model(experiment.model)
    start = dict(zip(model.param_names, experiment.truth, strict=True))
    found = model.fit(y, x=x, fit_kws={"xtol": 1e-12, "ftol": 1e-12}, **start)
    limits = [(low[1], high[1]) for low, _, high in found.conf_interval(sigmas=[LEVEL]).values()]
    return list(found.best_values.values()), np.sqrt(np.diag(found.covar)), limits


def _minuit(experiment: Experiment, x: Floats, y: Floats) -> Figures:
    def deviance(parameters: Floats) -> float:
        means = experiment.model(x, *parameters)
        return float(2 * np.sum(means - y + special.xlogy(y, y / means)))

    found = iminuit.Minuit(deviance, experiment.truth)
    found.errordef, found.tol, found.strategy = 1, 1e-6, 2
    offsets = [(m.lower, m.upper) for m in found.migrad().hesse().minos(cl=LEVEL).merrors.values()]
    return found.values, found.errors, np.array(found.values)[:, None] + offsets


def _odrpack(experiment: Experiment, x: Floats, y: Floats) -> Figures:
    found = odrpack.odr_fit(
        lambda x, parameters: experiment.model(x, *parameters),
        x,
        y,
        np.array(experiment.truth, float),
        weight_x=experiment.keywords["sigma_x"] ** -2,
        weight_y=experiment.keywords["sigma"] ** -2,
        sstol=1e-14,
        diff_scheme="central",
    )
    return found.beta, np.sqrt(np.diag(found.cov_beta)), None


PEERS = {
    "lmfit": ("Saturation, 7 points", _lmfit),
    "iminuit": ("Decay, 50 counts", _minuit),
    "ODRPACK": ("Line, `sigma_x`", _odrpack),
}


def _differences(peer: str, seeds: range) -> list[str]:
    name, solve = PEERS[peer]
    experiment, worst = EXPERIMENTS[name], []
    for seed in seeds:
        x, y = experiment.simulate(seed)
        fit = experiment.fit(x, y)
        pairs = zip((fit.x, fit.stderr, fit.intervals(LEVEL)), solve(experiment, x, y), strict=True)
        worst.append(
            [
                np.max(np.abs(ours - np.array(theirs)).T / fit.stderr)
                for ours, theirs in pairs
                if theirs is not None
            ]
        )
    cells = [f"{difference:.0e}" for difference in np.max(worst, axis=0)]
    return [f"{peer}: {name}", *cells, *[""] * (3 - len(cells))]


def add_arguments(parser: ArgumentParser) -> None:
    options.add_sampling(parser, runs=500)


def report(args: Namespace) -> str:
    first = options.seeds(args)[0]
    seeds = range(first, first + (QUICK_FITS if args.quick else args.runs))
    rows = []
    for name in EXPERIMENTS:
        scores = Runner(args.jobs).scores(SOLVERS["auto"], [Case(name, seed) for seed in seeds])
        rows.append([name, *(f"{share:.1%}" for share in np.mean(list(scores.values()), axis=0))])
    coverage = table(["Holds the truth", "`intervals`", "`band`", "± t `stderr`", "Warned"], rows)
    header = ["Largest difference, in standard errors", "`x`", "`stderr`", "`intervals`"]
    agreement = table(header, [_differences(peer, seeds[:COMPARED_FITS]) for peer in PEERS])
    return f"{coverage}\n\n{agreement}"
