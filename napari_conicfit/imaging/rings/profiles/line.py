"""Separate lines on a background. Each gets a window to suit its width.

Within a sector, the slope of the background comes from the line's own flanks, and that of its
amplitude from how it changes round the rings. What shifts a whole ring alike (a curved background,
a neighbour's tail, light that falls outwards) is left to the model of the mean profile in `peaks`.
"""

from dataclasses import dataclass

import numpy as np

from ....core.compiled import Array, Floats
from ..cells import (
    AMPLITUDE,
    EVERYWHERE,
    MEAN,
    ODD,
    SECOND,
    SKEW,
    CellGrid,
    RingCells,
    fit_cells,
    ring_quantile,
)
from ..neighbours import nearby
from ..polar import SECTORS, Polar
from ..ridges import Ridges
from .base import LEAST_HALF, Levelled, RingProfile
from .blur import line_shift
from .peaks import onto_peaks
from .tail import without_tail

_FLANKS = 1.5  # Half-windows from the middle at which a line's flanks end.
_STEEP = 0.05  # Tilt times radius, beyond which lines are noticeably skewed.
_BROAD = 0.15  # A half-window over its radius, from which the tail of a beam curves within it.
_GRAIN = 0.1  # How much a line's amplitude may vary from cell to cell, beyond noise.
_WINDOW = 2.9  # The half-window that locates a Gaussian best, in its standard deviations.
_BEST_SECOND = float(np.exp(-1.5 * (np.pi / _WINDOW) ** 2))  # Its second/amplitude there.


@dataclass(frozen=True, eq=False)
class Lines(RingProfile):
    def flattened(self, polar: Polar) -> Polar:
        broad = self.power == 1 and (self.halves > _BROAD * self.places).any()
        return without_tail(polar, self.places[0]) if broad else polar

    def skewed(self, grid: CellGrid) -> bool:
        return bool(grid.polar.family.slant * self.places[-1] ** (1 / self.power) > _STEEP)

    def first_halves(self, grid: CellGrid) -> Floats:
        halves = np.tile(self.halves[:, None], SECTORS)
        if self.skewed(grid):  # Halfway between a constant width in angle and one in pixels.
            halves *= np.sqrt(grid.per_pixel / np.median(grid.per_pixel, axis=1)[:, None])
        return self._within_room(halves, grid)

    def next_halves(self, cells: RingCells, weights: Floats, grid: CellGrid) -> Floats:
        """A Gaussian has second/amplitude = exp(−1.5(πσ/half)²)."""
        factor = np.sqrt(np.log(_sharpness(cells, weights, grid, 2)) / np.log(_BEST_SECOND))
        return self._within_room(cells.halves * factor, grid)

    def _within_room(self, halves: Floats, grid: CellGrid) -> Floats:
        widest = np.minimum(self.room / 2, self.places / _FLANKS)
        return np.clip(halves, LEAST_HALF * grid.per_pixel, widest[:, None])

    def _has_flanks(self, halves: Floats) -> Array:
        return self.room > (1 + _FLANKS) * np.median(halves, axis=1)

    def fit(self, grid: CellGrid, middles: Floats, halves: Floats) -> RingCells:
        flanks = np.where(self._has_flanks(halves), _FLANKS, 1.0)
        return fit_cells(grid, middles, halves, flanks, EVERYWHERE, skewed=self.skewed(grid))

    def levelled(self, cells: RingCells, lit: Array, grid: CellGrid) -> Levelled:
        lit = lit & (cells.terms[..., AMPLITUDE] > 0)
        amplitude = np.where(lit, cells.terms[..., AMPLITUDE], 1.0)
        weights = lit / (cells.variances[..., AMPLITUDE] / amplitude**2 + _GRAIN**2)
        amplitude_slope = lit * amplitude * _plane_slope(np.log(amplitude), weights, grid)
        flanked = lit & np.isfinite(cells.flank_slope) & self._has_flanks(cells.halves)[:, None]
        plane = _plane_slope(cells.terms[..., MEAN], weights, grid)
        further = cells.flank_slope + amplitude_slope * (1 - cells.sharpness[:, None]) - plane
        mean_slope = plane + np.where(
            flanked, further, ring_quantile(further, flanked, 0.5)[:, None]
        )
        terms = cells.terms - mean_slope[..., None] * cells.by_mean_slope
        terms -= amplitude_slope[..., None] * cells.by_amplitude_slope
        return Levelled(terms, cells.variances[..., ODD], amplitude_slope)

    def odd_term(
        self, cells: RingCells, even: Levelled, lit: Array, grid: CellGrid
    ) -> tuple[Floats, Floats]:
        """With v = (πσ/half)², skew moves the phase of the first harmonic in proportion to 3 − v,
        and the second's to 3 − 4v. One mixture of the two is free of it.
        """
        if cells.terms.shape[-1] <= SKEW:
            return super().odd_term(cells, even, lit, grid)
        ratio = _sharpness(cells, np.where(lit, 1 / even.variance, 0.0), grid, 0.5)
        share, parts = -1.5 / np.log(ratio) - 1 / 3, [ODD, SKEW]
        mixture = np.stack([1 - share, share / (2 * ratio)], axis=-1)
        variance = (mixture**2 * cells.variances[..., parts]).sum(axis=-1)
        return (mixture * even.terms[..., parts]).sum(axis=-1), variance

    def blur_shift(
        self, cells: RingCells, even: Levelled, amplitude: Floats, lit: Array, grid: CellGrid
    ) -> Floats:
        widths = (cells.halves / grid.per_pixel)[lit] / _WINDOW
        return line_shift(grid.polar.family, grid.points[lit], widths)

    def settled(self, ridges: Ridges, used: Array, polar: Polar) -> Ridges:
        return onto_peaks(ridges, used, polar, self.power)


def _sharpness(cells: RingCells, weights: Floats, grid: CellGrid, errors: float) -> Floats:
    """second/amplitude near each cell, drawn towards its best value by so many standard errors."""
    parts = (cells.terms[..., AMPLITUDE], cells.terms[..., SECOND], 1.0)
    first, second, total = (nearby(weights * part, 13, grid) for part in parts)
    usable = (first > 0) & (total > 1e-6 * total.max(axis=1, keepdims=True))
    first = np.where(usable, first, 1.0)
    excess, doubt = second / first - _BEST_SECOND, errors * np.sqrt(abs(total)) / first
    ratio = _BEST_SECOND + usable * np.sign(excess) * np.maximum(abs(excess) - doubt, 0)
    return np.clip(ratio, 0.05, 0.7)


def _plane_slope(values: Floats, weights: Floats, grid: CellGrid) -> Floats:
    """The slope with depth of the plane that best explains how `values` vary round each ring."""
    total = weights.sum(axis=1)[:, None, None] + 1e-300
    offsets = grid.points - (weights[..., None] * grid.points).sum(axis=1, keepdims=True) / total
    weighted = (weights[..., None] * offsets).reshape(-1, 2).T
    # Short arcs say nothing of the direction across them.
    gradient = np.linalg.pinv(weighted @ offsets.reshape(-1, 2), 0.02) @ (weighted @ values.ravel())
    return grid.outwards @ gradient
