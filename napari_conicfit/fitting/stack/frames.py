"""A stack as a list of frames: where each comes from, and how the table names it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import dask
import numpy as np

from ...core.compiled import Array
from ...core.errors import FitError
from ...io.images import Index, Source, array_source, open_regions
from ..sources import is_path, open_file

PER_PIXEL = ("mask", "labels")  # The options that may be stacks themselves.


@dataclass(frozen=True, eq=False)
class Part:
    """One array or file of a stack, with the options that hold for its frames."""

    source: Source
    options: dict[str, Any]
    file: str | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    part: Part
    index: Index
    """The place within its part."""
    place: Index
    """The place within the whole stack."""
    number: int

    @property
    def columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {} if self.part.file is None else {"file": self.part.file}
        columns["frame"] = self.number
        if len(self.place) > 1:
            columns |= {f"frame_{axis}": at for axis, at in enumerate(self.place)}
        return columns


class Stack:
    """An array, an image file, or a list of either."""

    def __init__(self, stack: Any, options: dict[str, Any]) -> None:
        self._listed = not (is_path(stack) or hasattr(stack, "shape"))
        if self._listed and not hasattr(stack, "__iter__"):
            raise FitError(f"stack must be an array or a list of files, not {stack!r}.")
        items = list(stack) if self._listed else [stack]
        if not items:
            raise FitError(
                "The stack is an empty list. If it came from a pattern, nothing matched."
            )
        self.parts = [_part(item, options, forgive=self._listed) for item in items]
        self._depth = max(len(part.source.shape) for part in self.parts)
        self._files = [os.fspath(options[n]) for n in PER_PIXEL if is_path(options.get(n))]
        self._per_pixel = {
            name: self._companion(name, options[name])
            for name in PER_PIXEL
            if options.get(name) is not None
        }

    def __len__(self) -> int:
        return sum(prod(part.source.shape) for part in self.parts)

    def __iter__(self) -> Iterator[Frame]:
        number = 0
        for at, part in enumerate(self.parts):
            for index in np.ndindex(part.source.shape):
                padding = (0,) * (self._depth - len(index))
                yield Frame(part, index, (at,) * self._listed + index + padding, number)
                number += 1

    def series(self) -> list[list[Frame]]:
        """The runs of frames to follow: along the first axis, within each file that has one."""
        along = int(self._listed and self._depth > 0)
        runs: dict[Index, list[Frame]] = {}
        for frame in self:
            runs.setdefault(frame.place[:along] + frame.place[along + 1 :], []).append(frame)
        return list(runs.values())

    def inputs(self, frame: Frame) -> dict[str, Any]:
        """The frame's image, mask and labels, each as a dask array or a function that reads it."""
        inputs = {"image": frame.part.source.loader(frame.index)}
        for name, source in self._per_pixel.items():
            inputs[name] = source.loader(frame.place[len(frame.place) - len(source.shape) :])
        return inputs

    def files(self, frame: Frame) -> list[str]:
        """The files that the frame's inputs are read from."""
        return [frame.part.file, *self._files] if frame.part.file else self._files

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


def _array_source(array: Any) -> Source:
    source = array_source(array)
    if dask.is_dask_collection(array):  # Reading the frame stays a part of the task graph.
        lazy = getattr(array, "data", array)  # An xarray wraps its dask array.
        return replace(source, loader=lambda index: lazy[index])
    return source


def _part(item: Any, options: dict[str, Any], forgive: bool) -> Part:
    """Open one item. If that is to be forgiven, a failure becomes a frame that fails."""
    options = {name: value for name, value in options.items() if name not in PER_PIXEL}
    file = os.fspath(item) if is_path(item) else None
    try:
        if file is None:
            return Part(
                _array_source(item if hasattr(item, "shape") else np.asarray(item)), options
            )
        opened = open_file(file, options)
    except FitError as error:
        if not forgive:
            raise
        failing = partial(_fail, str(error))
        return Part(Source((), lambda _: failing), options, file)
    return Part(opened.source, opened.options, file)


def _fail(reason: str) -> Array:
    raise FitError(reason)
