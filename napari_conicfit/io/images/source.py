"""Frames along any number of leading axes, none of them read until it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core.compiled import Array
from ...core.errors import FitError
from .. import limits

Index = tuple[int, ...]
Loader = Callable[[], Array]


@dataclass(frozen=True, eq=False)
class Source:
    """An image or a stack of them.

    Attributes
    ----------
    shape
        The lengths of the leading axes; () for one image.
    loader
        For an index along them, a small function that reads the frame and can go to a worker.
    channel_axis
        The leading axis that the file names as its channels, if it does.
    spacing, unit
        The size of a pixel as (y, x), if the file gives it.
    """

    shape: Index
    loader: Callable[[Index], Loader]
    channel_axis: int | None = None
    spacing: tuple[float, float] | None = None
    unit: str = "px"

    def __post_init__(self) -> None:
        count = int(np.prod(self.shape, dtype=object))
        limits.check_limit(count, limits.STACK_FRAMES, "frames", "Fit it in parts.")

    def choose(self, channel: object) -> "Source":
        """The stack of one channel, from a source that has a `channel_axis`."""
        axis = self.channel_axis
        assert axis is not None
        count = self.shape[axis]
        if not isinstance(channel, int | np.integer) or not -count <= channel < count:
            raise FitError(f"It has {count} channels. Choose a channel from 0 to {count - 1}.")
        chosen = int(channel) % count
        return Source(
            self.shape[:axis] + self.shape[axis + 1 :],
            lambda index: self.loader((*index[:axis], chosen, *index[axis:])),
            None,
            self.spacing,
            self.unit,
        )


def leading_shape(shape: Index, colour: bool | None = None) -> Index:
    """What is left without the frame's own axes. A last axis of up to four is colour."""
    if len(shape) < 2 or 0 in shape:
        raise FitError(f"An array of shape {shape} holds no image. It needs rows and columns.")
    if colour is None:
        colour = len(shape) > 2 and shape[-1] <= 4
    count = len(shape) - 2 - colour
    limits.check_frame(*shape[count : count + 2])
    return shape[:count]


def array_source(array: Any) -> Source:
    """The frames of anything that is indexed like a NumPy array."""
    shape = leading_shape(tuple(array.shape))
    if isinstance(array, np.ndarray):
        return Source(shape, lambda index: partial(np.asanyarray, array[index]))
    return Source(shape, lambda index: partial(_read, array, index))


def _read(array: Any, index: Index) -> Array:
    return np.asarray(array[(*index, ...)])
