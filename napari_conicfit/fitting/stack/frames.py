"""A stack as a list of frames: where each comes from, and how the table names it."""

import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import dask
import numpy as np

from ...core.compiled import Array
from ...core.errors import FitError
from ...io.images import Index, Source, array_source, open_regions
from ...io.images.folders import frame_files, order_warning
from ..sources import Opened, is_path, open_file

PER_PIXEL = ("mask", "labels")  # The options that may be stacks themselves.


@dataclass(frozen=True, eq=False)
class Part(Opened):
    """One array or file of a stack, with the options that hold for its frames."""

    file: str | None = None


@dataclass(frozen=True, eq=False)
class StackFrame:
    part: Part
    index: Index
    """The place within its part."""
    place: Index
    """The place within the whole stack."""
    number: int
    plane: dict[str, Any] | None = None
    """The place in the file, if the stack is one file."""

    @property
    def columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {} if self.part.file is None else {"file": self.part.file}
        columns["frame"] = self.number
        if len(self.place) > 1:
            columns |= {f"frame_{axis}": at for axis, at in enumerate(self.place)}
        if (time := self.part.source.time(self.index)) is not None:
            columns["time"] = time
        return columns


class Stack:
    """An array, an image file, a folder or a pattern, or a list of these."""

    def __init__(self, stack: Any, options: dict[str, Any], as_stack: bool = False) -> None:
        """With `as_stack`, a lone file's planes are frames if they could be colours too."""
        items, self._listed = _items(stack)
        as_stack = as_stack and not self._listed
        self.parts = _each_set_once([_part(i, options, self._listed, as_stack) for i in items])
        self._depth = max(len(part.source.shape) for part in self.parts)
        self._files = [os.fspath(options[n]) for n in PER_PIXEL if is_path(options.get(n))]
        self._per_pixel = {
            name: self._companion(name, options[name])
            for name in PER_PIXEL
            if options.get(name) is not None
        }

    def __len__(self) -> int:
        return sum(prod(part.source.shape) for part in self.parts)

    def __iter__(self) -> Iterator[StackFrame]:
        number = 0
        for at, part in enumerate(self.parts):
            for index in np.ndindex(part.source.shape):
                padding = (0,) * (self._depth - len(index))
                plane = part.plane(index) if len(self.parts) == 1 else None
                yield StackFrame(part, index, (at,) * self._listed + index + padding, number, plane)
                number += 1

    def series(self) -> list[list[StackFrame]]:
        """The runs of frames to follow: along time or else the first axis, within each file."""
        axes = max((part.source.axes for part in self.parts), key=len)
        lengths = max((part.source.shape for part in self.parts), key=len)
        moving = [axis for axis, length in enumerate(lengths) if length > 1]
        within = next((axis for axis in moving if axes[axis] == "T"), moving[0] if moving else -1)
        along = max(within + self._listed, 0)
        runs: dict[Index, list[StackFrame]] = {}
        for frame in self:
            runs.setdefault(frame.place[:along] + frame.place[along + 1 :], []).append(frame)
        return list(runs.values())

    def inputs(self, frame: StackFrame) -> dict[str, Any]:
        """The frame's image, mask and labels, each as a dask array or a function that reads it."""
        inputs = {"image": frame.part.source.loader(frame.index)}
        for name, source in self._per_pixel.items():
            inputs[name] = source.loader(frame.place[len(frame.place) - len(source.shape) :])
        return inputs

    def files(self, frame: StackFrame) -> list[str]:
        """The files that the frame's inputs are read from."""
        own = [frame.part.file] if frame.part.file else []
        return [*own, *frame.part.source.members, *self._files]

    def _companion(self, name: str, value: Any) -> Source:
        if is_path(value):
            source = open_regions(value)
        else:
            source = _array_source(value if hasattr(value, "shape") else np.asarray(value))
        shapes = {(len(self.parts),) * self._listed + part.source.shape for part in self.parts}
        whole = max(shapes, key=len)
        if source.shape and source.shape != whole[-len(source.shape) :]:
            raise FitError(
                f"The leading axes of {name} are {source.shape}, but those of the stack are "
                f"{whole}. Give one frame for all, or one for each."
            )
        return source


def _items(stack: Any) -> tuple[list[Any], bool]:
    """The arrays and files of a stack, and whether they make an axis of their own."""
    if hasattr(stack, "shape"):
        return [stack], False
    if is_path(stack):
        files = frame_files(stack)
        if len(kinds := sorted({Path(file).suffix.lower() for file in files or ()})) > 1:
            message = f"{stack} has files of several kinds ({' '.join(kinds[:5])}). All are fitted."
            warnings.warn(f"{message} A pattern chooses among them.", stacklevel=4)
        return files or [stack], files is not None
    if not hasattr(stack, "__iter__"):
        raise FitError(f"stack must be an array or a list of files, not {stack!r}.")
    given = list(stack)
    if not given:
        raise FitError("The stack is an empty list. If it came from a pattern, nothing matched.")
    if all(map(is_path, given)) and (warning := order_warning([*map(os.fspath, given)])):
        warnings.warn(warning, stacklevel=4)
    return [file for item in given for file in _files_of(item)], True


def _files_of(item: Any) -> list[Any]:
    with suppress(FitError):  # A folder with no image fails when it is opened, as one frame.
        if is_path(item) and (files := frame_files(item)):
            return list(files)
    return [item]


def _each_set_once(parts: list[Part]) -> list[Part]:
    """Each file of an OME-TIFF set opens as the whole set."""
    firsts: dict[object, Part] = {}
    for part in parts:
        firsts.setdefault(part.source.members or part, part)
    return list(firsts.values())


def _array_source(array: Any) -> Source:
    source = array_source(array)
    if dask.is_dask_collection(array):  # Reading the frame stays a part of the task graph.
        lazy = getattr(array, "data", array)  # An xarray wraps its dask array.
        return replace(source, loader=lambda index: lazy[index])
    return source


def _part(item: Any, options: dict[str, Any], forgive: bool, as_stack: bool) -> Part:
    """Open one item. If that is to be forgiven, a failure becomes a frame that fails."""
    options = {name: value for name, value in options.items() if name not in PER_PIXEL}
    file = os.fspath(item) if is_path(item) else None
    try:
        if file is None:
            if options.pop("series", None) is not None:
                raise FitError("series chooses among the images in a file, but this is an array.")
            array = item if hasattr(item, "shape") else np.asarray(item)
            return Part(_array_source(array), options)
        return Part(**vars(open_file(item, options, as_stack)), file=file)
    except FitError as error:
        if not forgive:
            raise
        failing = partial(_fail, str(error))
        return Part(Source((), lambda _: failing), options, file=file)


def _fail(reason: str) -> Array:
    raise FitError(reason)
