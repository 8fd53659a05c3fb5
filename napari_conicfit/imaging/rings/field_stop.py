"""Where the light ends along each sector, so that a field stop neither makes nor shifts a fringe.

The field ends where nothing further out is two thirds as bright as the mean of the last period. Seen
from there, its edge began where the profile first fell faster than the fringes do.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.compiled import Floats, compiled
from .polar import COUNT, SECTORS, VALUE, Polar
from .windows import Windows

_DIMMED = 0.65
_SMOOTHING = 5  # Bins.


def field_ends(polar: Polar, windows: Windows, polarity: int) -> Floats:
    """The level at which each sector's light ends; infinite where it does not.

    `polarity` is −1 if the unwrapped pixels are the negative of the image.
    """
    nowhere = np.full(SECTORS, np.inf)
    if not windows.periodic:
        return nowhere
    count, value = (uniform_filter1d(polar.sums[..., part], _SMOOTHING) for part in (COUNT, VALUE))
    filled = count > 0.5 / _SMOOTHING
    light = polarity * value / np.where(filled, count, np.nan)
    light -= np.quantile(light[filled][::7], 0.01)
    levels, power = polar.levels, windows.power
    period = np.interp(levels**power, windows.places, 2 * windows.halves)
    behind = np.searchsorted(levels**power, levels**power - period)
    ends = np.r_[levels, np.inf][_edges(light, behind)]
    # Rings that were detected beyond nearly every end show a pattern that fades, not a stop.
    detected = windows.places[windows.detected]
    ends[ends**power < detected[0] / 2] = np.inf  # The edge of a bright central spot.
    return ends if np.mean(ends**power > detected[-min(2, len(detected))]) > 0.05 else nowhere


@compiled
def _edges(light: Floats, behind: Floats) -> Floats:
    bins = light.shape[1]
    edges = np.full(SECTORS, bins)
    beyond, total, count = np.zeros(bins + 1), np.zeros(bins + 1), np.zeros(bins + 1)
    for j in range(SECTORS):
        row = light[j]
        beyond[bins] = -np.inf
        for i in range(bins):
            back, known = bins - 1 - i, row[i] == row[i]
            beyond[back] = row[back] if row[back] > beyond[back + 1] else beyond[back + 1]
            total[i + 1], count[i + 1] = total[i] + (row[i] if known else 0.0), count[i] + known
        for i in range(4, bins):
            first = behind[i]
            mean = (total[i] - total[first]) / (count[i] - count[first])
            if -np.inf < beyond[i] < _DIMMED * mean and count[bins] - count[i] > (i - first) / 2:
                squares = steps = 0.0
                for n in range(max(2 * first - i, 2), (first + i) // 2):
                    if row[n] - row[n - 2] < np.inf:
                        squares, steps = squares + (row[n] - row[n - 2]) ** 2, steps + 1
                edge = i
                while edge > max(first, 2) and row[edge - 2] - row[edge] > 1.5 * np.sqrt(
                    squares / steps
                ):
                    edge -= 1
                edges[j] = edge - 1
                break
    return edges
