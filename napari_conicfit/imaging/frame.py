"""One checked grey frame, from whatever array the user has."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.compiled import Array
from ..core.errors import FitError
from .colour import LUMA, best_mixture
from .defects import leave_out_defects
from .encodings import check_gamma, decoded, white_level

_COLOURS = {"red": 0, "green": 1, "blue": 2}
_LEAST_SIDE = 5
_FEW_COUNTS = 50


@dataclass(frozen=True, eq=False)
class Frame:
    """Grey pixels, ready for the compiled steps.

    Attributes
    ----------
    pixels
        2-D, C-contiguous float32, NaN where excluded. It is never the user's own array.
    clipped
        True where a pixel sits at the top or the bottom of the camera's range; None if none does.
    offset, scale
        The image's own value is offset + scale·pixel.
    notes
        What the user should know of how the picture was turned grey, and of what was left out.
    """

    pixels: NDArray[np.float32]
    clipped: NDArray[np.bool_] | None = None
    offset: float = 0.0
    scale: float = 1.0
    notes: tuple[str, ...] = ()

    def shows_only(self, labels: Array) -> bool:
        """Whether the picture is this segmentation itself, with one grey for each label."""
        usable = np.isfinite(self.pixels)
        greys = self.pixels[usable]
        _, first, which = np.unique(labels[usable], return_index=True, return_inverse=True)
        shown = greys[first]
        return len(shown) > 1 and bool(
            (greys == shown[which]).all() and (shown[1:] != shown[0]).all()
        )


def prepare(
    image: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    channel: int | str | None = None,
    gamma: float | str | None = None,
) -> Frame:
    """Check an image, undo its `gamma`, turn it grey, and set its excluded pixels to NaN.

    Excluded are pixels outside `mask`, those that are not finite, the masked ones of a masked
    array, the wholly transparent ones of an RGBA picture, and those that hold no measurement.
    """
    check_gamma(gamma)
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
    defects = [phrase for plane in planes for phrase in leave_out_defects(plane, usable)]
    listed = "; ".join(dict.fromkeys(defects))
    notes: tuple[str, ...] = (f"Left out, as holding no measurement: {listed}.",) if listed else ()
    if not usable.any():
        return Frame(np.full(usable.shape, np.nan, np.float32), notes=notes)

    whole = bool(usable.all())
    ranges = [_range(plane if whole else plane[usable]) for plane in planes]
    clipped = np.zeros(usable.shape, bool)
    for plane, (low, high) in zip(planes, ranges, strict=True):
        _mark_clipped(plane, low, high, clipped)
    clipped &= usable
    limits = np.array([np.min(ranges), np.max(ranges)])
    if gamma is not None:
        white = white_level(planes[0].dtype, np.abs(limits).max())
        planes = [decoded(np.where(usable, plane, 0) / white, gamma) for plane in planes]
        limits = decoded(limits / white, gamma)
    mixture = best_mixture(planes, usable) if len(planes) == 3 else np.ones(1)
    pixels, offset, scale = _grey(planes, mixture, *limits.tolist())
    if not whole:
        pixels[~usable] = np.nan
    if len(planes) == 3 and mixture is not LUMA:
        red, green, blue = mixture
        notes += (
            "Some edges are between hues of equal brightness, so the colours were mixed as "
            f"{red:.2f} R {green:+.2f} G {blue:+.2f} B. To use one colour, give channel.",
        )
    return Frame(pixels, clipped if clipped.any() else None, offset, scale, notes)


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


def _grey(
    planes: list[Array], mixture: Array, low: float, high: float
) -> tuple[NDArray[np.float32], float, float]:
    """Mix the planes in float32, moved to 0–1 first if that type would lose the signal.

    The offset and the scale that undo this come with it.
    """
    span, grey = high - low, np.zeros(planes[0].shape, np.float32)
    if not span > 0:
        return grey, low, 1.0
    rescale = max(-low, high) > 64 * span or not 1e-6 < span < 1e9
    with np.errstate(over="ignore", invalid="ignore"):  # Excluded pixels may hold anything.
        for plane, weight in zip(planes, mixture, strict=True):
            if rescale:
                plane = (plane.astype(np.float64) - low) / span
            grey += np.float32(weight) * plane.astype(np.float32, copy=False)
    return (grey, low, span) if rescale else (grey, 0.0, 1.0)


def _mark_clipped(plane: Array, low: float, high: float, clipped: NDArray[np.bool_]) -> None:
    """Mark the extreme values if pixels pile up on them, which noise alone does not do.

    A drawing without noise has flat extremes too, and those are not clipped. Nor is a count
    of no photons.
    """
    rows = plane[:: max(1, plane.size // 50_000)].astype(np.float64)
    between = (rows > low) & (rows < high)
    rows[~between] = np.nan
    rise = np.sign(np.diff(rows, axis=1))
    turns = np.count_nonzero(rise[:, 1:] * rise[:, :-1] < 0)
    if turns <= 0.02 * np.count_nonzero(between):
        return
    inner = rows[between]
    counts = low == 0 and high <= _FEW_COUNTS and bool((inner % 1 == 0).all())
    for extreme, neighbour in ((low, inner.min()), (high, inner.max()))[counts:]:
        at_extreme = plane == extreme
        count = np.count_nonzero(at_extreme)
        if count >= 8 and count > 2 * np.count_nonzero(plane == neighbour):
            clipped |= at_extreme
