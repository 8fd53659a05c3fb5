"""Many files as one stack: a folder or a pattern, in the order of the numbers in their names."""

import os
import re
from collections.abc import Sequence
from glob import glob
from itertools import pairwise
from pathlib import Path

from ...core.errors import FitError
from ..limits import FilePath, reading
from .formats import looks_like_image


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts numbers by their value.

    >>> sorted(["f10.png", "F2.png", "f1.png"], key=natural_key)
    ['f1.png', 'F2.png', 'f10.png']
    """
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name


def matches(pattern: FilePath) -> list[str]:
    """The files that wildcards stand for. A name that exists or matches none is kept."""
    name = os.fspath(pattern)
    return [name] if os.path.exists(name) else sorted(glob(name), key=natural_key) or [name]


def frame_files(path: FilePath) -> list[str] | None:
    """The images in a folder, or those that match a pattern; None for one image's own path."""
    name = os.fspath(path)
    if not os.path.isdir(name):
        found = matches(name)
        return None if found == [name] else found
    if is_zarr(Path(name)):
        return None
    with reading(name, "a folder of images"):
        paths = (entry for entry in Path(name).iterdir() if not entry.name.startswith("."))
        images = [p for p in paths if (looks_like_image(p) if p.is_file() else is_zarr(p))]
        if not images:
            raise FitError("This folder holds no image, and is not a Zarr array.")
    return sorted(map(str, images), key=natural_key)


def images_under(path: FilePath) -> list[str]:
    """A file; or the images in a folder and in the folders within it."""
    if not os.path.isdir(path) or is_zarr(Path(path)):
        return [os.fspath(path)]
    found = []
    with reading(path, "a folder of images"):
        for parent, folders, files in os.walk(path):
            visible = sorted((name for name in folders if name[0] != "."), key=natural_key)
            stores = [name for name in visible if is_zarr(Path(parent, name))]
            folders[:] = [name for name in visible if name not in stores]
            images = [n for n in files if n[0] != "." and _is_image(Path(parent, n))]
            found += [str(Path(parent, n)) for n in sorted(images + stores, key=natural_key)]
        if not found:
            raise FitError("This folder holds no image.")
    return found


def _is_image(path: Path) -> bool:
    return path.is_file() and looks_like_image(path)


def order_warning(names: Sequence[str]) -> str | None:
    """What to say if a list is in a dictionary's order, and so not in that of its numbers."""
    letters = [re.sub(r"[\W_]", "", name.casefold()) for name in names]  # As most shells sort.
    if list(names) != sorted(names) and letters != sorted(letters):
        return None
    for first, second in pairwise(names):
        one, other = natural_key(first)[0], natural_key(second)[0]
        if one[::2] == other[::2] and one > other:
            return (
                f"The files are in alphabetical order, so {Path(first).name} comes before "
                f"{Path(second).name}. For the order of their numbers, give their folder, or a "
                "pattern in quotes."
            )
    return None
