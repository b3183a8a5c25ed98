"""What a run with several objectives returns."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats
from ceraf._problem.names import Names, unused
from ceraf._problem.objectives import OPEN, position_of, read_limits
from ceraf._problem.types import LimitsLike
from ceraf._problem.variables import Option, as_option
from ceraf._public import public
from ceraf._result import choosing, report
from ceraf._result.fields import Stop

# A change of format takes a new version, a branch in `_from_stored`, and a file in tests/data.
FORMAT_VERSION = 1
_PRINTED_DESIGNS, _PRINTED_VARIABLES = 7, 6
_NOTEBOOK_DESIGNS, _NOTEBOOK_VARIABLES = 15, 12


@public
@dataclass(frozen=True, eq=False)
class Design:
    """One row of a `Front`. `values` has `fun` by the objectives' names."""

    x: Floats
    params: dict[str, Any]
    fun: Floats
    values: dict[str, float]
    fun_error: Floats
    constraints: Floats
    outputs: dict[str, Any]


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Front:
    """The feasible designs that no other beats in every objective, within any limits.

    They are in rising order of the first objective. `len`, an index and a loop give `Design`s.

    Attributes:
        x: The variables, one design a row.
        fun: The objectives in the user's signs, one design a row. Under noise, estimates.
        fun_error: The standard errors of `fun`; 0 without noise.
        noise: The standard deviation of one call, for each objective.
        constraints: The constraints' values, one design a row.
        params, outputs: A dict for each design.
        success: There is a design, the front has ends, and nothing cut the run off.
        violation: 0 if a feasible point was found, and else the least violation.
        objectives, limits: "min" or "max", and any (lower, upper), by name.
        message, stop, nfev, nit, nfail, first_failure, seed, bounds, integrality, choices: As in
            a `Result`.
    """

    x: Floats
    fun: Floats
    fun_error: Floats
    noise: Floats
    constraints: Floats
    params: list[dict[str, Any]]
    outputs: list[dict[str, Any]]
    success: bool
    message: str
    stop: Stop
    violation: float
    nfev: int
    nit: int
    nfail: int
    first_failure: str | None
    seed: int
    objectives: dict[str, str]
    limits: dict[str, tuple[float, float]]
    bounds: Floats
    integrality: NDArray[np.bool_]
    choices: dict[str, tuple[Option, ...]]
    _variables: tuple[str, ...]  # their names, if they have any

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, row: int) -> Design:
        x, fun, error, constraints = (
            array[row].copy() for array in (self.x, self.fun, self.fun_error, self.constraints)
        )
        params, values = self.params[row], dict(zip(self.objectives, fun.tolist(), strict=True))
        return Design(x, dict(params), fun, values, error, constraints, dict(self.outputs[row]))

    def __iter__(self) -> Iterator[Design]:
        return map(self.__getitem__, range(len(self)))

    def pick(self, objective: str | int | None = None, limits: LimitsLike | None = None) -> Design:
        """A balanced design, or the best in one objective, among those within `limits`.

        The balanced one gives up the least in its worst objective, as a share of that objective's
        range on the front. Designs far out at an end do not count towards the ranges.
        """
        names = list(self.objectives)
        column = None if objective is None else position_of("objective", objective, names)
        misses = choosing.misses(self.fun, read_limits(limits, names))
        if not len(self):
            raise ValueError(f"the front has no design to pick. {self.message}")
        if not len(rows := np.flatnonzero(misses == 0)):
            nearest = report.named(self[int(misses.argmin())].values)
            raise ValueError(f"no design is within limits={limits!r}; the nearest has {nearest}")
        if column is not None:
            costs = self._costs[rows, column]
            rows = rows[costs == costs.min()]
        return self[rows[choosing.balanced(self._costs[rows])]]

    def table(self) -> dict[str, NDArray[Any]]:
        """Columns by name: the variables, objectives, errors under noise, constraints, outputs."""
        names = self._names
        variables = names.columns(self.x).values() if names.names else self.x.T
        table = dict(zip(names.headings, [*variables, *self.fun.T], strict=True))
        more: list[tuple[str, Any]] = []
        if self.fun_error.any():
            more += zip((f"{n}_error" for n in self.objectives), self.fun_error.T, strict=True)
        more += [(f"constraint_{at}", column) for at, column in enumerate(self.constraints.T)]
        for name in dict.fromkeys(name for outputs in self.outputs for name in outputs):
            cells = [outputs.get(name) for outputs in self.outputs]
            kinds = set(map(type, cells))
            is_plain = len(kinds) == 1 or kinds == {int, float}
            more.append((name, np.array(cells, None if is_plain else object)))
        for name, column in more:
            table[unused(name, table)] = column
        return {name: column.copy() for name, column in table.items()}

    @property
    def _names(self) -> Names:
        integer = tuple(self.integrality.tolist())
        return Names(integer, self._variables, self.choices, tuple(self.objectives))

    @property
    def _costs(self) -> Floats:
        """The values as they are minimised."""
        return np.where([goal == "max" for goal in self.objectives.values()], -self.fun, self.fun)

    def __repr__(self) -> str:
        for variables in range(_PRINTED_VARIABLES, -1, -1):  # as many as fit
            table = report.aligned(self._sample(_PRINTED_DESIGNS, variables))
            if table.find("\n") <= report.WIDTH:
                break
        return f"{report.lay_out(self._facts())}\n\n{table}".rstrip()

    def _repr_html_(self) -> str:
        from ceraf._result.notebook import page_of  # slow to import

        lines = self._sample(_NOTEBOOK_DESIGNS, _NOTEBOOK_VARIABLES)
        return page_of(self._facts(), lines, ["right"] * len(lines[0]) if lines else [])

    def _facts(self) -> list[report.Row]:
        rows = [report.outcome(self), ("designs", f"{len(self):,}")]
        if self.limits:
            ranges = (f"{name} from {a:.8g} to {b:.8g}" for name, (a, b) in self.limits.items())
            rows.append(("limits", ", ".join(ranges)))
        if self.noise.any():
            each = zip(self.objectives, self.noise, strict=True)
            rows.append(("noise", ", ".join(f"{name} by {by:.2g} a call" for name, by in each)))
        rows.append(("calls", f"{self.nfev:,} (seed {self.seed})"))
        return rows + report.failures(self.nfail, self.first_failure)

    def _sample(self, designs: int, variables: int) -> list[list[str]]:
        """A heading, then the ends, the balanced design and some in between."""
        if not len(self):
            return []
        costs, names = self._costs, self._names
        picked = choosing.balanced(costs)
        rows = {picked, *costs.argmin(axis=0).tolist()}
        # Each further one is the farthest from those shown, as designs may crowd in places.
        places = choosing.shares(costs)
        while len(rows) < min(designs, len(self)):
            gaps = np.min([np.linalg.norm(places - places[row], axis=1) for row in rows], axis=0)
            gaps[list(rows)] = -1
            rows.add(int(gaps.argmax()))
        rest = ["..."] if len(names.integer) > variables else []
        goals = [f"{name} ({goal})" for name, goal in self.objectives.items()]
        lines = [["", *goals, *names.headings[: len(names.integer)][:variables], *rest]]
        for row in sorted(rows):
            each = zip(self.fun[row], self.fun_error[row], strict=True)
            values = [
                f"{value:z.6g}" + (f" +/- {error:.2g}" if error else "") for value, error in each
            ]
            x = [report.shown(value, digits=6) for value in names.values(self.x[row])[:variables]]
            lines.append([f"pick {row}" if row == picked else str(row), *values, *x, *rest])
        return lines

    def to_json(self) -> str:
        """Standard JSON. Non-finite numbers are the strings "NaN", "Infinity" and "-Infinity"."""
        from ceraf._result.json_format import non_finite, plain  # slow to import

        stored = {field.name.lstrip("_"): getattr(self, field.name) for field in fields(self)}
        if any(marks := list(map(non_finite, self.outputs))):
            stored["non_finite_outputs"] = marks
        return json.dumps({"format_version": FORMAT_VERSION, **plain(stored)}, allow_nan=False)

    @staticmethod
    @public
    def from_json(text: str | bytes) -> Front:
        """Reads what `to_json` wrote, in this release or an earlier one."""
        from ceraf._result.json_format import read

        return read(text, "front", FORMAT_VERSION, _from_stored)

    def __reduce__(self) -> tuple[object, ...]:
        # Pickles hold the versioned JSON, so that they too open in later releases.
        return Front.from_json, (self.to_json(),)


def _from_stored(stored: dict[str, Any]) -> Front:
    from ceraf._result.json_format import restored

    def floats(key: str, *shape: int) -> Floats:
        return np.array(stored[key], np.float64).reshape(shape)

    objectives, failure = dict(stored["objectives"]), stored["first_failure"]
    k, n, m = len(stored["x"]), len(stored["bounds"]), len(objectives)
    x, integer = floats("x", k, n), floats("integrality", n) != 0
    choices = {name: tuple(map(as_option, all_)) for name, all_ in dict(stored["choices"]).items()}
    names = Names(tuple(integer.tolist()), tuple(stored["variables"]), choices)
    marks = stored.get("non_finite_outputs", [()] * k)
    given = {name: tuple(map(float, pair)) for name, pair in dict(stored["limits"]).items()}
    limits = zip(objectives, read_limits(given, list(objectives)), strict=True)
    return Front(
        x=x,
        fun=floats("fun", k, m),
        fun_error=floats("fun_error", k, m),
        noise=floats("noise", m),
        constraints=floats("constraints", k, -1 if k else 0),
        params=list(map(names.params, x)),
        outputs=[restored(*pair) for pair in zip(stored["outputs"], marks, strict=True)],
        success=bool(stored["success"]),
        message=str(stored["message"]),
        stop=Stop(stored["stop"]),
        violation=float(stored["violation"]),
        **{key: int(stored[key]) for key in ("nfev", "nit", "nfail", "seed")},
        first_failure=None if failure is None else str(failure),
        objectives=objectives,
        limits={name: pair for name, pair in limits if pair != OPEN},
        bounds=floats("bounds", n, 2),
        integrality=integer,
        choices=choices,
        _variables=names.names,
    )
