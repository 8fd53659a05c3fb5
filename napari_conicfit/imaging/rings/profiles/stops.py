"""Where the light begins and ends along each sector, so that no stop makes or shifts a fringe.

The field ends where nothing further out is two thirds as bright as the mean of the last period.
Seen from there, the edge of the stop began where the profile first fell faster than the fringes
do. A beam stop is the same thing seen inwards, but needs such an edge, which a dark centre lacks.
A mirror's rim may be no darker outside than in. There the field ends where the fringes do.
"""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ....core.compiled import Array, Floats, compiled
from ..cells import EVERYWHERE
from ..polar import COUNT, SECTORS, VALUE, Polar
from .base import RingProfile

_DIMMED = 0.65  # Of the mean of the last period. Uneven light loses far less in one.
_FLAT = 0.2  # Of the variance of the period before. Fringes that fade lose far less in one.
_AGREEING = 15  # Sectors. A stop is smooth, and a blotch is not.
_SMOOTHING = 5  # Bins.


def lit_stretches(polar: Polar, fringes: RingProfile, polarity: int) -> Floats:
    """(2, sectors): the levels between which each sector is lit; infinite where there is no stop.

    `polarity` is −1 if the unwrapped pixels are the negative of the image.
    """
    bounds = EVERYWHERE.copy()
    count, value = (uniform_filter1d(polar.sums[..., part], _SMOOTHING) for part in (COUNT, VALUE))
    filled = count > 0.5 / _SMOOTHING
    light = polarity * value / np.where(filled, count, np.nan)
    light -= np.quantile(light[filled][::7], 0.01)
    levels, places = polar.levels, polar.levels**fringes.power
    period = np.interp(places, fringes.places, 2 * fringes.halves)
    detected = fringes.places[fringes.detected] ** (1 / fringes.power)

    ends = np.r_[levels, np.inf][_edges(light, np.searchsorted(places, places - period))[0]]
    ends[ends < 0.7 * detected[0]] = np.inf  # The edge of a bright central spot.
    behind = np.searchsorted(places, places - period)
    ends = np.minimum(
        ends, _end_of_fringes(light, levels, behind, detected[max(len(detected) - 3, 0)])
    )
    # Rings that were detected beyond nearly every end show a pattern that fades, not a stop.
    if np.mean(ends > detected[-min(2, len(detected))]) > 0.05:
        bounds[1] = ends

    ahead = len(places) - np.searchsorted(places, places + period)
    edges, sharp = _edges(light[:, ::-1].copy(), ahead[::-1].copy())
    starts = np.r_[levels[::-1], -np.inf][edges]
    sharp = (sharp > 1) & (starts < detected[min(1, len(detected) - 1)])
    if sharp.mean() > 0.4:
        bounds[0] = np.where(sharp, starts, np.median(starts[sharp]))
    return bounds


def _end_of_fringes(light: Floats, levels: Floats, behind: Array, first: float) -> Floats:
    """The level in each sector beyond which a constant beats a copy of the period before."""
    start = max(np.searchsorted(levels, first), np.searchsorted(behind, 0, "right"))
    here, before = light[:, start:], light[:, behind[start:]]
    if here.shape[1] < 2:
        return np.full(SECTORS, np.inf)
    known, bins = np.isfinite(here + before), np.arange(here.shape[1])
    ahead = np.searchsorted(behind[start:], start + bins).clip(bins + 1)

    def over_a_period(values: Array) -> Floats:
        total = np.pad(np.cumsum(np.where(known, values, 0), axis=1), [(0, 0), (1, 0)])
        return total[:, ahead] - total[:, :-1]

    count = over_a_period(known)
    flat, fringes = (
        over_a_period(part**2) - over_a_period(part) ** 2 / count.clip(1) for part in (here, before)
    )
    gain = (over_a_period((here - before) ** 2) - flat) * (flat < _FLAT * fringes)
    gain *= count > (start + bins - behind[start:]) / 4
    ends = np.where(gain.max(axis=1) > 0, levels[start + gain.argmax(axis=1)], np.inf)
    return median_filter(ends, _AGREEING, mode="wrap")


@compiled
def _edges(light: Floats, behind: Array) -> Array:
    """Each sector's last lit bin, and how many bins its edge is steep for.

    `behind` gives the bin that is one period before each.
    """
    bins = light.shape[1]
    edges = np.zeros((2, SECTORS), np.int64)
    beyond, total, count = np.zeros(bins + 1), np.zeros(bins + 1), np.zeros(bins + 1)
    beyond[bins] = -np.inf
    for j in range(SECTORS):
        row, edges[0, j] = light[j], bins
        for i in range(bins):
            back, known = bins - 1 - i, row[i] == row[i]
            beyond[back] = row[back] if row[back] > beyond[back + 1] else beyond[back + 1]
            total[i + 1], count[i + 1] = total[i] + (row[i] if known else 0.0), count[i] + known
        for i in range(4, bins):
            first = min(behind[i], i)
            mean = (total[i] - total[first]) / (count[i] - count[first])
            if -np.inf < beyond[i] < _DIMMED * mean and count[bins] - count[i] > (i - first) / 2:
                squares = steps = 0.0
                for n in range(max(2 * first - i, 2), (first + i) // 2):
                    if row[n] - row[n - 2] < np.inf:
                        squares, steps = squares + (row[n] - row[n - 2]) ** 2, steps + 1
                edge, steep = i, 1.5 * np.sqrt(squares / steps)
                while edge > max(first, 2) and row[edge - 2] - row[edge] > steep:
                    edge -= 1
                edges[0, j], edges[1, j] = edge - 1, i - edge
                break
    return edges
