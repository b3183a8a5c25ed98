"""The keywords that every kind of run takes, and their way from a public function to its job."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Literal, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from ceraf._problem.types import ConstraintsLike, KnownLike, MethodLike, PointsLike, WorkersLike
from ceraf._run.driver import Callback
from ceraf._store.checkpoint import Path

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True, kw_only=True)
class Keywords:
    """As `minimize` explains them, and not yet checked."""

    args: object
    method: MethodLike
    x0: PointsLike | None
    max_evals: float | None
    max_time: float | None
    target: float | None
    seed: int | None
    constraints: ConstraintsLike
    integrality: ArrayLike | None
    log_scale: ArrayLike | None
    vectorized: bool
    workers: WorkersLike
    batch_size: int | None
    callback: Callback | None
    progress: bool | None
    checkpoint: Path | None
    on_error: Literal["raise", "skip"]
    timeout: float | None
    noisy: bool | None
    known: KnownLike | None
    asynchronous: bool
    record: Path | None


def done_by(job: Callable[..., R]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Gives a body to a public function that only declares its signature and documents it.

    `job` gets the function's own arguments by name, and the rest as `keywords`.
    """

    def decorate(declared: Callable[P, R]) -> Callable[P, R]:
        parameters = inspect.signature(declared).parameters
        defaults = {name: parameter.default for name, parameter in parameters.items()}

        @functools.wraps(declared)
        def function(*args: P.args, **kwargs: P.kwargs) -> R:
            if "p0" in kwargs:  # as `curve_fit` calls it
                raise TypeError("p0 is no keyword of ceraf's; a first guess, if any, is x0")
            declared(*args, **kwargs)  # Python's own error for a missing or unknown argument
            given: dict[str, Any] = defaults | dict(zip(parameters, args, strict=False)) | kwargs
            shared = {field.name: given.pop(field.name) for field in fields(Keywords)}
            return job(keywords=Keywords(**shared), **given)

        return function

    return decorate
