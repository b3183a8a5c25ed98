"""Evaluations a second with no Python in the loop, beside pygmo's DE."""

import pygmo

import ceraf
from benches.markdown import table
from benches.speed.timing import native_call_seconds, seconds


def _pygmo_call_seconds(n: int, calls: int) -> float:
    size = 10 * n  # as ceraf's
    population = pygmo.population(pygmo.rosenbrock(n), size, seed=0)
    algorithm = pygmo.algorithm(pygmo.de(gen=calls // size, ftol=0, xtol=0, seed=0))
    made = algorithm.evolve(population).problem.get_fevals() - size
    return seconds(lambda: algorithm.evolve(population), repeats=3) / int(made)


def report(quick: bool) -> str:
    calls = 20_000 if quick else 500_000
    rows = []
    for n in (20, 100):
        ours = 1e-6 / native_call_seconds(ceraf.functions.get("Rosenbrock", n), "de", calls)
        theirs = 1e-6 / _pygmo_call_seconds(n, calls)
        rows.append([f"n = {n}", f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"])
    return table(["Million calls a second", "de", "pygmo DE", "Ratio"], rows)
