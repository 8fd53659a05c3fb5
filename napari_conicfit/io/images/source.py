"""Frames along any number of leading axes, none of them read until it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import isfinite
from typing import Any

import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from .. import limits
from ..units import convert, standard_unit

Index = tuple[int, ...]
Loader = Callable[[], Array]

UNNAMED = "Q"  # An axis of which the file does not say what it is, as in tifffile.


@dataclass(frozen=True)
class Scale:
    """A pixel's size, and the place of the first pixel's centre, as (y, x)."""

    spacing: tuple[float, float]
    unit: str
    origin: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(
        cls, spacing: Any, unit: str, y_unit: str | None = None, origin: Any = (0.0, 0.0)
    ) -> "Scale | None":
        """In the unit of x. None for a size that is missing, zero, or in pixels."""
        unit, y_unit = standard_unit(unit), standard_unit(y_unit or unit)
        if "px" in (unit, y_unit) or not all(s and isfinite(s) and s > 0 for s in spacing):
            return None
        ratio = convert(1.0, y_unit, unit)
        y, x, top, left = map(float, (*spacing, *origin))
        return cls((y * ratio, x), unit, (top * ratio, left))

    def arguments(self, unit: str | None = None) -> dict[str, Any]:
        """As the calibration arguments of a public function, converted to `unit` if given."""
        ratio = 1.0 if unit is None else convert(1.0, self.unit, unit)
        y, x, top, left = (length * ratio for length in (*self.spacing, *self.origin))
        if top or left:
            return {"transform": [[y, 0, top], [0, x, left], [0, 0, 1]], "unit": unit or self.unit}
        return {"spacing": (y, x), "unit": unit or self.unit}


@dataclass(frozen=True, eq=False)
class Source:
    """An image or a stack of them.

    Attributes
    ----------
    shape
        The lengths of the leading axes; () for one image.
    loader
        For an index along them, a small function that reads the frame and can go to a worker.
    axes
        A letter for each leading axis, such as T, Z or C, if the file names any.
    times
        Seconds, along the axis T.
    gamma
        The encoding of brightness that the file declares, as `gamma=` would take it.
    """

    shape: Index
    loader: Callable[[Index], Loader]
    axes: str = ""
    scale: Scale | None = None
    times: Floats | None = None
    gamma: float | str | None = None

    def __post_init__(self) -> None:
        count = int(np.prod(self.shape, dtype=object))
        limits.check_limit(count, limits.STACK_FRAMES, "frames", "Fit it in parts.")
        object.__setattr__(self, "axes", self.axes or UNNAMED * len(self.shape))

    @property
    def spacing(self) -> tuple[float, float] | None:
        return self.scale and self.scale.spacing

    @property
    def unit(self) -> str:
        return self.scale.unit if self.scale else "px"

    def time(self, index: Index) -> float | None:
        if self.times is None or "T" not in self.axes:
            return None
        return float(self.times[index[self.axes.index("T")]])

    def choose(self, channel: object) -> "Source":
        """The stack of one channel, from a source that has an axis C."""
        axis = self.axes.index("C")
        count = self.shape[axis]
        if not isinstance(channel, int | np.integer) or not -count <= channel < count:
            raise FitError(f"It has {count} channels. Choose a channel from 0 to {count - 1}.")
        return self.take(axis, int(channel) % count)

    def take(self, axis: int, at: int) -> "Source":
        """The frames at one place along an axis."""
        return replace(
            self,
            shape=self.shape[:axis] + self.shape[axis + 1 :],
            axes=self.axes[:axis] + self.axes[axis + 1 :],
            loader=lambda index: self.loader((*index[:axis], at, *index[axis:])),
        )

    def then(self, change: Callable[[Array], Array]) -> "Source":
        """The same frames, each passed through a function that can go to a worker."""
        return replace(self, loader=lambda index: partial(_changed, change, self.loader(index)))


def _changed(change: Callable[[Array], Array], loader: Loader) -> Array:
    return change(loader())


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
