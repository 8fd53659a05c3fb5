"""A file of finished frames, from which an interrupted run goes on.

After a first line that marks the file, each line is a key and a frame's result. The key is a
digest of the frame, of all options and of the release, so a frame is never restored for another
question, nor mixed with frames that were measured in another way.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dask.base import tokenize

from ... import __version__
from ...core.errors import FitError
from ...io.atomic import check_writable
from ...io.limits import FilePath
from ...io.saved.document import VERSION, read_document, write_document
from ...results.loading import restore
from ...results.rows import Rows

_MARK = b"napari-conicfit checkpoint 1\n"


class Checkpoint:
    def __init__(self, path: FilePath) -> None:
        check_writable(path)
        self._path = Path(path)
        self._offsets: dict[str, int] = {}
        self._stamps: dict[str, Any] = {}
        self._outdated = 0
        with self._opened("a+b") as file:
            file.seek(0)
            start = file.read(len(_MARK))
            if not start:
                file.write(_MARK)
                return
            if start != _MARK:
                raise FitError(f"{path} exists and is not a checkpoint. Move it, or name another.")
            offset = len(_MARK)
            for line in file:
                if not line.endswith(b"\n"):  # The run ended while writing this.
                    file.truncate(offset)
                    break
                key, _, document = line.partition(b" ")
                self._offsets[key.decode("latin-1")] = offset
                self._outdated += not document.startswith(b'{"version": %d,' % VERSION)
                offset += len(line)

    @property
    def notes(self) -> tuple[str, ...]:
        note = (
            f"{self._path} holds {self._outdated} frame(s) from another release, which measures "
            "differently. They were fitted again."
        )
        return (note,) if self._outdated else ()

    def key(self, fit: Callable[..., Any], options: Any, inputs: Any, files: list[str]) -> str:
        for file in files:
            if file not in self._stamps:
                self._stamps[file] = _stamp(file)
        stamps = [self._stamps[file] for file in files]
        return str(tokenize(__version__, VERSION, fit, options, inputs, stamps))

    def get(self, key: str) -> Rows[Any] | None:
        if key not in self._offsets:
            return None
        with open(self._path, "rb") as file:
            file.seek(self._offsets[key])
            line = file.readline()
        try:
            result = restore(read_document(json.loads(line.partition(b" ")[2])))
        except (ValueError, KeyError, TypeError, OverflowError):
            return None  # A damaged frame is fitted again.
        return result if isinstance(result, Rows) else None

    def add(self, key: str, result: Rows[Any]) -> None:
        line = f"{key} {json.dumps(write_document(result._contents()), allow_nan=False)}\n"
        with self._opened("ab") as file:
            file.write(line.encode())

    @contextmanager
    def _opened(self, mode: str) -> Iterator[Any]:
        try:
            with open(self._path, mode) as file:
                yield file
        except OSError as error:
            raise FitError(f"Cannot write {self._path}: {error.strerror}.") from error


def _stamp(file: str) -> Any:
    """What changes when a file, or any file in a Zarr folder, is written again."""
    paths = sorted(Path(file).rglob("*")) if os.path.isdir(file) else [Path(file)]
    states = [path.stat() for path in paths if path.exists()]
    return tokenize([(state.st_size, state.st_mtime_ns) for state in states])
