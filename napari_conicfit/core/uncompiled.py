"""Running a numba function as plain Python, with the meaning that it has when compiled."""

import math
from collections.abc import Callable
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numba.extending import is_jitted
from scipy import special

# Python's own functions raise where compiled ones give NaN or infinity, and so do its floats.
_SAME_NAMES = ("sqrt", "exp", "log", "sin", "cos", "sinh", "hypot", "copysign", "ceil")
_IEEE = {name: getattr(np, name) for name in _SAME_NAMES}
_MATH = SimpleNamespace(**vars(math) | _IEEE | {"atan2": np.arctan2, "erfc": special.erfc})


def run_uncompiled(dispatcher: Any, args: tuple[Any, ...]) -> Any:
    """Call the function. It sees the rows of a structured array as objects with attributes."""
    tables = {i: _rows(arg) for i, arg in enumerate(args) if _is_structured(arg)}
    with np.errstate(all="ignore"):
        result = _in_python(dispatcher)(*(tables.get(i, arg) for i, arg in enumerate(args)))
    for i, rows in tables.items():
        for name in args[i].dtype.names:
            if not args[i].dtype[name].shape:  # Arrays were views, and are already written.
                args[i][name] = [getattr(row, name) for row in rows]
    return result


def _is_structured(arg: Any) -> bool:
    return isinstance(arg, np.ndarray) and arg.dtype.names is not None


def _rows(table: Any) -> list[SimpleNamespace]:
    return [SimpleNamespace(**{name: row[name] for name in table.dtype.names}) for row in table]


@cache
def _in_python(dispatcher: Any) -> Callable[..., Any]:
    """The function's source, calling the source of each compiled function that it names."""
    source = getattr(dispatcher, "py_func", dispatcher)
    names = source.__globals__ | {"math": _MATH}
    for name in source.__code__.co_names:
        if is_jitted(names.get(name)):
            names[name] = _in_python(names[name])
    return FunctionType(source.__code__, names, argdefs=source.__defaults__)
