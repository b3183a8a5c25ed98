"""Numbers the cases. Each family has its own block, so a new family changes no other's cases."""

import random

from crossing import fits, searches, sessions, tradeoffs

BLOCK = 1_000_000
# Each with the number of its cases in a quick run.
FAMILIES = {searches: 250, sessions: 250, fits: 150, tradeoffs: 100}


def numbers(family, times=1):
    first = BLOCK * list(FAMILIES).index(family)
    return range(first, first + min(times * FAMILIES[family], BLOCK))


def draw(number):
    return list(FAMILIES)[number // BLOCK].Case(random.Random(number))
