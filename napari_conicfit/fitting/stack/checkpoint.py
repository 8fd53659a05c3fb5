"""A file of finished frames, from which an interrupted run goes on.

After a first line that marks the file, each line is a key and a frame's result. The key is a
digest of the frame and of all options, so a frame is never restored for another question.
"""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dask.base import tokenize

from ... import __version__
from ...core.errors import FitError
from ...io.atomic import check_writable
from ...io.encoding import decode_contents, encode_contents
from ...io.limits import FilePath
from ...results.conic_fits import ConicFits
from ...results.loading import restore

_MARK = b"napari-conicfit checkpoint 1\n"


class Checkpoint:
    def __init__(self, path: FilePath) -> None:
        check_writable(path)
        self._path = Path(path)
        self._offsets: dict[str, int] = {}
        self._stamps: dict[str, Any] = {}
        with open(path, "a+b") as file:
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
                self._offsets[line.partition(b" ")[0].decode("latin-1")] = offset
                offset += len(line)

    def key(self, fit: Callable[..., Any], options: Any, inputs: Any, files: list[str]) -> str:
        for file in files:
            if file not in self._stamps:
                self._stamps[file] = _stamp(file)
        stamps = [self._stamps[file] for file in files]
        return str(tokenize(__version__, fit, options, inputs, stamps))

    def get(self, key: str) -> ConicFits | None:
        if key not in self._offsets:
            return None
        with open(self._path, "rb") as file:
            file.seek(self._offsets[key])
            line = file.readline()
        try:
            result = restore(decode_contents(json.loads(line.partition(b" ")[2])))
        except (ValueError, KeyError, TypeError):
            return None  # A damaged frame is fitted again.
        return result if isinstance(result, ConicFits) else None

    def add(self, key: str, result: ConicFits) -> None:
        line = f"{key} {json.dumps(encode_contents(result._contents()), allow_nan=False)}\n"
        try:
            with open(self._path, "ab") as file:
                file.write(line.encode())
        except OSError as error:
            raise FitError(f"Cannot write {self._path}: {error.strerror}.") from error


def _stamp(file: str) -> Any:
    """What changes when a file, or any file in a Zarr folder, is written again."""
    paths = sorted(Path(file).rglob("*")) if os.path.isdir(file) else [Path(file)]
    states = [path.stat() for path in paths if path.exists()]
    return tokenize([(state.st_size, state.st_mtime_ns) for state in states])
