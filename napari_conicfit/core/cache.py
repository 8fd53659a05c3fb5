"""Keeps numba's cache true to the sources.

Numba checks only the file of the function that it caches. But the machine code also holds the
functions and constants of the files that this one imports, and an upgrade leaves the cache behind.
Numba names its cache files after the function, so we add a digest of those sources to its name.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def stamped(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with the digest of its sources at the end of its qualified name."""
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
    return function


def is_cached(dispatcher: Any) -> bool:
    """Whether the machine code is on disk, and its file has not been installed again since."""
    function, folder = dispatcher.py_func, dispatcher.stats.cache_path
    if folder is None:
        return False
    source = Path(function.__code__.co_filename)
    with suppress(OSError):
        indexes = Path(folder).glob(f"{source.stem}.*{function.__name__}_{_digest(source)}*.nbi")
        return any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes)
    return False


def remove_outdated(dispatcher: Any) -> None:
    """Delete what was compiled from earlier versions of the function's file."""
    _remove_outdated(Path(dispatcher.py_func.__code__.co_filename), dispatcher.stats.cache_path)


@cache
def _remove_outdated(source: Path, folder: str) -> None:
    with suppress(OSError):
        for path in Path(folder).glob(f"{source.stem}.*.nb[ic]"):
            if _digest(source) not in path.name:
                path.unlink()


def sources_of(source: Path) -> list[Path]:
    """The file, and all that it imports from its own package, directly or not."""
    found = [source]
    for each in found:
        found += [other for other in _read(each)[1] if other not in found]
    return found


@cache
def _digest(source: Path) -> str:
    versions = f"{sys.version_info[:2]} {numba.__version__}".encode()
    digests = [_read(each)[0] for each in sources_of(source)]
    return hashlib.sha256(b"".join([versions, *digests])).hexdigest()[:12]


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """A file's own digest, and the files that it imports."""
    text, modules = source.read_bytes(), []
    for dots, module, names in _RELATIVE_IMPORT.findall(text):
        path = source.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        modules.append(path)
        if path.is_dir():
            modules += [path / name for name in re.findall(r"\w+", names.decode())]
    files = [each / "__init__.py" if each.is_dir() else each.with_suffix(".py") for each in modules]
    return hashlib.sha256(text).digest(), [each for each in dict.fromkeys(files) if each.is_file()]
