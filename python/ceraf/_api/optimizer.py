"""`Optimizer`: the search as ask and tell, for people who own the loop."""

from typing import Self

from numpy.typing import ArrayLike

from ceraf import _core
from ceraf._checks import Floats, refusal
from ceraf._problem.known import read_known
from ceraf._problem.outcome import Outcome, constraint_counts, to_replies
from ceraf._problem.setup import make_setup
from ceraf._problem.types import BoundsLike, KnownLike, MethodLike, PointsLike, ValuesLike
from ceraf._public import public
from ceraf._result.fields import Stop
from ceraf._result.result import Result
from ceraf._run import checkpoint
from ceraf._run.limits import Limits
from ceraf._run.summary import result_of


@public
class Optimizer:
    """A search that hands out points and is told their values. The arguments are `minimize`'s.

        optimizer = ceraf.Optimizer(bounds, seed=0)
        while optimizer.result.nfev < 1000 and len(points := optimizer.ask()):
            optimizer.tell([fun(x) for x in points])

    It has no budget or target: the loop is yours to end. A refused call changes nothing.
    """

    def __init__(
        self,
        bounds: BoundsLike,
        *,
        method: MethodLike = "auto",
        x0: PointsLike | None = None,
        seed: int | None = None,
        integrality: ArrayLike | None = None,
        log_scale: ArrayLike | None = None,
        batch_size: int | None = None,
        maximize: bool = False,
        noisy: bool | None = None,
        known: KnownLike | None = None,
    ) -> None:
        setup = make_setup(
            bounds,
            method=method,
            x0=x0,
            seed=seed,
            integrality=integrality,
            log_scale=log_scale,
            batch_size=1 if batch_size is None else batch_size,
            maximize=maximize,
            noisy=noisy,
        )
        points, replies = read_known(known, setup)
        self._run = _core.Run(setup, list(zip(points.tolist(), replies, strict=True)))
        self._asked: list[int] | None = None  # the tickets that await values

    def ask(self) -> Floats:
        """The next points, one a row; the same again until they are told.

        There are none once every allowed point has been tried or the objective proved unbounded.
        """
        self._asked, points = self._run.ask()
        return points

    def tell(self, values: ValuesLike, constraints: ArrayLike | None = None) -> None:
        """Takes a value or an `Outcome` for each point asked, in order; NaN where there is none.

        `constraints` has a row for each point, of values that must be <= 0; with one constraint,
        a value for each point will do.
        """
        if self._asked is None:
            raise RuntimeError("tell() must follow ask(); no points are waiting for values")
        count = len(self._asked)
        rule = f"be real, with one number for each of the {count} points asked"
        outcomes = values if constraints is None else Outcome(values, constraints)  # type: ignore[arg-type]
        replies = to_replies("values", rule, outcomes, count)
        if len(widths := constraint_counts(replies)) > 1:
            raise ValueError(refusal("values", "all have as many constraints", sorted(widths)))
        self._run.give(self._asked, replies)
        self._asked = None

    @property
    def result(self) -> Result:
        """All that is known so far."""
        return result_of(self._run, Stop(self._run.stop or Stop.RUNNING), Limits())

    def save(self, path: checkpoint.Path) -> None:
        """Writes a checkpoint, atomically. Points that were asked can be told after `load`."""
        checkpoint.write(checkpoint.resolve("path", path), self.__getstate__())

    @classmethod
    def load(cls, path: checkpoint.Path) -> Self:
        """Opens a file from `save`, or from the `checkpoint` argument of `minimize`."""
        optimizer = cls.__new__(cls)
        optimizer._adopt(checkpoint.read(checkpoint.resolve("path", path)))
        return optimizer

    def __getstate__(self) -> bytes:
        checkpoint.set_notes(self._run, asked=self._asked is not None)
        return self._run.to_bytes()

    def __setstate__(self, state: bytes) -> None:
        self._adopt(_core.Run.from_bytes(state))

    def _adopt(self, run: _core.Run) -> None:
        run.set_limits(None, None, False)
        self._run = run
        self._asked = run.ask()[0] if checkpoint.get_note(run, "asked") else None
