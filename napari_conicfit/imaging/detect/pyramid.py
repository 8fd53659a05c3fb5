"""The image at halving resolutions, each with its edge elements.

Every halving averages noise down, so a faint or blurred outline that breaks up in one level is
whole in a coarser one.
"""

from typing import NamedTuple

import numpy as np
from skimage.filters import gaussian

from ...core.compiled import Array, compiled
from .edgels import find_edgels, response_noise

_SMOOTHING = 0.8  # In pixels of each level.
_ROUNDING = 0.15  # The response to noise of about one grey step, at that smoothing.
_LEAST_SIDE = 16
_RIDGES = {"edge": 0, "bright": 1, "dark": -1}


class Level(NamedTuple):
    """One resolution. Its pixel p lies at (p + ½)·step − ½ in the image."""

    smooth: Array
    edgel_at: Array  # For each pixel, its row in `edgels`, or −1.
    edgels: Array  # Rows of (y, x, normal y, normal x, strength).
    noise: float  # Standard deviation of one component of the response, in quiet parts.
    ridge: int  # 0 for steps, 1 for bright lines, −1 for dark ones.
    step: float


def build_pyramid(pixels: Array, feature: str) -> list[Level]:
    """The levels from fine to coarse; none for a blank frame."""
    span = float(np.fmax.reduce(pixels, axis=None) - np.fmin.reduce(pixels, axis=None))
    if not span > 0:
        return []
    quantum = _quantum(pixels, span)
    ridge = _RIDGES[feature]
    levels: list[Level] = []
    image = _without_hot_pixels(pixels)
    speckled = np.count_nonzero(image < pixels) > 1e-3 * pixels.size
    while not levels or min(image.shape) >= _LEAST_SIDE:
        smooth = smoothed(image, _SMOOTHING)
        step = 2.0 ** len(levels)
        # Where most pixels are equal, rounding sets the noise: the terraces of an 8-bit slope, or
        # single photons. The few grey values of a drawing are neither.
        rounding = max(min(quantum, span / 16), quantum / step if speckled else 0)
        noise = max(response_noise(smooth, ridge), _ROUNDING * rounding)
        edgel_at, edgels = find_edgels(smooth, ridge, 2 * noise)
        levels.append(Level(smooth, edgel_at, edgels, noise, ridge, step))
        image = _halved(smooth)
    return levels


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


def _quantum(pixels: Array, span: float) -> float:
    """The least step between grey values that counts."""
    steps = np.abs(np.diff(pixels[:: max(1, pixels.size // 50_000)], axis=1))
    return max(float(np.min(steps, where=steps > 0, initial=span)), 1e-4 * span)


@compiled
def _without_hot_pixels(pixels: Array) -> Array:
    """Replace each pixel that lies beyond all eight neighbours by more than twice their range."""
    result = pixels.copy()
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
    return result


def _halved(image: Array) -> Array:
    height, width = image.shape[0] // 2 * 2, image.shape[1] // 2 * 2
    rows = image[0:height:2, :width] + image[1:height:2, :width]
    return (rows[:, 0::2] + rows[:, 1::2]) * np.float32(0.25)
