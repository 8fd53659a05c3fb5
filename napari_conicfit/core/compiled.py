"""How hot loops are compiled: cached on disk, with the GIL released."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]

# Sums may be reordered and fused, so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def _compile(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    options.update(nogil=True, error_model="numpy", fastmath=_FAST_MATH)
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        return numba.njit(**options)(function)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` with numba on its first call. Division by zero gives inf or NaN."""
    return _compile(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `compiled`, for a small function that must be inlined for its caller to vectorise."""
    return _compile(function, forceinline=True)


def internal(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `compiled`, for a function that only compiled code calls. It compiles sooner."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", fastmath=_FAST_MATH, **options)(function)


@internal
def indices(count: int) -> range:
    """range(count), unsigned: signed indices are checked for wrap-around, which slows a loop."""
    return range(np.uint64(count))
