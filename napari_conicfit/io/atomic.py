"""Writing a file so that it is either complete or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..core.errors import FitError
from .limits import FilePath


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Give a new file beside `path`, which takes its place only if the block succeeds."""
    target = Path(os.path.realpath(path))
    check_writable(path)
    draft = target.with_name(f".conicfit-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise FitError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def check_writable(path: FilePath) -> None:
    """Refuse a path that cannot be written, so that no long run ends by finding that out."""
    target = Path(os.path.realpath(path))
    if not os.path.isdir(target.parent):
        raise FitError(f"Cannot write {path}: there is no folder {Path(path).parent}.")
    exists = os.path.exists(target)
    if exists and not target.is_file():
        raise FitError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    if not os.access(target.parent, os.W_OK) or (exists and not os.access(target, os.W_OK)):
        raise FitError(f"Cannot write {path}: it is read-only, or its folder is.")
