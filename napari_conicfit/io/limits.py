"""The largest input that is read, and the checks that refuse more before reading it."""

import os
import stat
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.errors import FitError

FilePath = str | os.PathLike[str]

FRAME_PIXELS = 500_000_000
STACK_FRAMES = 10_000_000
POINT_FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
ARCHIVE_MEMBERS = 1_000_000
SAVED_BYTES = 4_000_000_000


def check_limit(amount: int, limit: int, what: str, advice: str) -> None:
    if amount > limit:
        raise FitError(f"{amount:,} {what} is over the limit of {limit:,}. {advice}")


def check_frame(height: int, width: int) -> None:
    check_limit(height * width, FRAME_PIXELS, "pixels in a frame", "Crop it, or cut it into tiles.")


def check_file(path: Path, limit: int | None = None) -> None:
    """Refuse a folder, a device, an empty file, or one of more than `limit` bytes."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise FitError("This is not a file." + " It is a folder." * path.is_dir())
    if status.st_size == 0:
        raise FitError("The file is empty.")
    if limit is not None:
        check_limit(status.st_size, limit, "bytes", "Split the file.")


def check_archive(archive: zipfile.ZipFile) -> None:
    """Go by the sizes that the archive declares: `zipfile` unpacks no more than those."""
    members = archive.infolist()
    check_limit(len(members), ARCHIVE_MEMBERS, "files in an archive", "Split it.")
    unpacked = sum(member.file_size for member in members)
    check_limit(unpacked, UNPACKED_BYTES, "bytes when unpacked", "Split the archive.")


@contextmanager
def reading(path: FilePath, what: str) -> Iterator[None]:
    """Turn whatever goes wrong while reading into a `FitError` that starts with the path."""
    try:
        yield
    except FitError as error:
        raise FitError(f"{path}: {error}") from None
    except Warning:
        raise
    except Exception as error:  # Decoders raise anything at all on a damaged file.
        if isinstance(error, OSError) and error.strerror:
            raise FitError(f"{path}: {error.strerror}.") from error
        cause = str(error).rstrip(".") or type(error).__name__
        cause += " is missing" * isinstance(error, KeyError)
        raise FitError(f"{path}: This is damaged, or is not {what} ({cause}).") from error
