"""Frames along any number of leading axes, none of them read until it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from math import isfinite, prod
from pathlib import Path
from typing import Any

import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...imaging.encodings import ENCODINGS
from .. import limits
from ..units import convert, standard_unit

Index = tuple[int, ...]
Loader = Callable[[], Array]

UNNAMED = "Q"  # An axis of which the file does not say what it is, as in tifffile.
CUT_SHORT = "The file is cut short: it ends before this frame does."


@dataclass(frozen=True)
class Opening:
    """What a reader is asked for, and the remarks that it has for the user.

    With `raw`, a pixel is its stored number and not the colour that this stands for. With
    `as_stack`, planes that could be either colours or frames are frames.
    """

    path: Path
    series: int | None = None
    raw: bool = False
    as_stack: bool = False
    notes: list[str] = field(default_factory=list)

    def pick(self, count: int, default: int = 0) -> int:
        """The series to read, in a file that has `count`."""
        if self.series is None:
            return default
        if not isinstance(self.series, int | np.integer) or not 0 <= self.series < count:
            choice = f"a series from 0 to {count - 1}" if count > 1 else "series 0, or none"
            raise FitError(f"It has {count} series. Choose {choice}, not {self.series!r}.")
        return int(self.series)


@dataclass(frozen=True)
class Scale:
    """A pixel's size, and the place of the first pixel's centre, as (y, x); and the step in z."""

    spacing: tuple[float, float]
    unit: str
    origin: tuple[float, float] = (0.0, 0.0)
    depth: float | None = None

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


def with_depth(scale: Scale | None, step: Any, unit: str) -> Scale | None:
    """The scale with a step in z, unless that is missing, zero, or no length."""
    try:
        depth = abs(convert(float(step), unit, scale.unit)) if scale else 0.0
    except (TypeError, ValueError):
        return scale
    return replace(scale, depth=depth) if scale and depth and isfinite(depth) else scale


def aspect_of(width: Any, height: Any) -> float:
    """A pixel's width over its height; 1 if either is missing, or they differ by rounding."""
    try:
        ratio = float(width) / float(height)
    except (TypeError, ValueError, ZeroDivisionError):
        return 1.0
    return ratio if isfinite(ratio) and ratio > 0 and abs(ratio - 1) > 1e-3 else 1.0


def orientation_notes(turned: bool) -> tuple[str, ...]:
    return (
        "The file asks to be shown turned or mirrored. Positions and angles are those of its "
        "pixels as stored, which is how napari shows them; a photo or video viewer will differ.",
    ) * turned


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
        Seconds since the first frame, along the axis T.
    gamma
        The encoding of brightness that the file declares, as `gamma=` would take it.
    spare_sample
        Whether a frame's fourth sample is a channel of its own, and not the opacity.
    series_count
        How many separate images the file holds.
    members
        The files that the frames are in, if the file is one of a set.
    dummy
        The least and the greatest value that the file declares to mean "no data".
    aspect
        A pixel's width over its height, where the file gives that but no size.
    place
        Where a single slice lies along z, in the unit of `scale`.
    notes
        What the file says of itself that is not used, for the result's notes.
    """

    shape: Index
    loader: Callable[[Index], Loader]
    axes: str = ""
    scale: Scale | None = None
    times: Floats | None = None
    gamma: float | str | None = None
    spare_sample: bool = False
    series_count: int = 1
    members: tuple[str, ...] = ()
    dummy: tuple[float, float] | None = None
    aspect: float = 1.0
    place: float | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        count = int(np.prod(self.shape, dtype=object))
        limits.check_limit(count, limits.STACK_FRAMES, "frames", "Fit it in parts.")
        object.__setattr__(self, "axes", self.axes or UNNAMED * len(self.shape))

    @property
    def spacing(self) -> tuple[float, float] | None:
        return self.scale.spacing if self.scale else None

    @property
    def unit(self) -> str:
        return self.scale.unit if self.scale else "px"

    def remarks(self, calibrated: bool = False, decoded: bool = False) -> tuple[str, ...]:
        """The `notes`, and those on a pixel's shape and encoding unless the call gave its own."""
        notes = list(self.notes)
        if self.aspect != 1 and self.scale is None and not calibrated:
            notes.append(
                f"The file says that its pixels are {self.aspect:.4g} times as wide as high, so "
                "circles are measured as ellipses. To allow for it, give "
                f"spacing=(1, {self.aspect:.6g})."
            )
        if self.gamma is not None and not decoded:
            encoding = ENCODINGS.get(str(self.gamma), f"a gamma of {self.gamma}")
            notes.append(
                f"The file says that its brightness is encoded with {encoding}, which shifts edges "
                f"towards their dark side. To undo that, give gamma={self.gamma!r}."
            )
        return tuple(notes)

    def time(self, index: Index) -> float | None:
        if self.times is None or "T" not in self.axes:
            return None
        at = index[self.axes.index("T")]
        return float(self.times[at]) if at < len(self.times) else None

    def choose(self, channel: object) -> "Source":
        """The stack of one channel, from a source that has an axis C."""
        axis = self.axes.index("C")
        count = self.shape[axis]
        channel = 0 if channel is None and count == 1 else channel
        if not isinstance(channel, int | np.integer) or not -count <= channel < count:
            has = f"{count} channel{'s' * (count > 1)}"
            raise FitError(f"It has {has}. Choose a channel from 0 to {count - 1}.")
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
    return Source(shape, lambda index: partial(read_part, array, (*index, ...)))


def read_part(array: Any, selection: tuple[Any, ...]) -> Array:
    return np.asarray(array[selection])


def named_source(shape: Index, axes: str, part: Callable[[tuple[Any, ...]], Loader]) -> Source:
    """The frames of an array whose axes Y, X and perhaps S, for colour, may stand anywhere.

    `part` is given a number or a slice for each axis.
    """
    if 0 in shape or axes.count("Y") != 1 or axes.count("X") != 1:
        raise FitError(f"An array of shape {shape} holds no image. It needs rows and columns.")
    limits.check_frame(shape[axes.index("Y")], shape[axes.index("X")])
    stored = [name for name in axes if name in "YXS"]
    order = [stored.index(name) for name in "YXS" if name in stored]
    leading = [axis for axis, name in enumerate(axes) if name not in stored]

    def loader(index: Index) -> Loader:
        places = dict(zip(leading, index, strict=True))
        return part(tuple(places.get(axis, slice(None)) for axis in range(len(axes))))

    source = Source(tuple(shape[a] for a in leading), loader, "".join(axes[a] for a in leading))
    return source.then(partial(np.transpose, axes=order))


def run_source(path: Path, offset: int, dtype: np.dtype, leading: Index, frame: Index) -> Source:
    """Frames that lie one after another in a file, as plain numbers."""
    limits.check_frame(*frame[-2:])

    def loader(index: Index) -> Loader:
        first = flat_index(index, leading) * prod(frame)
        return partial(read_run, path, offset + first * dtype.itemsize, dtype, frame)

    return Source(leading, loader)


def read_run(path: Path, offset: int, dtype: np.dtype, shape: Index) -> Array:
    if offset + prod(shape) * dtype.itemsize > path.stat().st_size:
        raise FitError(CUT_SHORT)
    values = np.fromfile(path, dtype, prod(shape), offset=offset).reshape(shape)
    return values.astype(dtype.newbyteorder("="), copy=False)


def flat_index(index: Index, shape: Index) -> int:
    return int(np.ravel_multi_index(index, shape)) if shape else 0
