"""Reads the `workers` argument, and picks the evaluator for a run."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ceraf import _core
from ceraf._checks import is_real, refusal, whole
from ceraf._evaluate.evaluators import (
    Evaluator,
    MapEvaluator,
    NativeEvaluator,
    SerialEvaluator,
)
from ceraf._evaluate.objective import Objective
from ceraf._evaluate.tasks import Give
from ceraf._evaluate.transport import is_generator, warn_of_copied_generator
from ceraf._problem.compiled import Pointer, as_native
from ceraf._problem.timeouts import call_within

if TYPE_CHECKING:
    from ceraf._evaluate.parallel import Pool

MAX_WORKERS = 4096
_CLUSTER_SECONDS = 5.0  # a cluster that does not answer must not keep a run from ending


class Workers:
    """`pool` is the user's executor, Dask client or map, or None if `workers` is a count."""

    def __init__(self, workers: Any, asynchronous: bool) -> None:
        self.pool: Any = None
        if is_real(workers):
            self.size = _count(workers)
        elif workers is map or _is_pool(workers):
            self.pool, self.size = workers, _size_of(workers)
        else:
            rule = "be a count, -1 for all cores, an Executor, a Dask client or a map-like callable"
            raise TypeError(refusal("workers", rule, workers))
        if asynchronous and self.pool is not None and not hasattr(self.pool, "submit"):
            rule = "be a count, an Executor or a Dask client if asynchronous"
            raise ValueError(refusal("workers", rule, workers))
        # One worker of our own never waits for another.
        self.asynchronous = asynchronous and (self.size > 1 or self.pool is not None)

    def evaluator(
        self, run: _core.Run, objective: Objective, saving: bool, give: Give
    ) -> Evaluator:
        """`saving` asks that the run can be saved from another thread during a Python call."""
        if self.asynchronous:
            run.recall_trials()
        if self.pool is None and objective.timeout is None and not self.asynchronous:
            # The core's own loops neither time a call nor hand it over.
            is_plain = not (objective.constraints or objective.timed)
            if is_plain and (native := as_native(objective.fun, self.size)) is not None:
                return NativeEvaluator(run, native, objective)
            if self.size == 1 and (objective.vectorized or objective.timed or objective.kept):
                return MapEvaluator(run, objective, map, 1, give)
            if self.size == 1:
                return SerialEvaluator(run, objective, saving)
        # Such a pool pickles for itself, so only the arguments can be looked at.
        copies = self.pool is not None and not (_is_dask(self.pool) or _shares_memory(self.pool))
        if copies and any(map(is_generator, objective.args)):
            warn_of_copied_generator()
        if self.pool is not None and not hasattr(self.pool, "submit"):
            return MapEvaluator(run, objective, self.pool, self.size, give)

        from ceraf._evaluate.parallel import ParallelEvaluator  # slow to import

        return ParallelEvaluator(
            run, objective, self.size, self._open_pool(objective), self.asynchronous, give
        )

    def call_everywhere(self, function: Callable[[], None]) -> None:
        """Here, and at once on each worker of a Dask cluster, however busy it is."""
        function()
        owner = getattr(self.pool, "__self__", self.pool)
        client = getattr(owner, "_client", owner)  # of `Client.get_executor()`
        if _is_dask(client):
            with suppress(Exception):  # the cluster may be gone
                call_within(_CLUSTER_SECONDS, lambda: client.run(function, on_error="ignore"))

    def _open_pool(self, objective: Objective) -> "Pool":
        if self.pool is None and not isinstance(objective.fun, Pointer):
            from ceraf._evaluate.processes import ProcessPool

            return ProcessPool(objective, self.size)

        from ceraf._evaluate import executors

        if self.pool is None:
            return executors.ThreadPool(objective, self.size)
        if _is_dask(self.pool):
            return executors.DaskPool(objective, self.pool)
        return executors.ExecutorPool(objective, self.pool)


def _shares_memory(pool: object) -> bool:
    return pool is map or "Thread" in type(getattr(pool, "__self__", pool)).__name__


def _count(workers: object) -> int:
    if workers == -1:
        return _cores()
    count = whole("workers (or -1 for all cores)", workers, least=1)
    if count > MAX_WORKERS:
        raise ValueError(refusal("workers", f"be at most {MAX_WORKERS}", workers))
    return count


def _size_of(pool: Any) -> int:
    """No standard way asks a pool for its size, so this tries the usual ones, then guesses."""
    if pool is map:
        return 1
    owner = getattr(pool, "__self__", pool)  # of a method such as Pool.map
    if _is_dask(owner):
        return sum(owner.nthreads().values()) or _cores()
    for name in ("_max_workers", "_processes", "num_workers"):
        if isinstance(size := getattr(owner, name, None), int):
            return size
    return _cores()


def _is_pool(pool: object) -> bool:
    return (hasattr(pool, "submit") or callable(pool)) and not isinstance(pool, type)


def _is_dask(pool: object) -> bool:
    return hasattr(pool, "get_executor") and hasattr(pool, "nthreads")


def _cores() -> int:
    import loky  # unlike os.cpu_count, it knows the limits of containers and batch jobs

    return int(loky.cpu_count())
