"""Ridge points: one for each cell of each ring, with independent errors of known size.

Each window is moved onto its ridge, smoothly along the ring, and a line's window is sized to it.
What is left of the offset, odd/amplitude, is then small and linear in the pixels.
"""

from dataclasses import dataclass, fields

import numpy as np

from ...core.compiled import Array, Floats
from .along import confirmed, crest, drift, merges, resizing, steadied
from .blur import blur_phase, blur_variance, line_shift
from .cells import AMPLITUDE, MEAN, ODD, fit_cells, repeated, ring_quantile
from .light import levelled_fringes, levelled_lines
from .polar import SECTORS, Polar
from .windows import Windows

LEAST_POINTS = 6
_LEAST_HALF = 2.0  # Pixels.
_STEEP = 0.05  # Tilt times radius, beyond which lines are noticeably skewed.
_FLANKS = 1.5
_FAINTEST = 0.05  # Of a ring's usual amplitude.
_WORST_PHASE = 0.7  # The standard error, in radians, beyond which an offset is not linear.


@dataclass(frozen=True, eq=False)
class Ridges:
    """Points in pixels, and for each its ring, its sector and its window's half-width, `reach`.

    `variance` is that of the point's own error across the ring, and `common` that of an error
    which its whole ring shares. `blur` is one standard deviation, outwards, of an error that all
    points share.
    """

    points: Floats
    variance: Floats
    ring: Array
    sector: Floats
    reach: Floats
    common: Floats
    blur: Floats

    def __getitem__(self, chosen: Array) -> "Ridges":
        """The chosen points, with their rings numbered anew from 0."""
        kept = {field.name: getattr(self, field.name)[chosen] for field in fields(self)}
        kept["ring"] = np.unique(kept["ring"], return_inverse=True)[1]
        return Ridges(**kept)

    @property
    def rings(self) -> int:
        return int(self.ring.max(initial=-1)) + 1

    def joined(self, other: "Ridges") -> "Ridges":
        both = {
            f.name: np.concatenate([getattr(r, f.name) for r in (self, other)])
            for f in fields(self)
        }
        return Ridges(**both | {"ring": np.r_[self.ring, other.ring + self.rings]})


def locate_ridges(polar: Polar, windows: Windows, bounds: Floats, passes: int) -> Ridges:
    """Measure every ring of one sheet, within `bounds`, moving the windows `passes` times."""
    power, sectors = windows.power, np.arange(SECTORS)
    levels = windows.places[:, None] ** (1 / power)
    spots = polar.points(levels, sectors + 0.5)
    outwards = (polar.points(levels + 1e-3, sectors + 0.5) - spots) * 1e3
    per_pixel = power * levels ** (power - 1) * polar.family.steepness(spots)
    skewed = not windows.periodic and np.hypot(*polar.family.lean) * levels.max() > _STEEP
    merged = merges(polar, windows)
    middles, halves = (np.tile(part[:, None], SECTORS) for part in (windows.places, windows.halves))
    if skewed:  # Start halfway between a constant width in angle and one in pixels.
        halves, passes = (
            halves * np.sqrt(per_pixel / np.median(per_pixel, axis=1)[:, None]),
            passes + 1,
        )
    for turn in range(passes + 1):
        if windows.periodic:
            halves = np.tile(windows.halves[:, None], SECTORS)
        else:
            widest = np.minimum(windows.room / 2, windows.places / _FLANKS)
            halves = np.clip(halves, _LEAST_HALF * per_pixel, widest[:, None])
        middles, halves = repeated(middles, merged), repeated(halves, merged)
        clear = windows.room > (1 + _FLANKS) * np.median(halves, axis=1)
        flanks = np.where(clear, _FLANKS, 1.0)
        cells = fit_cells(polar, power, middles, halves, flanks, merged, bounds, bool(skewed))
        amplitude = steadied(cells, merged, polar.closed)
        if turn == 0:
            real = windows.detected | confirmed(cells, merged)
        lit = cells.seen & real[:, None] & (amplitude**2 > 2 * cells.variances[..., AMPLITUDE])
        lit &= amplitude > _FAINTEST * abs(ring_quantile(amplitude, cells.seen, 0.8))[:, None]
        if windows.periodic:
            terms, variance, swelling = levelled_fringes(cells, lit)
        else:
            terms, variance, swelling = levelled_lines(cells, lit, clear, spots, outwards)
        lit &= np.isfinite(variance)
        weights = np.where(lit, 1 / variance, 0.0)
        if turn == passes:
            break
        middles = middles + drift(terms, weights, merged, polar.closed) * halves / np.pi
        places = np.where(lit.any(axis=1), ring_quantile(middles, lit, 0.5), windows.places)
        if (np.diff(places, prepend=0) > 0).all():
            windows = windows.moved(places)
        if not windows.periodic:
            halves = halves * resizing(cells, weights, merged, polar.closed)

    if skewed:
        terms[..., ODD], variance = crest(cells, terms, weights, merged, polar.closed)
    amplitude = np.where(lit, amplitude + terms[..., AMPLITUDE] - cells.terms[..., AMPLITUDE], 1.0)
    lit &= (amplitude > np.sqrt(variance) / _WORST_PHASE) & (abs(terms[..., ODD]) < 2 * amplitude)
    lit &= (halves > 0.7 * _LEAST_HALF * per_pixel) & (sectors % merged[:, None] == 0)
    ring, sector = np.nonzero(lit)
    amplitude, error, reach = amplitude[lit], np.sqrt(variance[lit]), (halves / per_pixel)[lit]
    blurred = np.zeros(len(ring))
    if windows.periodic and power == 2:
        # A whole period puts ramp/2 of depth into each radian.
        growth = (swelling * cells.ramp[..., ODD])[lit] / (2 * amplitude)
        blur = blur_variance(terms[lit][:, MEAN], amplitude, error, np.pi / reach)
        blurred = blur_phase(blur, polar, spots[lit], np.pi / halves[lit], growth) / 2
    elif not windows.periodic:
        blurred = line_shift(polar.family, spots[lit], reach) * np.pi / reach / 2
    places = middles[lit] + (terms[lit][:, ODD] / amplitude + blurred) * halves[lit] / np.pi
    along = sector + merged[ring] / 2
    points = polar.points(abs(places) ** (1 / power), along)
    spread = (error / amplitude * reach / np.pi) ** 2
    ridges = Ridges(points, spread, ring, along, reach, 0 * reach, blurred * reach / np.pi)
    return ridges[(places > 0) & (np.bincount(ring)[ring] >= LEAST_POINTS)]
