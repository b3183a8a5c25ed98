"""The compiled core. Private: its names may change in any release.

Bad input raises ValueError with a message fit for users. Points are in the user's units and
values in the user's sign, except in the hooks for the property tests at the end.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal, Self, TypeAlias, TypedDict, final

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Stop = Literal["target", "max_evals", "converged", "exhausted", "unbounded", "inadmissible"]
_Reply: TypeAlias = float | Reply  # a float, where the value says it all

MAX_VARIABLES: int
TARGET_ERRORS: float  # a noisy value reaches a target only by this many standard errors

class _Variable(TypedDict):
    lower: float
    upper: float
    integer: bool
    log: bool
    unordered: bool  # it numbers the options of a choice
    grid: tuple[float, float] | None  # with a step: the first value, and the step

class _Loss(TypedDict):
    kind: str
    scale: float
    is_deviance: bool  # the squares add up to a likelihood's, whose full curvature is measured

class _Objective(TypedDict):
    maximize: bool
    lower: float  # the limits of the part of the front that matters; infinite on an open side
    upper: float

class _Setup(TypedDict):
    """All that steers a run."""

    variables: list[_Variable]
    method: dict[str, Any]  # {"sade": {"population": None, "cross_rate": 0.2, ...}}
    x0: list[float] | None  # one point or several, row after row
    seed: int
    batch_size: int
    exact_batches: bool  # the user gave that size
    maximize: bool
    noisy: bool | None
    loss: _Loss | None  # set in a least-squares run
    objectives: list[_Objective]  # empty unless there are several; the first has `maximize`
    labels: str | None  # the names of variables and objectives, and choices' options, as JSON

class _Point(TypedDict):
    x: list[float]
    fun: float
    violation: float  # sum of the positive constraint values; inf if one is NaN
    noise: float
    fun_error: float
    runaway: int | None

class _Design(TypedDict):
    x: list[float]
    fun: list[float]  # under noise, a model's estimates
    fun_error: list[float]  # empty without noise
    constraints: list[float]
    outputs: str | None
    runaway: int | None  # a variable that ran off an open side

class _Optimum(TypedDict):
    x: list[float]
    fun: float
    hits: int  # episodes that ended here

class _Zone(TypedDict):
    center: list[float]
    radius: float  # as a share of each variable's range
    fun: float

class _Edge(TypedDict):
    normal: list[float]
    width: float | None  # to the opposite side, if there is one

class _Curvature(TypedDict):
    """The linear model of a fit at `x`, over the continuous `variables`."""

    x: list[float]
    value: float
    variables: list[int]
    factor: list[float]  # R, column after column, with R'R = J'WJ
    gradient: list[float]  # J'Wr
    is_inexact: bool
    is_at_edge: bool  # a probe had no value, or broke a constraint that is not in `edges`
    check: list[float]  # `factor` again, from steps of another length; empty in older files
    edges: list[_Edge]  # the constraint values that a probe broke
    second_order: list[float]  # of a deviance: the sum of each residual times its Hessian

class _Summary(TypedDict):
    best: _Point | None
    nfev: int
    nit: int
    nfail: int
    first_failure: str | None
    episodes: int  # finished episodes; 0 for methods that have none
    best_hits: int  # episodes that reached the best value
    optima: list[_Optimum]
    zones: list[_Zone]
    history: list[tuple[int, float]]  # (nfev, fun) at feasible improvements, thinned to 4096
    residual_count: int | None
    curvature: _Curvature | None

@final
class Reply:
    """What came of a call. In a fit, the core makes the value of the `residuals`."""

    def __new__(
        cls,
        value: float | None,
        constraints: _Floats | None = None,
        residuals: _Floats | None = None,
        failure: str | None = None,
        timed_out: bool = False,
        seconds: float | None = None,
        outputs: str | None = None,
        differences: _Floats | None = None,
        others: Sequence[float] = ...,
    ) -> Self: ...
    @property
    def value(self) -> float | None:
        """None at an inadmissible point, where the objective is not called."""
    @property
    def others(self) -> list[float]:
        """The objectives after the first. A failure or a NaN needs none."""
    @property
    def constraints(self) -> _Floats:
        """Each holds where it is <= 0. The last may lack, unless the call was done."""
    @property
    def failure(self) -> str | None:
        """The reason, for people to read."""
    @property
    def outputs(self) -> str | None:
        """The user's other results, as JSON."""
    @property
    def timed_out(self) -> bool: ...
    seconds: float | None
    def __getnewargs__(self) -> tuple[object, ...]: ...

@final
class Run:
    """One search, which hands out a batch of points and moves on when all have a value."""

    def __new__(cls, setup: _Setup, known: Sequence[tuple[list[float], _Reply]] = ...) -> Self:
        """`known` has the points and replies of calls that were made before the run."""
    @staticmethod
    def from_bytes(data: bytes) -> Run: ...
    def to_bytes(self) -> bytes:
        """The whole checkpoint file: magic bytes, version, checksum and state."""
    @property
    def setup(self) -> _Setup: ...
    notes: str  # free text that the Python side keeps in the checkpoint
    def set_limits(self, max_evals: int | None, target: float | None, converge: bool) -> None:
        """Limits cut a run short and never steer it. `converge` turns on `auto`'s own rule."""
    def set_data(self, inputs: list[_Floats], size: float, baseline: _Floats) -> None: ...
    def set_linear(self, gradients: Sequence[Sequence[tuple[int, float]]]) -> None:
        """The nonzero slopes, by variable, of the first constraint values. They are not stored."""
    def use_batch_size(self, size: int) -> None:
        """Takes the place of the setup's from the next batch on, and is not stored."""
    @property
    def nfail(self) -> int: ...
    @property
    def stop(self) -> _Stop | None:
        """Why no more points are offered. All but `max_evals` are judged between batches."""
    @property
    def nfev(self) -> int: ...
    @property
    def nit(self) -> int: ...
    @property
    def optima_count(self) -> int: ...
    def prediction_error(self, neighbours: int) -> float | None: ...
    def best(self) -> _Point | None:
        """With several objectives, the best in the first."""
    def best_constraints(self) -> list[float] | None: ...
    def front(self) -> list[_Design]:
        """The feasible designs that no other dominates, in no order, also outside the limits."""
    def noise_of_objectives(self) -> list[float]: ...
    def residuals(self) -> _Floats | None: ...
    def summary(self) -> _Summary:
        """Everything known so far, the values of an unfinished batch included."""
    def ask(self) -> tuple[list[int], _Floats]:
        """The tickets and (m, n) points of the batch that are pending and fit the budget.

        Asking again gives the same, less what was given. m is 0 only once `stop` is set.
        """
    def take(self, in_flight: int) -> tuple[int, _Floats] | None:
        """One more ticket and its point. From the first call on, the run is a stream of them."""
    def add_call(self, x: Sequence[float], reply: _Reply) -> None:
        """Counts a call at a point that has no ticket out, and is then not paid for again."""
    def skip_point(self, x: Sequence[float]) -> None:
        """Closes the tickets at an added point that are not out, or are in a batch."""
    def withdraw(self, id: int) -> None:
        """Closes a ticket of a stream that is out, without a call."""
    def best_outputs(self) -> str | None: ...
    def choose_answer_among(self, points: Sequence[Sequence[float]]) -> None:
        """Under noise, only these calls and known ones may become the best. They are not stored."""
    def calls(self, most: int) -> _Floats:
        """Some of the archive's calls, end to end: each one's variables, value and violation."""
    def value_of(self, reply: _Reply) -> float | None:
        """The value that the run would count: in a fit, that of the residuals."""
    def trials_out(self) -> list[tuple[int, _Floats]]: ...
    def is_out(self, id: int) -> bool: ...
    def recall_trials(self) -> None:
        """Hands the tickets that are out to later calls of `take`."""
    def end_stream(self) -> None:
        """Goes back to batches. Tickets that are out get new numbers."""
    def give(self, ids: Sequence[int], replies: Sequence[_Reply]) -> None:
        """Replies for any pending tickets, in any order.

        The first call that is done fixes the number of constraint values.
        """
    def drive_native(self, objective: Native, seconds: float, one_batch: bool) -> None:
        """`drive` for a compiled objective, with the GIL released and signals not checked."""

@final
class PlainMisfit:
    """Calls `model(x, *positional, *args, **keywords)`, and gives the reply for `(y, sigma)`.

    `on_other` gets what the model returns if that is no array like `y`, and `on_error` its errors.
    """

    def __new__(
        cls,
        call: tuple[Callable[..., object], object, tuple[object, ...], Sequence[str]],
        gets_numpy_floats: bool,
        data: tuple[_Floats, _Floats | None],
        on_other: Callable[[object], object],
        on_error: Callable[[BaseException], object],
    ) -> Self: ...
    def __call__(self, parameters: _Floats) -> object: ...

@final
class Caller:
    """Calls `fun(x, *args)` and the constraints. `to_reply` gets a value that is not a float.

    `on_error(error, x, skippable)` gives the reply for a failure, or None to raise the error.
    """

    def __new__(
        cls,
        fun: Callable[..., object] | Native,
        args: tuple[object, ...],
        constraints: Sequence[object],
        to_reply: Callable[[object], _Reply],
        on_error: Callable[[BaseException, _Floats, bool], Reply | None],
    ) -> Self: ...
    def evaluate(
        self, points: _Floats, call_rows: Callable[[_Floats], Sequence[_Reply]] | None = None
    ) -> list[_Reply]:
        """A reply for each row. `call_rows` stands for `fun`, on all admissible rows at once."""
    def screen(self, x: Sequence[float]) -> Reply | None:
        """The reply if a hard constraint fails at `x`. The objective is not called."""

def claim_swallowed(error: BaseException) -> bool:
    """Makes this the exception of the compiled call that this thread is in, if there is one."""

def set_terminated(is_terminated: bool) -> None:
    """While this is set, `drive` on this thread drops the value of its call and returns."""

def drive(run: Run, caller: Caller, seconds: float, one_batch: bool, saving: bool) -> None:
    """Evaluates point by point until `stop`, `seconds`, a failure or the end of one batch.

    With `saving`, the run gets each value at once, for another thread to save. After an exception,
    all earlier values are kept. The clock is read after every call, unless `seconds` is inf.
    """

@final
class Native:
    """A compiled objective and the threads that call it. Make one for each run."""

    @staticmethod
    def from_pointer(address: int, user_data: int | None, threads: int) -> Native:
        """`double f(int, double *)`, or with `user_data` `double f(int, double *, void *)`."""
    @staticmethod
    def from_function(function: Function, threads: int) -> Native: ...

@final
class Function:
    """A built-in test function. Any letter case; `n` only where the function scales."""

    def __new__(cls, name: str, n: int | None = None) -> Self: ...
    @property
    def name(self) -> str: ...
    @property
    def bounds(self) -> list[tuple[float, float]]: ...
    @property
    def optimum(self) -> float: ...
    @property
    def minimizer(self) -> list[float]: ...
    def evaluate(self, points: _Floats) -> _Floats:
        """One value for each row of an (m, n) array."""

def nearest_on_grid(grid: tuple[float, float], values: Sequence[float]) -> list[float]:
    """Exactly as a search gives them, but for its bounds."""

def last_on_grid(grid: tuple[float, float], upper: float) -> float: ...
def switches() -> list[str]:
    """The parts and rules of `auto` that can be switched off."""

def function_names() -> list[str]:
    """The paper's twenty, in its order, then Rosenbrock."""

def check_setup(setup: _Setup) -> None: ...
def check_method(method: dict[str, Any]) -> None: ...
def call_floor(fun: Callable[[_Floats], object], n: int, calls: int) -> None:
    """A bare loop that makes a fresh array and calls `fun`: the floor for the benchmarks."""

# Hooks for the property tests. Points are in the unit cube; operators clip to it.

@final
class Rng:
    """The draws of a run with this seed."""

    def __new__(cls, seed: int) -> Self: ...
    def uniform(self) -> float: ...
    def below(self, count: int) -> int: ...
    def fill(self, count: int) -> list[float]: ...

@final
class Zones:
    def __new__(cls, n: int) -> Self: ...
    def mark(self, center: Sequence[float], radius: float) -> None: ...
    def catch(self, point: Sequence[float], decay: float) -> bool:
        """Whether a zone holds the point; each that does shrinks by the share `decay`."""
    @property
    def radii(self) -> list[float]: ...

def differential(
    current: Sequence[float],
    p: Sequence[float],
    q: Sequence[float],
    best: Sequence[float],
    f1: float,
    f2: float,
    subset: Sequence[bool],
) -> list[float]: ...
def simplified_differential(
    p: Sequence[float], q: Sequence[float], r: Sequence[float], cross_rate: float
) -> list[float]: ...
def mutation(parent: Sequence[float], draws: Sequence[float], rate: float) -> list[float]: ...
def local_mutation(
    parent: Sequence[float], draws: Sequence[float], reach: float
) -> list[float]: ...
def tournament(values: Sequence[float], keep: int, rng: Rng) -> list[int]:
    """Indices of the survivors."""
