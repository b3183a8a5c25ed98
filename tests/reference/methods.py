"""DE, SADE and CERAF. `ask` gives a generation's points, and `tell` takes their values.

The defaults are the paper's.
"""

import numpy as np

from .operators import differential, local_mutation, mutation, simplified_differential
from .selection import best_index, better, tournament
from .zones import Zones


class DE:
    """Section 3.2. F1 or F2 of None is drawn for each offspring."""

    def __init__(self, n, draws, population=None, f1=0.85, f2=0.85, subset_rate=1.0):
        self.n, self.draws = n, draws
        self.size = population or 10 * n
        self.f1, self.f2, self.subset_rate = f1, f2, subset_rate
        self.members = self.values = None

    def ask(self):
        if self.members is None:
            self.batch = self.draws.points(self.size, self.n)
        else:
            best = self.members[best_index(self.values)]
            self.batch = np.array([self.trial(member, best) for member in self.members])
        return self.batch

    def trial(self, member, best):
        p, q = self.draws.pair(self.size)
        f1 = self.draws.uniform() if self.f1 is None else self.f1
        f2 = self.draws.uniform() if self.f2 is None else self.f2
        return differential(member, self.members[p], self.members[q], best, f1, f2, self.subset())

    def subset(self):
        """Λ, which is never empty."""
        if self.subset_rate == 1:
            return np.full(self.n, True)
        subset = self.draws.point(self.n) < self.subset_rate
        subset[self.draws.below(self.n)] = True
        return subset

    def tell(self, values):
        if self.members is None:
            self.members, self.values = self.batch.copy(), np.array(values)
            return
        for i, value in enumerate(values):
            if better(value, self.values[i]):
                self.members[i], self.values[i] = self.batch[i], value


class SADE:
    """Section 4.2."""

    def __init__(
        self,
        n,
        draws,
        population=None,
        cross_rate=0.2,
        mutation_rate=0.5,
        radioactivity=0.2,
        local_range=0.0025,
    ):
        self.n, self.draws = n, draws
        self.size = population or 10 * n
        self.cross_rate, self.mutation_rate = cross_rate, mutation_rate
        self.radioactivity, self.local_range = radioactivity, local_range
        self.members, self.values = np.empty((0, n)), np.empty(0)

    def ask(self):
        if len(self.members) == 0:
            self.offspring = self.draws.points(2 * self.size, self.n)
        else:
            self.offspring = np.array(self.breed())
        return self.offspring

    def breed(self):
        """Steps 2 and 3: mutants, local mutants, then crossings until the population is doubled."""
        offspring = []
        for _ in range(self.size):
            if self.draws.chance(self.radioactivity):
                parent, random_point = self.any_member(), self.draws.point(self.n)
                offspring.append(mutation(parent, random_point, self.mutation_rate))
        self.mutant_count = len(offspring)
        for _ in range(self.size):
            if len(offspring) < self.size and self.draws.chance(self.radioactivity):
                parent, uniforms = self.any_member(), self.draws.point(self.n)
                offspring.append(local_mutation(parent, uniforms, self.local_range))
        while len(offspring) < self.size:
            p = self.any_member()
            q, r = (self.members[i] for i in self.draws.pair(self.size))
            offspring.append(simplified_differential(p, q, r, self.cross_rate))
        return offspring

    def any_member(self):
        return self.members[self.draws.below(self.size)]

    def tell(self, values):
        pool = np.vstack([self.members, self.offspring])
        pool_values = np.concatenate([self.values, values])
        survivors = tournament(pool_values, self.size, self.draws)
        self.members, self.values = pool[survivors], pool_values[survivors]


class CERAF(SADE):
    """Section 5.1: SADE with steps 4, 5 and 8 added."""

    def __init__(
        self,
        n,
        draws,
        zone_radius=0.25,
        zone_decay=0.005,
        zone_mutation=1.0,
        stagnation=None,
        min_gain=3e-4,
        **sade,
    ):
        super().__init__(n, draws, **sade)
        self.zone_radius, self.zone_decay = zone_radius, zone_decay
        self.zone_mutation, self.min_gain = zone_mutation, min_gain
        self.stagnation = 1700 / self.size if stagnation is None else stagnation
        self.zones = Zones(n)
        self.to_beat = None
        self.stagnant_generations = 0
        self.redrawn = []  # members that a new zone drove out, and that have no value yet

    def ask(self):
        return np.vstack([super().ask(), self.members[self.redrawn]])

    def breed(self):
        """Steps 4 and 5. Mutants are caught like the rest, but do not wear a zone down."""
        offspring = super().breed()
        for i, point in enumerate(offspring):
            decay = 0 if i < self.mutant_count else self.zone_decay
            if self.zones.catch(point, decay) and self.draws.chance(self.zone_mutation):
                offspring[i] = self.draws.point(self.n)
        return offspring

    def tell(self, values):
        count = len(self.offspring)
        self.values[self.redrawn] = values[count:]
        self.redrawn = []
        super().tell(values[:count])
        self.watch_stagnation()

    def watch_stagnation(self):
        """Step 8."""
        best = best_index(self.values)
        if self.is_progress(self.values[best]):
            self.to_beat, self.stagnant_generations = self.values[best], 0
            return
        self.stagnant_generations += 1
        if self.stagnant_generations > self.stagnation:
            self.mark_zone(self.members[best])
            self.to_beat, self.stagnant_generations = None, 0

    def is_progress(self, value):
        if self.to_beat is None:
            return True
        margin = self.min_gain * abs(self.to_beat) if np.isfinite(self.to_beat) else 0
        return better(value, self.to_beat - margin)

    def mark_zone(self, center):
        self.zones.mark(center, self.zone_radius)
        self.redrawn = [i for i, x in enumerate(self.members) if self.zones.holding(x)[-1]]
        for i in self.redrawn:
            self.members[i] = self.draws.point(self.n)
