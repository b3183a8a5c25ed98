"""Shifted problems in 200 variables: the best value in a fixed budget."""

from argparse import ArgumentParser, Namespace

import numpy as np
from numba import njit

from benches import fixed_budget, options
from benches.counter import Floats
from benches.fixed_budget import Problem

PEERS = ("sade", "arrde", "lshade", "biteopt", "dual_annealing")
N = 200
_OPTIMUM = np.random.default_rng(200).uniform(-4, 4, N)
_WEIGHTS = np.logspace(0, 6, N)


@njit(cache=True)
def sphere(x: Floats) -> float:
    return float(np.sum((x - _OPTIMUM) ** 2))


@njit(cache=True)
def ellipsoid(x: Floats) -> float:
    return float(np.sum(_WEIGHTS * (x - _OPTIMUM) ** 2))


@njit(cache=True)
def schwefel_1_2(x: Floats) -> float:
    return float(np.sum(np.cumsum(x - _OPTIMUM) ** 2))


@njit(cache=True)
def rosenbrock(x: Floats) -> float:
    z = x - _OPTIMUM + 1
    return float(np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (z[:-1] - 1) ** 2))


@njit(cache=True)
def rastrigin(x: Floats) -> float:
    z = x - _OPTIMUM
    return float(np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z))))


@njit(cache=True)
def ackley(x: Floats) -> float:
    z = 6.4 * (x - _OPTIMUM)  # to its usual range of 32
    funnel = 20 * (1 - np.exp(-0.2 * np.sqrt(np.mean(z**2))))
    return float(funnel + np.e - np.exp(np.mean(np.cos(2 * np.pi * z))))


PROBLEMS = {
    name: Problem(fun, [(-5, 5)] * N, goal=1e-8)
    for name, fun in {
        "Sphere": sphere,
        "Ellipsoid": ellipsoid,
        "Schwefel 1.2": schwefel_1_2,
        "Rosenbrock": rosenbrock,
        "Rastrigin": rastrigin,
        "Ackley": ackley,
    }.items()
}


class Case(fixed_budget.Case):
    suite = "large"
    protocol = 1
    problems = PROBLEMS
    marks = (100 * N, 1000 * N)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=3)
    options.add_each(parser)


def report(args: Namespace) -> str:
    return fixed_budget.compare(Case, args, PEERS)
