"""The image at halving resolutions.

Every halving averages noise down, so a faint, blurred or grainy outline that breaks up in one
level is whole in a coarser one. The grids are laid through the image's sharpest pixel, not through
its corner, so they move with the picture when that is flipped or cropped.
"""

from dataclasses import dataclass

import numpy as np
from skimage.filters import gaussian

from ...core.compiled import Array, compiled

_SMOOTHING = 0.85  # In pixels of each level: the least that keeps halving from aliasing much.
_ROUNDING = 0.15  # The slope that noise of about one grey step has at that smoothing.
_LEAST_SIDE = 16
_PATCHES = 2000
# The share of patches that must be quiet, and the least variance of unit noise at that quantile.
_QUIETEST, _QUIETEST_VARIANCE = 0.05, 0.2


@dataclass(frozen=True, eq=False)
class Level:
    """One resolution. Its pixel p lies at origin + step·p in the image."""

    smooth: Array
    step: float
    origin: complex
    noise: float  # The standard deviation of one component of the slope, in quiet parts.


def build_pyramid(pixels: Array, corner: complex = 0j) -> list[Level]:
    """The levels from fine to coarse; none if `pixels`, which start at `corner`, are blank."""
    span = float(np.fmax.reduce(pixels, axis=None) - np.fmin.reduce(pixels, axis=None))
    if not span > 0:
        return []
    quantum = _quantum(pixels, span)
    image = _without_hot_pixels(pixels)
    speckled = np.count_nonzero(image < pixels) > 1e-3 * pixels.size
    smooth = smoothed(image, _SMOOTHING)
    anchor, step = _sharpest(image, smooth), 1.0
    levels: list[Level] = []
    while True:
        # Where most pixels are equal, rounding sets the noise: the terraces of an 8-bit slope, or
        # single photons. The few grey values of a drawing are neither.
        rounding = max(min(quantum, span / 16), quantum / step if speckled else 0)
        noise = max(_slope_noise(smooth, anchor), _ROUNDING * rounding)
        if levels:  # Objects fill a coarse level, and leave no quiet patch.
            noise = min(noise, levels[-1].noise)
        levels.append(Level(smooth, step, corner, noise))
        if min(smooth.shape) < 2 * _LEAST_SIDE:
            return levels
        anchor, (y, x) = np.divmod(anchor, 2)
        smooth = smoothed(smooth[y::2, x::2], _SMOOTHING)
        corner, step = corner + step * complex(y, x), 2 * step


def smoothed(image: Array, sigma: float) -> Array:
    """A Gaussian mean of the usable pixels, so that the border of a mask makes no edge."""
    usable = np.isfinite(image)
    if usable.all():
        return gaussian(image, sigma, truncate=3, preserve_range=True)
    total = gaussian(np.where(usable, image, 0), sigma, truncate=3, preserve_range=True)
    weight = gaussian(usable.astype(np.float32), sigma, truncate=3, preserve_range=True)
    weight[weight < 0.55] = np.nan
    total /= weight
    return total


def slopes(smooth: Array, y: Array, x: Array) -> Array:
    """The gradient at pixels that are not on the border."""
    down, right = smooth[y + 1, x] - smooth[y - 1, x], smooth[y, x + 1] - smooth[y, x - 1]
    return 0.5 * down + 0.5j * right.astype(float)


def _sharpest(image: Array, smooth: Array) -> Array:
    margin = min(4, (min(image.shape) - 1) // 2)  # Smoothing feels the border this far in.
    inner = (slice(margin, -margin),) * 2
    detail = np.fmax(np.abs(image[inner] - smooth[inner]), 0)
    return np.add(np.unravel_index(detail.argmax(), detail.shape), margin)


def _slope_noise(smooth: Array, anchor: Array) -> float:
    """From the quietest patches, each in the direction in which it changes least.

    That is the lesser eigenvalue of the structure tensor, to which edges and fringes add nothing.
    """
    stride = max(2, int(np.sqrt(smooth.size / _PATCHES)))
    y, x = (
        np.arange(4 + (start - 4) % stride, side - 4, stride)[:, None] + (-3, 0, 3)
        for start, side in zip(anchor, smooth.shape, strict=True)
    )
    slope = slopes(smooth, y[:, None, :, None], x[:, None, :]).reshape(-1, 9)
    least = (np.mean(np.abs(slope) ** 2, axis=1) - np.abs(np.mean(slope**2, axis=1))) / 2
    least = least[least > 0]  # Saturated patches say nothing of the noise.
    return float(np.sqrt(np.quantile(least, _QUIETEST) / _QUIETEST_VARIANCE)) if len(least) else 0.0


def _quantum(pixels: Array, span: float) -> float:
    """The least step between grey values that counts."""
    steps = np.abs(np.diff(pixels[:: max(1, pixels.size // 50_000)], axis=1))
    return max(float(np.min(steps, where=steps > 0, initial=span)), 1e-4 * span)


def _without_hot_pixels(pixels: Array) -> Array:
    result = np.array(pixels, order="C")
    _replace_hot_pixels(np.ascontiguousarray(pixels), result)
    return result


@compiled
def _replace_hot_pixels(pixels: Array, result: Array) -> None:
    """Replace each pixel that lies beyond all eight neighbours by more than twice their range."""
    for y in range(1, pixels.shape[0] - 1):
        above, row, below, out = pixels[y - 1], pixels[y], pixels[y + 1], result[y]
        for x in range(pixels.shape[1] - 2):
            low, high = min(row[x], row[x + 2]), max(row[x], row[x + 2])
            for k in range(3):
                low = min(low, min(above[x + k], below[x + k]))
                high = max(high, max(above[x + k], below[x + k]))
            middle = np.float32(0.5) * (low + high)
            hot = abs(row[x + 1] - middle) > np.float32(2.5) * (high - low)
            out[x + 1] = middle if hot else row[x + 1]
