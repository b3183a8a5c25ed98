"""The methods' settings. The defaults are the paper's; the core checks the ranges."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from ceraf import _core
from ceraf._checks import flag, real, refusal, whole
from ceraf._public import public


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checks the fields of a subclass by their annotations, and makes them plain numbers."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.type in (int | None, float | None):
                continue
            if field.type is bool:
                value = flag(field.name, value)
            elif field.type in (int, int | None):
                value = whole(field.name, value, least=0)
            elif field.type in (float, float | None):
                value = real(field.name, value)
            object.__setattr__(self, field.name, value)
        _core.check_method(for_core(self))


@dataclass(frozen=True, kw_only=True)
class Auto(Settings):
    """The default method. Private: `without` exists to measure what each part and rule is worth."""

    without: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not set(self.without) <= set(names := _core.switches()):
            raise ValueError(refusal("without", f"hold names among {names}", self.without))
        super().__post_init__()


@public
@dataclass(frozen=True, kw_only=True)
class DE(Settings):
    """Differential evolution as the paper states it.

    Attributes:
        population: None means 10 for each free variable.
        f1: Weight of the difference of two random members; None draws it for each offspring.
        f2: Weight of the step towards the best member; None draws it for each offspring.
        subset_rate: Chance that a coordinate is among those changed.
    """

    population: int | None = None
    f1: float | None = 0.85
    f2: float | None = 0.85
    subset_rate: float = 1.0


@public
@dataclass(frozen=True, kw_only=True)
class SADE(Settings):
    """Simplified atavistic differential evolution (not the self-adaptive DE of that name).

    Attributes:
        population: None means 10 for each free variable.
        cross_rate: Weight of the difference in the simplified differential operator.
        mutation_rate: Share of the way that a mutant moves towards a random point.
        radioactivity: Mutants of each of the two kinds, on average, as a share of the population.
        local_range: Reach of a local mutation, as a share of each variable's range.
    """

    population: int | None = None
    cross_rate: float = 0.2
    mutation_rate: float = 0.5
    radioactivity: float = 0.2
    local_range: float = 0.0025


@public
@dataclass(frozen=True, kw_only=True)
class CERAF(SADE):
    """SADE that fences off each place where it stalls, and starts again. Has SADE's fields too.

    Attributes:
        zone_radius: Radius of a new zone, as a share of each variable's range.
        zone_decay: Share by which a zone shrinks each time it catches a point.
        zone_mutation: Chance that a point caught in a zone is mutated.
        stagnation: Generations without gain before a zone is marked; None means 1700/population.
        min_gain: The least relative improvement that counts as gain.
    """

    zone_radius: float = 0.25
    zone_decay: float = 0.005
    zone_mutation: float = 1.0
    stagnation: int | None = None
    min_gain: float = 3e-4


@public
@dataclass(frozen=True, kw_only=True)
class SBGA(Settings):
    """The standard binary genetic algorithm, a baseline of the paper.

    Attributes:
        population: None means 200.
        bits: Bits for each variable.
        crossover_rate: Chance that two parents are crossed.
        mutation_rate: Chance that a bit flips; None means one over the number of bits in all.
        gray: Use Gray code.
    """

    population: int | None = None
    bits: int = 12
    crossover_rate: float = 0.85
    mutation_rate: float | None = None
    gray: bool = False


@public
@dataclass(frozen=True, kw_only=True)
class EBGA(SBGA):
    """The extended binary genetic algorithm, a baseline of the paper. Has SBGA's fields too.

    Attributes:
        rescale_every: Generations between two narrowings of the coded range.
        rescale_best: Share of the population that the narrowed range is drawn around.
        scale_generations: Generations over which the scale factor sharpens selection.
    """

    rescale_every: int = 20
    rescale_best: float = 0.1
    scale_generations: int = 100


METHODS = {kind.__name__.lower(): kind for kind in (Auto, CERAF, SADE, DE, SBGA, EBGA)}


def for_core(method: object) -> dict[str, Any]:
    """A method's name or settings, in the form that the core takes."""
    if isinstance(method, str) and method.lower() in METHODS:
        method = METHODS[method.lower()]()
    for name, kind in METHODS.items():
        if type(method) is kind:
            return {name: asdict(method)}
    rule = f"be one of {', '.join(map(repr, METHODS))}, or settings such as ceraf.SADE()"
    raise (ValueError if isinstance(method, str) else TypeError)(refusal("method", rule, method))
