"""The image unwrapped along a family: sums of pixels by sector and level.

Nothing is interpolated. Each pixel falls in one bin, so different sectors have independent noise.
The sectors of rings are wedges about the centre. A saddle has two sheets, one for each set of
hyperbolas, and its sectors lie between the curves p = 2z₀z₁ that cross them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats, compiled
from ...core.rings.family import Family

SECTORS = 96
COUNT, LEVEL, VALUE, MISSING = range(4)  # What each bin sums.
_BIN = 0.5  # Of level; about pixels.
_OUTSIDE = 1e4  # Counted as missing for each pixel just beyond the frame.
_MOST_MISSING = 0.2  # Of a stretch's pixels. More is a gap, and not merely scattered dead ones.


class MeanProfile(NamedTuple):
    levels: Floats
    values: Floats
    errors: Floats
    counts: Floats


@dataclass(frozen=True, eq=False)
class Polar:
    """One sheet. Bin i of `sums` (sectors, bins, 4) starts at the level start + i·step."""

    family: Family
    sign: int
    sums: Floats
    start: float
    step: float
    first: float
    pitch: float
    knee: float

    @property
    def levels(self) -> Floats:
        return self.start + self.step * (np.arange(self.sums.shape[1]) + 0.5)

    @property
    def closed(self) -> bool:
        """Whether the last sector touches the first."""
        return not self.family.saddle and self.pitch * SECTORS > 6.28

    def conjugate(self, sectors: Floats) -> Floats:
        """A saddle's p at these positions, counted in sectors; zero for rings."""
        if not self.family.saddle:
            return np.zeros(np.shape(sectors))
        return self.knee * np.sinh(self.first + self.pitch * (sectors % (SECTORS // 2)))

    def points(self, levels: Floats, sectors: Floats) -> Floats:
        """The pixel coordinates of unsigned levels at positions counted in sectors."""
        if self.family.saddle:
            z = np.sqrt(self.sign * levels**2 + 1j * self.conjugate(sectors))
            z *= np.where((z.real if self.sign > 0 else z.imag) > 0, 1, -1)
            z *= np.where(sectors < SECTORS // 2, 1, -1)
        else:
            z = np.exp(1j * (self.first + self.pitch * sectors))
            tilt = complex(*self.family.whitened_tilt)
            z = (
                z
                * levels
                / np.maximum(1 - levels * (abs(tilt) + (z * tilt.conjugate()).real), 1e-6)
            )
        whitened = np.stack([z.real, z.imag], axis=-1)
        return self.family.center + whitened @ np.linalg.inv(self.family.whitening).T

    def _bins(self, low: float, high: float) -> slice:
        return slice(*np.searchsorted(self.levels, (low, high)))

    def whole_sectors(self, low: float, high: float) -> Array:
        """Which sectors have nearly all of their pixels between two levels."""
        sums = self.sums[:, self._bins(low, high)].sum(axis=1)
        return sums[:, MISSING] < _MOST_MISSING * sums[:, COUNT]

    def mean_profile(
        self, sectors: Array | slice = slice(None), low: float = -np.inf, high: float = np.inf
    ) -> MeanProfile:
        """The mean of the pixels in each bin that has any, over some sectors.

        The errors come from the differences between neighbouring sectors, so they count noise and
        grain, but not the slow changes of uneven light.
        """
        sums = self.sums[sectors, self._bins(low, high)]
        sums = sums[:, sums[..., COUNT].any(axis=0)]
        total = sums.sum(axis=0)
        counts = total[:, COUNT]
        levels, values = total[:, LEVEL] / counts, total[:, VALUE] / counts
        if len(levels) < 2:
            return MeanProfile(levels, values, np.full(len(levels), np.inf), counts)
        index, sector = np.nonzero(sums[..., COUNT].T)
        count, level, value, _ = sums[sector, index].T
        # The sectors' pixels lie at different levels within a bin, which is no error of the mean.
        value = (value - np.gradient(values, levels)[index] * level) / count
        pair = index[1:] == index[:-1]
        squares = pair * np.diff(value) ** 2 / (1 / count[1:] + 1 / count[:-1])
        pooled = (np.bincount(index[1:], part, len(levels)) for part in (squares, pair))
        squares, pairs = (np.convolve(part, (1, 2, 1))[1:-1] for part in pooled)
        variance = np.where(pairs > 0, squares, squares.sum()) / np.where(
            pairs > 0, pairs, pairs.sum() + 1e-300
        )
        return MeanProfile(levels, values, np.sqrt(variance / counts), counts)


def unwrap(pixels: Array, family: Family) -> list[Polar]:
    """The one sheet of a family of rings, or the two of a saddle."""
    height, width = pixels.shape
    ramp = np.linspace(0, 1, 200)
    border = (
        np.concatenate(
            [np.c_[ramp, 0 * ramp + side][:, ::order] for side in (0, 1) for order in (1, -1)]
        )
        * (height + 1, width + 1)
        - 1
    )
    levels = abs(family.level(border))
    z = (border - family.center) @ family.whitening.T @ (1, 1j)
    inside = (family.center > -1).all() and (family.center < pixels.shape).all()
    start = 0.0 if inside or family.saddle else max(float(levels.min()) - 2, 0.0)
    knee, first, span = 0.0, -np.pi, 2 * np.pi
    if family.saddle:
        knee = abs((z * z).imag).max() / 6
        along = np.arcsinh((z * z).imag / knee)
        first, span = along.min(), 2 * np.ptp(along)
    elif not inside:
        along = np.angle(z / z.mean())
        first, span = np.angle(z.mean()) + along.min(), np.ptp(along)
    # Tilt crowds the levels on the far side, so they need finer bins there.
    finest = _BIN * min(1.0, 1.3 * float(np.quantile(family.steepness(border + 0.123), 0.15)))
    step = max(finest, float(levels.max() - start) / (3 * (height + width)))
    bins = int((levels.max() - start) / step) + 2
    sums = np.zeros((1 + family.saddle, SECTORS, bins, 4))
    grid = (start, step, float(first), float(span / SECTORS), float(knee))
    _accumulate(pixels, family.center.copy(), family.whitening, family.whitened_tilt, grid, sums)
    return [Polar(family, sign, sheet, *grid) for sign, sheet in zip((1, -1), sums, strict=False)]


@compiled
def _accumulate(
    pixels: Array,
    center: Floats,
    whitening: Floats,
    tilt: Floats,
    grid: tuple[float, float, float, float, float],
    sums: Floats,
) -> None:
    start, step, first, pitch, knee = grid
    height, width = pixels.shape
    slant = np.sqrt(tilt[0] ** 2 + tilt[1] ** 2)
    levels, places = np.empty(width + 2), np.empty(width + 2)
    for y in range(-1, height + 1):
        left0 = whitening[0, 0] * (y - center[0]) - whitening[0, 1] * (1 + center[1])
        left1 = whitening[1, 0] * (y - center[0]) - whitening[1, 1] * (1 + center[1])
        along0, along1, tilt0, tilt1 = whitening[0, 1], whitening[1, 1], tilt[0], tilt[1]
        if knee > 0:
            for x in range(width + 2):
                z0, z1 = left0 + along0 * x, left1 + along1 * x
                square, p = z0 * z0 - z1 * z1, 2 * z0 * z1 / knee
                levels[x] = np.copysign(np.sqrt(abs(square)), square)
                place = (np.log(p + np.sqrt(p * p + 1)) - first) / pitch
                far = (z0 if square > 0 else z1) < 0
                places[x] = min(max(place, 0.0), SECTORS // 2 - 0.5) + far * (SECTORS // 2)
        else:
            for x in range(width + 2):
                z0, z1 = left0 + along0 * x, left1 + along1 * x
                rho = np.sqrt(z0 * z0 + z1 * z1)
                levels[x] = rho / (1 + tilt0 * z0 + tilt1 * z1 + slant * rho)
                # The arctangent to 1e-3, in a form that vectorises.
                ratio = (abs(z1) - abs(z0)) / (abs(z1) + abs(z0) + 1e-30)
                angle = np.pi / 4 + ratio * (0.9953 + ratio**2 * (0.0793 * ratio**2 - 0.2887))
                turns = (np.copysign(angle if z0 > 0 else np.pi - angle, z1) - first) / (2 * np.pi)
                places[x] = (turns - np.floor(turns)) * 2 * np.pi / pitch
        for x in range(width + 2):
            level = abs(levels[x])
            sheet, sector, index = int(levels[x] < 0), int(places[x]), int((level - start) / step)
            if not (0 <= sector < SECTORS and 0 <= index < sums.shape[2] and sheet < len(sums)):
                continue
            if not (0 <= y < height and 0 < x <= width):
                sums[sheet, sector, index, MISSING] += _OUTSIDE
                continue
            value = np.float64(pixels[y, x - 1])
            if value == value:
                sums[sheet, sector, index, COUNT] += 1
                sums[sheet, sector, index, LEVEL] += level
                sums[sheet, sector, index, VALUE] += value
            else:
                sums[sheet, sector, index, MISSING] += 1
