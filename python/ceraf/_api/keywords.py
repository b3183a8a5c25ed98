"""The keywords that every kind of run takes, and their way from a public function to its job."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Literal, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from ceraf._checks import flag, real, refusal, seconds, whole
from ceraf._problem.types import ConstraintsLike, KnownLike, MethodLike, PointsLike, WorkersLike
from ceraf._run.driver import Callback
from ceraf._store.checkpoint import Path

P = ParamSpec("P")
R = TypeVar("R")


# For the keywords that are None or one number.
_CHECKS: dict[str, Callable[[str, Any], object]] = {
    "max_evals": functools.partial(whole, least=1),
    "max_time": seconds,
    "target": real,
    "seed": functools.partial(whole, least=0),
    "batch_size": functools.partial(whole, least=1),
    "progress": flag,
    "timeout": seconds,
    "noisy": flag,
}


@dataclass(kw_only=True)
class Keywords:
    """As `minimize` explains them. Those that need no other argument are checked at once."""

    args: object = ()
    method: MethodLike = "auto"
    x0: PointsLike | None = None
    max_evals: float | None = None
    max_time: float | None = None
    target: float | None = None
    seed: int | None = None
    constraints: ConstraintsLike = ()
    integrality: ArrayLike | None = None
    log_scale: ArrayLike | None = None
    vectorized: bool = False
    workers: WorkersLike = 1
    batch_size: int | None = None
    callback: Callback | None = None
    progress: bool | None = None
    checkpoint: Path | None = None
    on_error: Literal["raise", "skip"] = "raise"
    timeout: float | None = None
    noisy: bool | None = None
    known: KnownLike | None = None
    asynchronous: bool = False
    record: Path | None = None

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            if (value := getattr(self, name)) is not None:
                setattr(self, name, check(name, value))
        self.vectorized = flag("vectorized", self.vectorized)
        self.asynchronous = flag("asynchronous", self.asynchronous)
        if self.on_error not in ("raise", "skip"):
            raise ValueError(refusal("on_error", "be 'raise' or 'skip'", self.on_error))
        if self.callback is not None and not callable(self.callback):
            raise TypeError(refusal("callback", "be callable", self.callback))


def done_by(job: Callable[..., R], **refused: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Gives a body to a public function that only declares its signature and documents it.

    `job` gets the function's own arguments by name, and the rest as `keywords`. `refused` says what
    to use in place of keywords that users may expect.
    """
    # `curve_fit` calls it so.
    refused["p0"] = "p0 is no keyword of ceraf's; a first guess, if any, is x0"

    def decorate(declared: Callable[P, R]) -> Callable[P, R]:
        parameters = inspect.signature(declared).parameters
        defaults = {name: parameter.default for name, parameter in parameters.items()}

        @functools.wraps(declared)
        def function(*args: P.args, **kwargs: P.kwargs) -> R:
            for name in refused.keys() & kwargs.keys():
                raise TypeError(refused[name])
            declared(*args, **kwargs)  # Python's own error for a missing or unknown argument
            given: dict[str, Any] = defaults | dict(zip(parameters, args, strict=False)) | kwargs
            shared = {f.name: given.pop(f.name) for f in fields(Keywords) if f.name in given}
            return job(keywords=Keywords(**shared), **given)

        return function

    return decorate
