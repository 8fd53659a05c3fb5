"""How hot loops are compiled: cached on disk, with the GIL released, and only once it pays.

A function that compiled code calls is always inlined. Otherwise each caller would bring its own
copy, with the sums in another order, and the copy that a process happened to load first would serve
them all: results would differ in their last bits from one process to the next.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, update_wrapper
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from .cache import is_cached, remove_outdated, stamped
from .uncompiled import run_uncompiled

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]

# Sums may be reordered and fused, so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_INTERNAL: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": _FAST_MATH,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}

# Compiling a kernel takes 2 to 25 s. It runs uncompiled until that has cost a second in all, and
# for no call that would keep a user waiting for over three.
_TOTAL_SECONDS, _CALL_SECONDS = 1.0, 3.0

_compiling_threads: set[int] = set()


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options.update(nogil=True, error_model="numpy", fastmath=_FAST_MATH)
    try:
        dispatcher = numba.njit(cache=True, **options)(stamped(function))
    except (RuntimeError, OSError):  # There is no source, or no folder that is writable.
        return numba.njit(**options)(function)
    remove_outdated(dispatcher)
    return dispatcher


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only Python calls, on first use. Division by 0 gives inf or NaN."""
    return _compile(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `compiled`, for a small function that both Python and compiled code call."""
    return _compile(function, forceinline=True)


def internal(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `compiled`, for a function that only compiled code calls. It compiles sooner.

    It may not allocate: it counts no references to its arrays, which would slow a short function.
    """
    return numba.njit(**_INTERNAL)(function)


def jitable(function: Callable[..., Any]) -> Callable[..., Any]:
    """An `internal` function for compiled code, which stays plain Python for other callers."""
    return register_jitable(**_INTERNAL)(function)


@internal
def indices(count: int) -> range:
    """range(count), unsigned: signed indices are checked for wrap-around, which slows a loop."""
    return range(np.uint64(count))


def _chooser(comparison: str) -> Any:
    def typed(typing: Any, a: Any, b: Any) -> Any:
        whole = isinstance(a, numba.types.Integer) and isinstance(b, numba.types.Integer)
        kind = numba.int64 if whole else numba.float64

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            compare = builder.icmp_signed if whole else builder.fcmp_ordered
            return builder.select(compare(comparison, values[1], values[0]), values[1], values[0])

        return kind(kind, kind), emit

    return intrinsic(typed)


#: `max` and `min` of two numbers, for compiled code alone. Numba's own are compiled and linked anew
#: for each pair of types, which is slow.
larger, smaller = _chooser(">"), _chooser("<")


@internal
def clamp(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    return smaller(larger(value, low), high)


class _Kernel:
    """A function that runs as Python while that is quicker than waiting for the compiler."""

    def __init__(self, seconds: Callable[..., float], function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.dispatcher: Any = _compile(function)
        self.seconds, self.spent, self.loaded = seconds, 0.0, False

    def __call__(self, *args: Any) -> Any:
        if self.loaded or self._is_worth_compiling(args):
            result = self.dispatcher(*args)
            self.loaded = True
            return result
        start = time.thread_time()
        result = run_uncompiled(self.dispatcher, args)
        self.spent += time.thread_time() - start
        return result

    def _is_worth_compiling(self, args: tuple[Any, ...]) -> bool:
        if threading.get_ident() in _compiling_threads or self.seconds(*args) > _CALL_SECONDS:
            return True
        if _compiling_threads:  # Numba's lock is taken, even for reading its cache.
            return False
        return self.spent > _TOTAL_SECONDS or self.is_ready()

    def is_ready(self) -> bool:
        """Whether the machine code is in memory or on disk."""
        return self.loaded or is_cached(self.dispatcher)


def compiled_when_hot(seconds: Callable[..., float]) -> Callable[[Callable[..., Any]], _Kernel]:
    """Like `compiled`, but small jobs do not wait for the compiler: they run as plain Python.

    `seconds` takes the function's arguments, and says roughly how long that would take. The two
    ways agree to rounding. Only Python can call the result.
    """
    return partial(_Kernel, seconds)


@contextmanager
def compiling() -> Iterator[None]:
    """Compile whatever this thread calls. Meanwhile, other threads run small jobs uncompiled."""
    _compiling_threads.add(threading.get_ident())
    try:
        yield
    finally:
        _compiling_threads.discard(threading.get_ident())
