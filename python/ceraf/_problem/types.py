"""The types of the public arguments. Other packages' objects are known by their attributes."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, SupportsFloat, TypeAlias

from numpy.typing import ArrayLike

from ceraf._checks import Floats
from ceraf._problem.methods import Settings
from ceraf._problem.outcome import Outcome, Several
from ceraf._problem.variables import Choice, Integer, Real


class LowLevelCallable(Protocol):
    """scipy's class of that name."""

    @property
    def signature(self) -> str: ...


class Banded(Protocol):
    """scipy's `Bounds`, `LinearConstraint` or `NonlinearConstraint`."""

    @property
    def lb(self) -> ArrayLike: ...
    @property
    def ub(self) -> ArrayLike: ...


class Frame(Protocol):
    """A table of pandas or polars."""

    @property
    def columns(self) -> Iterable[object]: ...


class Executor(Protocol):
    """A `concurrent.futures.Executor` or a Dask `Client`."""

    @property
    def submit(self) -> Callable[..., object]: ...


# `args` leaves the parameters open. mypy infers no lambda against `Concatenate[Floats, ...]`.
Function: TypeAlias = Callable[..., SupportsFloat | ArrayLike | Outcome | Sequence[Outcome]]
ObjectiveLike: TypeAlias = Function | LowLevelCallable
# Each returns a sequence, a dict, an `Outcome`, or an array or table of any library.
VectorFunction: TypeAlias = Callable[..., Iterable[object] | SupportsFloat | Outcome]
ObjectivesLike: TypeAlias = Mapping[str, str] | Sequence[str]
LimitLike: TypeAlias = Sequence[SupportsFloat | None] | None
LimitsLike: TypeAlias = Mapping[str, LimitLike] | Mapping[int, LimitLike] | Sequence[LimitLike]
RangeLike: TypeAlias = Sequence[SupportsFloat | None] | Floats | Real | Integer
# `object` is what mypy makes of a dict that mixes kinds.
BoundsLike: TypeAlias = Iterable[RangeLike] | Mapping[str, RangeLike | Choice | object] | Banded
ConstraintLike: TypeAlias = Callable[..., ArrayLike] | Banded | Mapping[str, object]
ConstraintsLike: TypeAlias = ConstraintLike | Iterable[ConstraintLike] | None
PointsLike: TypeAlias = ArrayLike | Mapping[str, object] | Sequence[Mapping[str, object]]
ValueLike: TypeAlias = SupportsFloat | Outcome | Several
ValuesLike: TypeAlias = ArrayLike | Outcome | Sequence[ValueLike] | Mapping[str, ArrayLike] | Frame
KnownLike: TypeAlias = (
    tuple[PointsLike, ValuesLike] | str | os.PathLike[str] | Frame | Mapping[str, object]
)
MethodLike: TypeAlias = str | Settings
# The items are ceraf's own business: a map only passes them on.
MapLike: TypeAlias = Callable[[Callable[[Any], Any], list[Any]], Iterable[object]]
WorkersLike: TypeAlias = int | Executor | MapLike
