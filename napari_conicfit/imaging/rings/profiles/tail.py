"""The steep tail of a beam, which would pull a broad ring outwards, and by more on its nearer side.

It is taken as the lower convex hull of the mean profile: the rubber-band baseline. Its own centre
and shape are fitted where it is steepest, so an error of the family's leaves none of it behind.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression

from ..polar import COUNT, LEVEL, SECTORS, VALUE, Polar

_STEEPEST = 0.3, 0.6  # Of the first ring's level.
_ASIDE = 3.0  # Pixels. The prior spread of the tail about the family.


def without_tail(polar: Polar, first: float) -> Polar:
    """The same sheet less its background, where the first ring is at the level `first`."""
    levels, values, errors, counts = polar.mean_profile(low=_STEEPEST[0] * first)
    gaps = np.diff(levels)
    slopes = isotonic_regression(np.diff(values) / gaps, weights=gaps).x
    hull = np.append(0, np.cumsum(slopes * gaps))

    count = polar.sums[..., COUNT]
    level, value = (polar.sums[..., part] / count.clip(1) for part in (LEVEL, VALUE))
    turn = np.exp(1j * (polar.first + polar.pitch * (np.arange(SECTORS) + 0.5)))[:, None]
    shift, stretch = turn + 0 * level, turn**2 * level / first
    moves = np.stack([shift.real, shift.imag, stretch.real, stretch.imag], axis=-1)
    inner = (count > 0) & (level > levels[0]) & (level < _STEEPEST[1] * first)
    weight = count[inner] / np.interp(level[inner], levels, errors**2 * counts + 1e-30)
    design = moves[inner] * np.interp(level[inner], levels[1:] - gaps / 2, slopes)[:, None]
    excess = value[inner] - np.interp(level[inner], levels, values)
    normal = (design.T * weight) @ design + np.eye(4) / _ASIDE**2
    aside = moves @ np.linalg.lstsq(normal, design.T @ (weight * excess))[0]

    sums = polar.sums.copy()
    sums[..., VALUE] -= count * np.interp(level + aside, levels, hull)
    return replace(polar, sums=sums)
