"""One checked grey frame, from whatever array the user has."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.compiled import Array
from ..core.errors import FitError

_COLOURS = {"red": 0, "green": 1, "blue": 2}
_LUMA = (0.299, 0.587, 0.114)  # The one mixture that JPEG and video keep at full resolution.
_LEAST_SIDE = 5


@dataclass(frozen=True, eq=False)
class Frame:
    """Grey pixels, ready for the compiled steps.

    Attributes
    ----------
    pixels
        2-D, C-contiguous float32, NaN where excluded. It is never the user's own array.
    clipped
        True where a pixel sits at the top or the bottom of the camera's range; None if none does.
    """

    pixels: NDArray[np.float32]
    clipped: NDArray[np.bool_] | None = None


def prepare(
    image: ArrayLike, *, mask: ArrayLike | None = None, channel: int | str | None = None
) -> Frame:
    """Check an image, turn it grey, and set its excluded pixels to NaN.

    Excluded are pixels outside `mask`, those that are not finite, the masked ones of a masked
    array, and the wholly transparent ones of an RGBA picture.
    """
    array = image if isinstance(image, np.ma.MaskedArray) else _as_numbers("image", image)
    planes, alpha = _planes(array, channel)
    usable = np.ones(planes[0].shape, bool) if mask is None else _usable(mask, planes[0].shape)
    if alpha is not None and alpha.any():
        usable &= np.asarray(alpha) != 0
    for plane in planes:
        if np.ma.is_masked(plane):
            usable &= ~np.ma.getmaskarray(plane)
        if plane.dtype.kind == "f":
            usable &= np.isfinite(np.asarray(plane))
    planes = [_as_numbers("image", plane) for plane in planes]
    if not usable.any():
        return Frame(np.full(usable.shape, np.nan, np.float32))

    whole = bool(usable.all())
    ranges = [_range(plane if whole else plane[usable]) for plane in planes]
    pixels = _grey(planes, min(low for low, _ in ranges), max(high for _, high in ranges))
    if not whole:
        pixels[~usable] = np.nan
    clipped = np.zeros(usable.shape, bool)
    for plane, (low, high) in zip(planes, ranges, strict=True):
        _mark_clipped(plane, low, high, clipped)
    clipped &= usable
    return Frame(pixels, clipped if clipped.any() else None)


def matching(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """`values` as an array with one number for each pixel, or an error that names it."""
    array = _as_numbers(name, values)
    if array.shape != shape:
        raise FitError(
            f"The shape of {name} is {array.shape}, but that of the image is {shape}. "
            "Give one value for each pixel."
        )
    return array


def _as_numbers(name: str, values: ArrayLike) -> Array:
    if isinstance(values, str | bytes) or hasattr(values, "__fspath__"):
        raise FitError(f"{name} must be an array, not a file name. Read the file first.")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise FitError(f"{name} must be an array of numbers, with rows of one length.") from None
    if array.dtype.kind == "c":
        raise FitError(f"{name} is complex. Pass its magnitude, phase or real part.")
    if array.dtype.kind not in "biuf":
        raise FitError(f"{name} must hold numbers, not values of type {array.dtype}.")
    return array


def _usable(mask: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    array = matching("mask", mask, shape)
    return (array != 0) & (array == array)


def _planes(array: Array, channel: int | str | None) -> tuple[list[Array], Array | None]:
    """The one grey plane or the three colours to mix, and the opacity if there is one."""
    shape = array.shape
    if array.size == 0:
        raise FitError(f"The image is empty: its shape is {shape}.")
    if array.ndim < 2:
        raise FitError(f"The image is {array.ndim}-D, of shape {shape}. It needs rows and columns.")
    coloured = array.ndim == 3 and shape[2] in (3, 4)
    alpha = None
    if array.ndim == 2:
        if channel is not None:
            raise FitError(f"channel={channel!r} was given, but the image is grey. Leave it out.")
        planes = [array]
    elif array.ndim == 3 and channel is not None:
        planes = [_channel(array, channel)]
    elif coloured:
        planes = [array[..., index] for index in range(3)]
        alpha = array[..., 3] if shape[2] == 4 else None
    elif array.ndim == 3 and 1 in (shape[0], shape[2]):
        planes = [array[..., 0] if shape[2] == 1 else array[0]]
    else:
        raise FitError(
            f"An array of shape {shape} is a stack, not one frame. Pass one frame, use fit_stack "
            "for all of them, or choose a channel with channel=."
        )
    if min(planes[0].shape) < _LEAST_SIDE:
        raise FitError(
            f"The image, of shape {shape}, is too small: each side needs {_LEAST_SIDE} pixels. "
            "To fit a list of points, use fit_conic."
        )
    return planes, alpha


def _channel(array: Array, channel: int | str) -> Array:
    """One plane along the first or the last axis, whichever is shorter."""
    axis = 0 if array.shape[0] < array.shape[2] else 2
    count = array.shape[axis]
    index = _COLOURS.get(channel) if isinstance(channel, str) and count in (3, 4) else channel
    if isinstance(index, bool) or not isinstance(index, int | np.integer):
        raise FitError(
            f"Unknown channel {channel!r}. Use its number, or for a colour picture "
            "'red', 'green' or 'blue'."
        )
    if not -count <= index < count:
        raise FitError(f"There is no channel {index}: the image has {count}, numbered from 0.")
    return array[index] if axis == 0 else array[..., index]


def _range(values: Array) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def _grey(planes: list[Array], low: float, high: float) -> NDArray[np.float32]:
    """Mix the planes in float32, moved to 0–1 first if that type would lose the signal."""
    span = high - low
    rescale = span > 0 and (max(-low, high) > 64 * span or not 1e-6 < span < 1e9)
    grey = np.zeros(planes[0].shape, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):  # Excluded pixels may hold anything.
        for plane, weight in zip(planes, _LUMA if len(planes) == 3 else (1.0,), strict=True):
            if rescale:
                plane = (plane.astype(np.float64) - low) / span
            if span > 0:
                grey += np.float32(weight) * plane.astype(np.float32, copy=False)
    return grey


def _mark_clipped(plane: Array, low: float, high: float, clipped: NDArray[np.bool_]) -> None:
    """Mark the extreme values if pixels pile up on them, which noise alone does not do.

    A drawing without noise has flat extremes too, and those are not clipped.
    """
    rows = plane[:: max(1, plane.size // 50_000)].astype(np.float64)
    between = (rows > low) & (rows < high)
    rows[~between] = np.nan
    rise = np.sign(np.diff(rows, axis=1))
    turns = np.count_nonzero(rise[:, 1:] * rise[:, :-1] < 0)
    if turns <= 0.02 * np.count_nonzero(between):
        return
    inner = rows[between]
    for extreme, neighbour in ((low, inner.min()), (high, inner.max())):
        at_extreme = plane == extreme
        count = np.count_nonzero(at_extreme)
        if count >= 8 and count > 2 * np.count_nonzero(plane == neighbour):
            clipped |= at_extreme
