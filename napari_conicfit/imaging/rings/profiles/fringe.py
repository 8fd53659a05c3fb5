"""Periodic fringes, which fill the space between them. Each gets a window of one whole period.

One period cannot tell sloping light from a shift. So the slopes of the mean and of the amplitude
come from the neighbouring fringes in the same sector.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....core.compiled import Array, Floats
from ..cells import AMPLITUDE, EVERYWHERE, MEAN, ODD, CellGrid, RingCells, fit_cells
from ..polar import SECTORS, Polar
from ..ridges import Ridges
from .base import Levelled, RingProfile
from .blur import blur_variance, fringe_shift
from .widths import with_fringe_widths

_LEAST_FOR_CHIRP = 5  # Gaps.
_TAPER = np.array([0.05, 0.3, 1.0, 1.0, 1.0, 0.3, 0.05])  # The weights of neighbouring fringes.


def periods(places: Floats, steps: Array | int = 1) -> Floats:
    """The median of the four gaps nearest to each ring, each of so many `steps` of order."""
    gaps = np.diff(places) / steps
    span = min(4, len(gaps))
    starts = np.clip(np.arange(len(places)) - 2, 0, len(gaps) - span)
    return np.median(gaps[starts[:, None] + np.arange(span)], axis=1)


@dataclass(frozen=True, eq=False)
class Fringes(RingProfile):
    """`bounds` are the levels between which each sector is lit; None if it all is.

    `chirp` is the period's growth from one order to the next, as under a lens's distortion.
    """

    bounds: Floats | None = None
    chirp: float = 0.0

    def moved(self, places: Floats, seen: Array) -> Self:
        orders = np.flatnonzero(seen)
        if len(orders) < 2:
            return replace(self, places=places)
        gaps, every = np.diff(places[seen]) / np.diff(orders), np.arange(len(places))
        chirp = 0.0
        if len(gaps) >= _LEAST_FOR_CHIRP:  # Theil's slope, which a stray ring leaves alone.
            lag, midway = len(gaps) // 2, (orders[1:] + orders[:-1]) / 2
            chirp = float(np.median((gaps[lag:] - gaps[:-lag]) / (midway[lag:] - midway[:-lag])))
        even = periods(places[seen] - chirp * orders**2 / 2, np.diff(orders))
        period = np.interp(every, orders, even)
        period = np.maximum(period + chirp * every, gaps.min() / 2)
        return replace(self, places=places, halves=period / 2, chirp=chirp)

    def odd_term(
        self, cells: RingCells, even: Levelled, lit: Array, grid: CellGrid
    ) -> tuple[Floats, Floats]:
        """A chirp turns cos u into cos(u − βu²), whose odd term is β(π²/3 − ½) of its amplitude."""
        odd, variance = super().odd_term(cells, even, lit, grid)
        beta = self.chirp / (8 * np.pi * cells.halves)
        return odd - beta * (np.pi**2 / 3 - 0.5) * even.terms[..., AMPLITUDE], variance

    def settled(self, ridges: Ridges, used: Array, polar: Polar) -> Ridges:
        level = polar.family.level(ridges.points)
        rings = np.unique(ridges.ring[np.sign(level) == polar.sign])
        crests = ridges.runs.mean(abs(level) ** self.power, used)[rings]
        halves = np.interp(crests, self.places, self.halves)
        if len(rings) > 1:
            halves = periods(crests, np.rint(np.diff(crests) / (2 * halves[1:])).clip(1)) / 2
        return with_fringe_widths(
            ridges, used, polar, self.power, zip(rings, crests, halves, strict=True)
        )

    def first_halves(self, grid: CellGrid) -> Floats:
        return np.tile(self.halves[:, None], SECTORS)

    def fit(self, grid: CellGrid, middles: Floats, halves: Floats) -> RingCells:
        bounds = EVERYWHERE if self.bounds is None else self.bounds
        return fit_cells(grid, middles, halves, np.ones(len(middles)), bounds)

    def levelled(self, cells: RingCells, lit: Array, grid: CellGrid) -> Levelled:
        shares, variance = _slope_weights(cells.depth, lit / cells.variances[..., MEAN])
        # Where the frame cuts off most of a ring's neighbours, its own troughs must do.
        alone = lit & np.isinf(variance) & np.isfinite(cells.flank_slope)
        alone &= (3 * alone.sum(axis=1) > lit.sum(axis=1))[:, None]
        terms, variance = cells.terms, np.where(alone, 0.0, variance)
        # A straight line gives the slope midway. Round a whole ring, smooth light is even in r, so
        # there its mean slope grows in proportion to r.
        midway = np.einsum("kjn,kjn->kj", shares, _nearby(cells.depth**2)) / 2
        growth = np.divide(cells.depth, midway, np.ones_like(midway), where=midway > 0) - 1
        growth *= grid.polar.closed * (lit.mean(axis=1, keepdims=True) > 0.9)

        def slope(values: Floats) -> Floats:
            own = np.einsum("kjn,kjn->kj", shares, _nearby(values))
            return own + growth * own.mean(axis=1, keepdims=True)

        for _ in range(2):
            mean, amplitude = slope(terms[..., MEAN]), slope(terms[..., AMPLITUDE])
            mean = np.where(alone, cells.flank_slope, mean)
            terms = cells.terms - mean[..., None] * cells.by_mean_slope
            terms -= amplitude[..., None] * cells.by_amplitude_slope
        # An amplitude's variance is twice a mean's.
        leverage = cells.by_mean_slope[..., ODD] ** 2 + 2 * cells.by_amplitude_slope[..., ODD] ** 2
        variance = cells.variances[..., ODD] + (leverage + 1e-300) * variance
        return Levelled(terms, variance, amplitude)

    def blur_shift(
        self, cells: RingCells, even: Levelled, amplitude: Floats, lit: Array, grid: CellGrid
    ) -> Floats:
        if self.power == 1:  # Even fringes fade alike, and so say nothing of the blur.
            return np.zeros(lit.sum())
        amplitude, halves = amplitude[lit], cells.halves[lit]
        wavenumber = np.pi * grid.per_pixel[lit] / halves
        errors = np.sqrt(even.variance[lit])
        blur = blur_variance(even.terms[lit][:, MEAN], amplitude, errors, wavenumber)
        # A whole period puts half of `by_mean_slope` of depth into each radian.
        growth = (even.amplitude_slope * cells.by_mean_slope[..., ODD])[lit] / (2 * amplitude)
        return fringe_shift(blur, grid.polar, grid.points[lit], np.pi / halves, growth) / wavenumber


def _nearby(values: Floats) -> Floats:
    """(rings, sectors, neighbours), with zeros beyond the first and the last ring."""
    padded = np.pad(values, [(len(_TAPER) // 2,) * 2, (0, 0)])
    return sliding_window_view(padded, len(_TAPER), axis=0)


def _slope_weights(depth: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """What each neighbour adds to the slope of a local parabola, and that slope's variance."""
    precision, x = _nearby(weights), _nearby(depth) - depth[..., None]
    used = np.count_nonzero(precision, axis=-1)
    w = precision * _TAPER
    wx, square = w * x, x * x
    s0, s1, s2 = w.sum(axis=-1), wx.sum(axis=-1), np.einsum("kjn,kjn->kj", w, square)
    s3, s4 = (np.einsum("kjn,kjn->kj", part, square) for part in (wx, wx * x))
    s4 *= np.where(used < 4, 1e9, 1.0)  # Too few for a parabola: a straight line.
    row = np.array([s2 * s3 - s1 * s4, s0 * s4 - s2 * s2, s1 * s2 - s0 * s3])
    with np.errstate(all="ignore"):
        row = np.nan_to_num((used > 1) * row / (s1 * row[0] + s2 * row[1] + s3 * row[2]))[..., None]
    curve = _TAPER * (row[0] + row[1] * x + row[2] * square)
    shares = precision * curve
    return shares, np.where(used > 1, np.einsum("kjn,kjn->kj", shares, curve), np.inf)
