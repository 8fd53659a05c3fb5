"""The image under a blur that doubles from level to level, and its noise from place to place.

A faint, blurred or grainy outline that breaks up in one level is whole in a later one. The levels
keep several samples for each step, so that it hardly matters where a crop puts their grids.
"""

from dataclasses import dataclass, replace

import numpy as np
from skimage.filters import gaussian

from ...core.compiled import Array, Floats, compiled, indices
from ..defects import without_hot_pixels
from ..smoothing import smoothed
from .calipers import CALIPERS, scan_each

SMOOTHING = 0.85  # The blur of each level, in its steps.

_OVERSAMPLING = 4  # A level keeps up to this many samples for each step.
_LEAST_SIDE = 12  # Steps.
_BLOCK, _WINDOW = 8, 2.0  # The noise is averaged over such blocks of pixels, and so many of those.
_MARGIN = 2  # Empty blocks on each side, which give the map a value all over the frame.
# The slope of white noise, over the squared mean root of its ∂⁴/∂x²∂y².
_SLOPE_OF_NOISE = 1.06
_ROUNDING = 0.15  # The slope of the terraces that rounding leaves, for each grey step.


@dataclass(frozen=True, eq=False)
class Level:
    """Sample p lies at origin + pitch·p in the image. Slopes are taken over one `step`."""

    smooth: Array
    origin: complex
    pitch: float = 1.0
    step: float = 1.0

    @property
    def stride(self) -> int:
        """The samples in a step."""
        return round(self.step / self.pitch)

    def calipers(self) -> Array:
        calipers = np.zeros(1, CALIPERS)
        calipers[["origin_y", "origin_x", "pitch"]] = self.origin.real, self.origin.imag, self.pitch
        return calipers

    def at(self, places: Array) -> Floats:
        """The brightness; NaN outside the frame."""
        return self.cross(places, places, 0.0, 0.0, False)[0]

    def cross(
        self, places: Array, normals: Array, reach: Floats | float, sign: float, line: bool
    ) -> Floats:
        """The offset, the slope and the tilt of the best crossing near each place."""
        found, within = np.empty((3, places.size)), np.full(places.shape, reach / self.step)
        scans = places.ravel(), (normals * self.step).ravel(), within.ravel()
        scan_each(self.smooth, *scans, float(sign), line, found, self.calipers())
        found[0] *= self.step if sign else 1.0
        return found.reshape(3, *places.shape)


@dataclass(frozen=True, eq=False)
class ScaleSpace:
    """The `levels`, with a map of the `noises` of the first two. Later ones halve the second's.

    Noise is the standard deviation of one component of a level's slope, from the camera alone.
    """

    levels: list[Level]
    noises: list[Level]
    rounding: float  # The least noise.

    def noise(self, level: Level, places: Array) -> Floats:
        found = self.noises[level.step > 1].at(places) * min(2 / level.step, 1)
        return np.fmax(found, self.rounding)

    def least_noise(self, level: Level) -> float:
        least = float(self.noises[level.step > 1].smooth.min()) * min(2 / level.step, 1)
        return max(least, self.rounding)

    def level_for(self, step: Floats) -> Array:
        """The index of the level whose step is nearest."""
        return np.rint(np.log2(step)).clip(0, len(self.levels) - 1).astype(int)


def build_scale_space(
    pixels: Array, corner: complex = 0j, widest: float = np.inf
) -> ScaleSpace | None:
    """None if `pixels`, which start at `corner`, are blank. No step is wider than `widest`."""
    image = without_hot_pixels(pixels)
    span = float(np.fmax.reduce(image, axis=None) - np.fmin.reduce(image, axis=None))
    if not span > 0:
        return None
    # The few greys of a drawing are not the rounding of anything, but lone photons are.
    quantum = _grey_step(pixels, span)
    photons = np.count_nonzero(image < pixels) > 1e-3 * pixels.size
    rounding = _ROUNDING * min(quantum, span / (2 if photons else 16))
    levels = [level := Level(smoothed(image, SMOOTHING), corner)]
    del image
    while 2 * level.step <= min(min(pixels.shape) / _LEAST_SIDE, widest):
        if level.stride == _OVERSAMPLING:
            level = replace(level, smooth=level.smooth[::2, ::2], pitch=2 * level.pitch)
        smooth = smoothed(level.smooth, 3**0.5 * SMOOTHING, level.stride)
        levels.append(level := replace(level, smooth=smooth, step=2 * level.step))
    noises = [_noise_map(level) for level in levels[:2]]
    # Halving leaves half of white noise, and more of a camera's; but small objects pass for it.
    np.clip(noises[-1].smooth, noises[0].smooth / 2, 1.5 * noises[0].smooth, out=noises[-1].smooth)
    return ScaleSpace(levels, noises, rounding)


def _noise_map(level: Level) -> Level:
    """From the fourth mixed difference (Immerkær, 1996), to which blurred edges add little."""
    blocks = np.zeros((2, *(2 * _MARGIN - np.array(level.smooth.shape) // -_BLOCK)))
    sums = np.zeros((2, level.smooth.shape[1]), np.float32)
    _sum_roughness(level.smooth, level.stride, sums, blocks)
    total, count = gaussian(blocks, _WINDOW, channel_axis=0, mode="constant")
    noise = _SLOPE_OF_NOISE * (total / (count + 1e-30)) ** 2
    noise[count == 0] = noise.max()
    origin = level.origin + ((_BLOCK - 1) / 2 - _MARGIN * _BLOCK) * (1 + 1j)
    return Level(noise.astype(np.float32), origin, _BLOCK)


@compiled
def _sum_roughness(smooth: Array, stride: int, sums: Array, blocks: Floats) -> None:
    """Add the roots of the differences to their blocks, and count them."""
    rows, columns = smooth.shape
    one, two = np.uint64(stride), np.uint64(2 * stride)
    for y in range(stride, rows - stride):
        above, row, below = smooth[y - stride], smooth[y], smooth[y + stride]
        for x in indices(columns - 2 * stride):
            corners = above[x] + above[x + two] + below[x] + below[x + two]
            sides = above[x + one] + below[x + one] + row[x] + row[x + two]
            root = np.sqrt(abs(corners - np.float32(2) * sides + np.float32(4) * row[x + one]))
            sums[0, x + one] += root if root == root else np.float32(0)
            sums[1, x + one] += np.float32(root == root)
        if (y + 1) % _BLOCK == 0 or y == rows - stride - 1:
            for j in range(2):
                for x in range(columns):
                    blocks[j, _MARGIN + y // _BLOCK, _MARGIN + x // _BLOCK] += sums[j, x]
                    sums[j, x] = 0.0


def _grey_step(pixels: Array, span: float) -> float:
    """The least difference between grey values that counts."""
    steps = np.abs(np.diff(pixels[:: max(1, pixels.size // 50_000)], axis=1))
    return max(float(np.min(steps, where=steps > 0, initial=span)), 1e-4 * span)
