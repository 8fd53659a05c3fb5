"""The ridge locator: one point for each cell of each ring, whatever the rings' profile.

Each window is moved onto its ridge, smoothly along the ring, and the profile may resize it. What is
left of the offset, odd/amplitude, is then small and linear in the pixels.
"""

import numpy as np

from .cells import AMPLITUDE, CellGrid, repeated, ring_quantile
from .neighbours import confirmed, drift, steadied
from .polar import SECTORS, Polar
from .profiles.base import LEAST_HALF, RingProfile
from .ridges import LEAST_POINTS, Ridges

_FAINTEST = 0.05  # Of a ring's usual amplitude: below it the ring is in a shadow.
_WORST_PHASE = 0.7  # The standard error, in radians, beyond which an offset is not linear.


def locate_ridges(polar: Polar, profile: RingProfile, passes: int) -> Ridges:
    """Measure every ring of one sheet, moving the windows `passes` times."""
    grid = CellGrid.of(
        profile.flattened(polar), profile.power, profile.places, profile.widest_halves
    )
    middles, halves = np.tile(profile.places[:, None], SECTORS), profile.first_halves(grid)
    passes += profile.skewed(grid)
    for turn in range(passes + 1):
        middles, halves = repeated(middles, grid.merged), repeated(halves, grid.merged)
        cells = profile.fit(grid, middles, halves)
        amplitude = steadied(cells, grid)
        if turn == 0:
            real = profile.detected | confirmed(cells, grid)
        lit = cells.seen & real[:, None] & (amplitude**2 > 2 * cells.variances[..., AMPLITUDE])
        lit &= amplitude > _FAINTEST * abs(ring_quantile(amplitude, cells.seen, 0.8))[:, None]
        even = profile.levelled(cells, lit, grid)
        lit &= np.isfinite(even.variance)
        if turn == passes:
            break
        weights = np.where(lit, 1 / even.variance, 0.0)
        middles = middles + drift(even.terms, weights, grid) * halves / np.pi
        places = np.where(lit.any(axis=1), ring_quantile(middles, lit, 0.5), profile.places)
        if (np.diff(places, prepend=0) > 0).all():
            profile = profile.moved(places, lit.sum(axis=1) >= LEAST_POINTS)
        halves = profile.next_halves(cells, weights, grid)

    odd, variance = profile.odd_term(cells, even, lit, grid)
    amplitude = amplitude + even.terms[..., AMPLITUDE] - cells.terms[..., AMPLITUDE]
    lit &= (amplitude > np.sqrt(variance) / _WORST_PHASE) & (abs(odd) < 2 * amplitude)
    reach = halves / grid.per_pixel
    lit &= (reach > 0.7 * LEAST_HALF) & (np.arange(SECTORS) % grid.merged[:, None] == 0)
    ring, sector = np.nonzero(lit)
    # Blur moved each crest by between none and all of this; see `profiles.blur`.
    blur = profile.blur_shift(cells, even._replace(variance=variance), amplitude, lit, grid) / 2
    amplitude, reach, along = amplitude[lit], reach[lit], sector + grid.merged[ring] / 2
    places = middles[lit] + (odd[lit] / amplitude / np.pi + blur / reach) * halves[lit]
    points = polar.points(abs(places) ** (1 / profile.power), along)
    variance = variance[lit] * (reach / np.pi / amplitude) ** 2
    normals = polar.family.normals(points)
    later = 0 * reach, blur, np.full((len(ring), 4), np.nan)
    ridges = Ridges(points, normals, variance, ring, along, reach, amplitude, *later)
    return ridges[(places > 0) & (np.bincount(ring, places > 0)[ring] >= LEAST_POINTS)]
