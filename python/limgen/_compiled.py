"""An N that numba or ctypes has made into a C function."""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from . import _native

#: The base of all that ctypes calls.
FunctionPointer: Any = ctypes.CFUNCTYPE(None).__base__


class Hook:
    """Compiled code cannot raise. It tells `sys.unraisablehook`, and returns a made-up number."""

    lock = threading.Lock()
    users = 0
    earlier: ClassVar[list[Any]] = []

    @staticmethod
    def catch(unraisable: Any) -> None:
        origin = unraisable.object if isinstance(unraisable.object, str) else unraisable.err_msg
        is_compiled = any(name in (origin or "") for name in ("numba", "ctypes callback"))
        if not (is_compiled and _native.claim(unraisable.exc_value)):
            (Hook.earlier or [sys.__unraisablehook__])[0](unraisable)

    @classmethod
    @contextmanager
    def installed(cls) -> Iterator[None]:
        """While any run needs it."""
        with cls.lock:
            if cls.users == 0:
                cls.earlier, sys.unraisablehook = [sys.unraisablehook], cls.catch
            cls.users += 1
        try:
            yield
        finally:
            with cls.lock:
                cls.users -= 1
                if cls.users == 0 and sys.unraisablehook is cls.catch:
                    sys.unraisablehook = cls.earlier[0]


class Compiled:
    """A numba cfunc or a ctypes function: `T N(double t, T u)`, or `T N(double t, T u, intp k)`."""

    species = 1
    calls = 0

    def __init__(self, function: Any) -> None:
        # Rust holds only the address.
        self.owner = function
        if isinstance(function, FunctionPointer):
            self.address = ctypes.cast(function, ctypes.c_void_p).value or 0
            kinds = [ctypes_kind(kind) for kind in (function.restype, *(function.argtypes or ()))]
        else:
            self.address = function.address
            kinds = [str(kind) for kind in (function._sig.return_type, *function._sig.args)]
            if kinds[0] == "complex128" and sys.platform == "win32":
                raise TypeError("on Windows, numba does not pass complex numbers as C does")
        plain = [kinds[0], "float64", kinds[0]]
        self.is_complex = kinds[0] == "complex128"
        self.takes_index = kinds == [*plain, np.dtype(np.intp).name]
        if kinds[0] not in ("float64", "complex128") or not (kinds == plain or self.takes_index):
            raise TypeError(
                "a compiled N must be declared as T(float64 t, T u) or T(float64 t, T u, intp k), "
                f"with T float64 or complex128, and not as {kinds[0]}({', '.join(kinds[1:])})"
            )

    @staticmethod
    def recognises(function: object) -> bool:
        is_cfunc = hasattr(function, "address") and hasattr(function, "_sig")
        return is_cfunc or isinstance(function, FunctionPointer)


def ctypes_kind(kind: Any) -> str:
    """NumPy's name for a ctypes type. A structure of two doubles is a complex number."""
    if [field[1] for field in getattr(kind, "_fields_", ())] == [ctypes.c_double] * 2:
        return "complex128"
    is_simple = isinstance(getattr(kind, "_type_", None), str)
    return np.dtype(kind).name if is_simple else getattr(kind, "__name__", "void")
