"""What each part and rule of `auto` is worth, on every suite that counts calls.

Each run switches a random few off, and a regression tells their effects apart. So every run bears
on every switch, where one variant at a time would need many times the runs. Switches that act late,
or stand in for each other, drown in the scatter of the rest, and are also tested alone.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.stats import rankdata, sem

from benches import options
from benches.counter import Floats
from benches.markdown import table
from benches.samples import FIRST_SEED, SAMPLES, Run, measure
from ceraf import _core

CHANCE_OFF = 0.25
# Of some 500 effects, chance alone makes a few this many standard errors large.
SIGNIFICANT = 2.5
SHOWN = 2
# Seeds for each problem. The suites with costly runs have fewer runs in all.
SEEDS = {"bbob": 72, "paper": 360, "stopping": 90, "digits": 120, "few": 36, "fits": 48}
SEEDS |= {"inexact": 24, "constrained": 60, "noisy": 18, "choices": 36, "mixint": 18, "niching": 96}
SEEDS |= {"parallel": 48, "engineering": 180, "rugged": 60, "large": 72, "blind": 90, "cutest": 18}
# The switches that are also tested alone, by the suite that each is kept for, with its seeds.
ALONE = {
    "rugged": (("blend",), 24),
    "stopping": (("confirmed",), 40),
    "engineering": (("patience",), 300),
}


def design(suite: str, seeds: range, switches: Sequence[str]) -> list[Run]:
    runs = []
    for seed in seeds:
        rng = np.random.default_rng([seed, list(SAMPLES).index(suite)])
        for problem in SAMPLES[suite].problems:
            off = [name for name in switches if rng.random() < CHANCE_OFF]
            if {"descent", "cma"} <= set(off):  # one of them must start the run
                off.remove(rng.choice(["descent", "cma"]))
            runs.append(Run(suite, problem, seed, tuple(off)))
    return runs


def effects(runs: Sequence[Run], losses: Floats, switches: Sequence[str]) -> tuple[Floats, Floats]:
    """By switch and measure: the rise in the loss when that is off, and its standard error."""
    off = np.array([[name in run.without for name in switches] for run in runs], float)
    losses, sample = np.array(losses), SAMPLES[runs[0].suite]
    for problem in sample.problems:
        own = np.array([run.problem == problem for run in runs])
        if sample.ranked:
            losses[own] = rankdata(losses[own], axis=0) / own.sum()
        losses[own] -= losses[own].mean(axis=0)
        off[own] -= off[own].mean(axis=0)
    inverse = np.linalg.pinv(off)
    rises = inverse @ losses
    # White's errors, since some problems scatter far more than others.
    freedom = max(len(runs) - len(switches) - len(sample.problems), 1)
    variances = inverse**2 @ (losses - off @ rises) ** 2 * len(runs) / freedom
    return rises, np.sqrt(variances) + 1e-12


def effects_alone(suite: str, jobs: int) -> tuple[Floats, Floats]:
    """Likewise, from runs with and without one switch that have the same seed."""
    (switches, count), sample = ALONE[suite], SAMPLES[suite]
    variants = [(), *((name,) for name in switches)]
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    runs = [Run(suite, *each) for each in product(sample.problems, seeds, variants)]
    losses = np.reshape(list(measure(runs, jobs)), (len(sample.problems), -1, len(sample.measures)))
    if sample.ranked:
        losses = rankdata(losses, axis=1) / losses.shape[1]
    losses = losses.reshape(-1, len(variants), len(sample.measures))
    rises = losses[:, 1:] - losses[:, :1]
    return rises.mean(axis=0), sem(rises, axis=0) + 1e-12


def add_arguments(parser: ArgumentParser) -> None:
    options.add_jobs(parser)
    parser.add_argument("--suites", nargs="+", choices=SAMPLES, help="only these")


def report(args: Namespace) -> str:
    switches = _core.switches()
    found: dict[str, list[tuple[float, str]]] = {name: [] for name in switches}

    def note(suite: str, names: Sequence[str], rises: Floats, errors: Floats) -> None:
        for (row, column), rise in np.ndenumerate(rises):
            text = f"{suite}, {SAMPLES[suite].measures[column]} {rise:+.2g}"
            found[names[row]].append((rise / errors[row, column], text))

    for suite in args.suites or (["paper"] if args.quick else SAMPLES):
        runs = design(suite, range(FIRST_SEED, FIRST_SEED + SEEDS[suite]), switches)
        note(suite, switches, *effects(runs, np.array(list(measure(runs, args.jobs))), switches))
        if suite in ALONE:
            note(suite, ALONE[suite][0], *effects_alone(suite, args.jobs))

    def clearest(name: str, sign: int) -> str:
        ranked = sorted(((sign * score, text) for score, text in found[name]), reverse=True)
        return "; ".join(text for score, text in ranked[:SHOWN] if score > SIGNIFICANT) or "-"

    rows = [[name, clearest(name, 1), clearest(name, -1)] for name in switches]
    return table(["Switched off", "Worse", "Better"], rows)
