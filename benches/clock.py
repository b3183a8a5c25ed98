"""A simulated clock for calls on several workers, with ceraf's own scheduling behind it."""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

import ceraf
from benches.counter import Counter, Finished, Floats

SIGMA = 0.75  # of the log of a call's time


def call_times(seed: int, sigma: float = SIGMA) -> Iterator[float]:
    """Log-normal, with a mean of 1."""
    rng = np.random.default_rng(seed)
    while True:
        yield from rng.lognormal(-(sigma**2) / 2, sigma, 256).tolist()


def stream(counter: Counter, bounds: Floats, seed: int, workers: int) -> float:
    """The time at which an asynchronous run ends."""
    optimizer, times = ceraf.Optimizer(bounds, seed=seed, in_flight=workers), call_times(seed)
    now, order = 0.0, count()
    running: list[tuple[float, int, ceraf.Trial]] = []
    try:
        while True:
            while len(running) < workers and (trial := optimizer.take()) is not None:
                heapq.heappush(running, (now + next(times), next(order), trial))
            now, _, trial = heapq.heappop(running)
            optimizer.give(trial, counter.evaluate(trial.x))
    except Finished:
        return now


class BatchClock:
    """Sends each batch to the workers in order. A run ends with the batch of its last call."""

    def __init__(self, counter: Counter, seed: int, workers: int, sigma: float = SIGMA) -> None:
        self.counter, self.workers, self.times, self.now = (
            counter,
            workers,
            call_times(seed, sigma),
            0.0,
        )

    def evaluate(self, points: Floats) -> list[float]:
        free = [self.now] * self.workers
        for _ in points:
            heapq.heapreplace(free, free[0] + next(self.times))
        self.now = max(free)
        return [self.counter.evaluate(x) for x in points]


def batches(
    counter: Counter, bounds: Floats, seed: int, workers: int, sigma: float = SIGMA
) -> float:
    """The time at which a run ends with the default batches of this many workers."""
    optimizer = ceraf.Optimizer(bounds, seed=seed, batch_size=workers)
    clock = BatchClock(counter, seed, workers, sigma)
    try:
        while True:
            optimizer.tell(clock.evaluate(optimizer.ask()))
    except Finished:
        return clock.now
