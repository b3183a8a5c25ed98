"""Quantities of astropy and pint. A fit works on plain numbers, in one unit for each dimension."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from numbers import Number
from typing import Any, NamedTuple


class Unit(NamedTuple):
    """A number `v` in this unit is `scale * v + offset` in the base unit of its dimension."""

    name: str
    dimension: str
    scale: float
    offset: float


def holds_arrays(values: object) -> bool:
    """Whether it is a list or tuple with more in it than plain numbers."""
    return isinstance(values, list | tuple) and not all(
        issubclass(kind, Number) for kind in set(map(type, values))
    )


def is_pint(values: object) -> bool:
    return hasattr(type(values), "to_base_units")


def units_in(values: Any) -> Iterator[Unit]:
    if holds_arrays(values):
        for item in values:
            yield from units_in(item)
    elif (unit := _unit_of(values)) is not None:
        yield unit


def common_units(x: object, y: object) -> tuple[Unit, ...]:
    """One for each dimension. To convert between two would change what the parameters mean."""
    first: dict[str, tuple[str, Unit]] = {}
    for name, values in (("x", x), ("y", y)):
        for unit in units_in(values):
            owner, known = first.setdefault(unit.dimension, (name, unit))
            if not _is_same(unit, known):
                raise ValueError(
                    f"x and y must not mix units of one dimension, since the model gets plain "
                    f"numbers; got {known.name!r} in {owner} and {unit.name!r} in {name}. Convert "
                    "one to the other's unit, or pass plain numbers."
                )
    return tuple(unit for _, unit in first.values())


def errors_without_units(name: str, errors: Any, owner: str, values: object) -> Any:
    """The errors of `values` as numbers in their unit."""
    units = tuple(units_in(values))
    for unit in units_in(errors) if units else ():
        if all(unit.dimension != other.dimension for other in units):
            raise ValueError(
                f"{name} must have units that convert to {owner}'s, {units[0].name!r}, or be plain "
                f"numbers; got {unit.name!r}"
            )
    return without_units(errors, units, are_differences=True)


def square_of(values: Any) -> Any:
    """A quantity in the unit of the variance of `values`, or None if they have no unit."""
    return None if _unit_of(values) is None else (values - values) ** 2


def without_units(values: Any, units: Sequence[Unit], are_differences: bool = False) -> Any:
    """Each quantity as numbers, in the one of `units` that has its dimension, or else its own."""
    if holds_arrays(values):
        if next(units_in(values), None) is None:
            return values
        return [without_units(item, units, are_differences) for item in values]
    if (unit := _unit_of(values)) is None:
        return values
    numbers = values.magnitude if is_pint(values) else values.value
    target = next((other for other in units if other.dimension == unit.dimension), unit)
    if _is_same(unit, target):
        return numbers
    shift = 0.0 if are_differences else (unit.offset - target.offset) / target.scale
    return numbers * (unit.scale / target.scale) + shift


def _is_same(unit: Unit, other: Unit) -> bool:
    return math.isclose(unit.scale, other.scale) and math.isclose(unit.offset, other.offset)


def _unit_of(values: Any) -> Unit | None:
    """Both libraries are known by their attributes, so that neither need be imported."""
    if is_pint(values):
        zero, one = (type(values)(v, values.units).to_base_units() for v in (0.0, 1.0))
        scale = one.magnitude - zero.magnitude
        return Unit(str(values.units), str(one.units), scale, zero.magnitude)
    unit = getattr(values, "unit", None)
    if not hasattr(type(unit), "is_equivalent"):
        return None
    astropy = sys.modules["astropy.units"]
    if unit in (astropy.deg_C, astropy.imperial.deg_F):
        zero, one = unit.to(astropy.K, [0.0, 1.0], astropy.temperature())
        return Unit(str(unit), "K", one - zero, zero)
    if not isinstance(unit, astropy.UnitBase) or isinstance(unit, astropy.UnrecognizedUnit):
        return Unit(str(unit), str(unit), 1.0, 0.0)  # such as a magnitude, which no factor converts
    base = (1.0 * unit).decompose()
    return Unit(str(unit), str(base.unit), float(base.value), 0.0)
