"""Recognises objectives that the core can call without Python."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ceraf import _core

_DOUBLES = ctypes.POINTER(ctypes.c_double)
# The forms that scipy.integrate.quad takes, by scipy's spelling.
_PLAIN, _WITH_DATA = "double (int, double *)", "double (int, double *, void *)"
_ARGUMENTS = {
    _PLAIN: (ctypes.c_int, _DOUBLES),
    _WITH_DATA: (ctypes.c_int, _DOUBLES, ctypes.c_void_p),
}


class Pointer:
    """A C function with a checked signature. Holds its owner, so that the code stays loaded."""

    def __init__(self, owner: object, signature: str, address: int | None, data: int = 0) -> None:
        if signature not in _ARGUMENTS:
            raise TypeError(
                f"a compiled fun must have the signature {_PLAIN} or {_WITH_DATA}; got {signature}"
            )
        if not address:
            raise ValueError("a compiled fun must point to a function; got a null pointer")
        self._owner = owner
        self.address = address
        self.user_data = data if signature == _WITH_DATA else None

    def __reduce__(self) -> Any:
        raise TypeError("a compiled fun cannot be sent to another process; use workers=N threads")


def as_pointer(fun: Any) -> Pointer | None:
    """A ctypes function, a numba cfunc or a scipy LowLevelCallable; None for anything else."""
    if isinstance(fun, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return _from_ctypes(fun, fun)
    if _is_instance(fun, "numba.core.ccallback", "CFunc"):
        return _from_ctypes(fun, fun.ctypes)
    if _is_instance(fun, "scipy._lib._ccallback", "LowLevelCallable"):
        return _from_capsule(fun, tuple.__getitem__(fun, 0), fun.signature)
    return None


def as_native(fun: Any, threads: int) -> _core.Native | None:
    if isinstance(fun, Pointer):
        return _core.Native.from_pointer(fun.address, fun.user_data, threads)
    return _core.Native.from_function(fun._compiled, threads) if is_built_in(fun) else None


@contextmanager
def swallowed_exceptions_raised() -> Iterator[None]:
    """ctypes prints an exception from a callback in Python, Ctrl-C too, and returns garbage."""
    usual = sys.unraisablehook

    def hook(event: "sys.UnraisableHookArgs") -> None:
        error = event.exc_value if "ctypes callback" in (event.err_msg or "") else None
        if error is None or not _core.claim_swallowed(error):
            usual(event)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        if sys.unraisablehook is hook:
            sys.unraisablehook = usual


def is_built_in(fun: object) -> bool:
    return _is_instance(fun, "ceraf.functions", "Function")


def _is_instance(value: object, module: str, name: str) -> bool:
    """Imports nothing: a class that was never loaded has no instances."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _from_ctypes(owner: object, function: Any) -> Pointer:
    if function._flags_ & ctypes._FUNCFLAG_PYTHONAPI:  # type: ignore[attr-defined]
        raise TypeError("a compiled fun must run without the GIL; got one from PyDLL or PYFUNCTYPE")
    arguments = tuple(function.argtypes or ())
    names = ", ".join(kind.__name__ for kind in arguments) or "argtypes not set"
    signature = f"{getattr(function.restype, '__name__', 'void')} ({names})"
    for known, expected in _ARGUMENTS.items():
        if (function.restype, arguments) == (ctypes.c_double, expected):
            signature = known
    return Pointer(owner, signature, ctypes.cast(function, ctypes.c_void_p).value)


def _from_capsule(owner: object, capsule: object, signature: str) -> Pointer:
    # Prototypes of our own, since those on ctypes.pythonapi are shared with other libraries.
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    get_context = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)
    address = get_pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature.encode())
    data = get_context(("PyCapsule_GetContext", ctypes.pythonapi))(capsule)
    return Pointer(owner, signature, address, data or 0)
