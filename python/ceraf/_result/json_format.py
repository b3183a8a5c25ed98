"""A result as standard JSON, and back."""

import json
import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, fields
from typing import Any, TypeVar

import numpy as np

from ceraf._problem.names import Names
from ceraf._problem.variables import as_option
from ceraf._result.fields import Fields, History, Optimum, Stop, Zone

# Stored results must open in every later release: a change of format takes a new version, a
# branch in `load`, and a file in tests/data.
FORMAT_VERSION = 3
_NEW_IN_VERSION_2 = {"noise": 0.0, "fun_error": 0.0, "params": {}, "choices": {}, "calls": []}
_SCALARS = (bool, int, float, str, Stop)
_Read = TypeVar("_Read")


def dump(result: Fields, **more: object) -> str:
    stored = {f.name.lstrip("_"): getattr(result, f.name) for f in fields(result) if f.compare}
    stored["history"] = result.history._asdict()
    if not result._steps.any():
        del stored["steps"]
    if marked := non_finite(result.outputs):
        stored["non_finite_outputs"] = marked
    return json.dumps({"format_version": FORMAT_VERSION, **plain(stored | more)}, allow_nan=False)


def load(text: str | bytes, kind: Any, fit_kind: Any) -> Any:
    def make(stored: dict[str, Any]) -> Any:
        stored = _NEW_IN_VERSION_2 | stored
        if "residuals" in stored:
            return fit_kind(**_fields(stored), **fit_kind._more_from(stored))
        return kind(**_fields(stored))

    return read(text, "result", FORMAT_VERSION, make)


def read(text: str | bytes, what: str, newest: int, make: Callable[[Any], _Read]) -> _Read:
    try:
        stored = json.loads(text)
        if ("objectives" in stored) != (what == "front") and "format_version" in stored:
            raise ValueError("Front.from_json reads a front, and Result.from_json a result")
        if stored["format_version"] <= newest:
            return make(stored)
    except KeyError as error:
        raise ValueError(f"text must be a {what} from to_json(); it lacks {error}") from None
    except (TypeError, ValueError, IndexError, OverflowError, RecursionError) as error:
        raise ValueError(f"text must be a {what} from to_json(): {error}") from None
    raise ValueError(
        f"the {what} has format version {stored['format_version']}, newer than this release "
        f"reads (up to {newest}); upgrade ceraf"
    )


def plain(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)  # as text, which `float` and JavaScript's `Number` both read
    if isinstance(value, Optimum | Zone):
        return plain(asdict(value))
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return value


def _fields(stored: dict[str, Any]) -> dict[str, Any]:
    n = len(stored["bounds"])

    def point(values: Any, dtype: type = np.float64) -> Any:
        return np.array(values, dtype=dtype).reshape(n)

    choices = {name: tuple(map(as_option, all_)) for name, all_ in dict(stored["choices"]).items()}
    integer = point(stored["integrality"], np.bool_)
    # Values by name are made anew from `x`: an option may be the text that stands for NaN.
    names = Names(tuple(integer.tolist()), tuple(dict(stored["params"])), choices)
    optima = [(point(o["x"]), o) for o in stored["optima"]]
    history, failure = stored["history"], stored["first_failure"]
    return dict(
        **{f.name: f.type(stored[f.name]) for f in fields(Fields) if f.type in _SCALARS},
        x=point(stored["x"]),
        optima=tuple(
            Optimum(x, float(o["fun"]), int(o["hits"]), names.params(x)) for x, o in optima
        ),
        zones=tuple(
            Zone(point(z["center"]), float(z["radius"]), float(z["fun"])) for z in stored["zones"]
        ),
        history=History(
            np.array(history["nfev"], dtype=np.int64), np.array(history["fun"], dtype=np.float64)
        ),
        first_failure=None if failure is None else str(failure),
        bounds=np.array(stored["bounds"], dtype=np.float64).reshape(n, 2),
        integrality=integer,
        log_scale=point(stored["log_scale"], np.bool_),
        _steps=point(stored.get("steps", [0] * n)),
        params=names.params(point(stored["x"])),
        choices=choices,
        outputs=restored(stored.get("outputs", {}), stored.get("non_finite_outputs", ())),
        _calls=np.array(stored["calls"], dtype=np.float64).reshape(-1, n + 2),
    )


def non_finite(outputs: dict[str, Any]) -> list[str]:
    """These are marked, since an output may be the very text that stands for such a number."""
    return [name for name, value in outputs.items() if plain(value) != value]


def restored(outputs: Any, marked: Iterable[str]) -> dict[str, Any]:
    return dict(outputs) | {name: float(outputs[name]) for name in marked}
