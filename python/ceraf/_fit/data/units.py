"""Quantities of astropy and pint. A fit works on plain numbers, in one unit for each dimension."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ceraf._fit.data.arrays import holds_arrays, mask_of


class Unit(NamedTuple):
    own: Any  # the library's object
    dimension: str
    zero: float  # in base units
    # A difference of 1 is `step` of `step_unit`: 5/9 K for Fahrenheit, and a ratio for decibels.
    step: float
    step_unit: str


def is_pint(values: object) -> bool:
    return hasattr(type(values), "to_base_units")


def units_in(values: Any) -> tuple[Unit, ...]:
    if holds_arrays(values):
        return tuple({str(unit.own): unit for item in values for unit in units_in(item)}.values())
    return () if _own_unit(values) is None else (_unit_of(values),)


def refuse_mixed(of_x: Sequence[Unit], of_y: Sequence[Unit]) -> None:
    """To convert between two units of one dimension would change what the parameters mean."""
    first: dict[str, tuple[str, Unit]] = {}
    for name, unit in [("x", unit) for unit in of_x] + [("y", unit) for unit in of_y]:
        owner, known = first.setdefault(unit.dimension, (name, unit))
        if not (math.isclose(unit.step, known.step) and math.isclose(unit.zero, known.zero)):
            raise ValueError(
                f"x and y must not mix units of one dimension, since the model gets plain "
                f"numbers; got '{known.own}' in {owner} and '{unit.own}' in {name}. Convert "
                "one to the other's unit, or pass plain numbers."
            )


def without_units(
    values: Any, units: Sequence[Unit] = (), name: str = "", owner: str = "", power: int = 0
) -> Any:
    """Each quantity as numbers in one of `owner`'s `units`, or in its own if there are none.

    Errors, which are differences, have a `power` of 1, and variances one of 2.
    """
    if holds_arrays(values):
        items = [without_units(item, units, name, owner, power) for item in values]
        return values if all(a is b for a, b in zip(items, values, strict=True)) else items
    if (own := _own_unit(values)) is None:
        return values
    numbers = values.magnitude if is_pint(values) else values.value
    if not units or (power < 2 and any(str(own) == str(unit.own) for unit in units)):
        return numbers
    for target in units:
        with suppress(TypeError, ValueError, AttributeError):  # how the libraries refuse
            if power:
                unit = _unit_of(values if power == 1 else (1.0 * own) ** 0.5)
                if unit.step_unit == target.step_unit:
                    return numbers * (unit.step / target.step) ** power
            elif is_pint(values):
                return values.to(target.own).magnitude
            else:
                converted = values.to(target.own, sys.modules["astropy.units"].temperature())
                return np.ma.array(np.asarray(converted), mask=mask_of(values))
    rule = f"have units that convert to {owner}'s, '{units[0].own}', or be plain numbers"
    raise ValueError(f"{name} must {rule}; got '{own}'")


def _own_unit(values: Any) -> Any:
    """Both libraries are known by their attributes, so that neither need be imported."""
    unit = values.units if is_pint(values) else getattr(values, "unit", None)
    return unit if is_pint(values) or hasattr(type(unit), "is_equivalent") else None


def _unit_of(values: Any) -> Unit:
    own = _own_unit(values)
    if is_pint(values):
        base = type(values)(np.arange(3.0), own).to_base_units()
        (zero, one, two), dimension = base.magnitude, str(base.units)
        if math.isclose(two - one, one - zero, rel_tol=1e-6):
            return Unit(own, dimension, zero, one - zero, dimension)
        return Unit(own, dimension, zero, math.log(one / zero), "logarithm")
    astropy = sys.modules["astropy.units"]
    if own in (astropy.deg_C, astropy.imperial.deg_F):
        zero, one = own.to(astropy.K, [0.0, 1.0], astropy.temperature())
        return Unit(own, "K", zero, one - zero, "K")
    if isinstance(own, astropy.UnrecognizedUnit):
        return Unit(own, str(own), 0.0, 1.0, str(own))
    step = (1.0 * getattr(own, "function_unit", own)).decompose()  # mag, for one such as ABmag
    dimension = str(step.unit if isinstance(own, astropy.UnitBase) else own)
    return Unit(own, dimension, 0.0, float(step.value), str(step.unit))
