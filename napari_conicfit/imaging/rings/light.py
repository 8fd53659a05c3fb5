"""Taking out the shift that sloping light gives a peak.

A background that slopes across a ring, and an amplitude that does, both add to the odd term of its
profile. One period cannot tell them from a shift, so fringes take both slopes from the means and
amplitudes of their neighbours in the same sector. A separate line takes the slope of its
background from its own flanks, and that of its amplitude from how it changes round the rings.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats, compiled
from .cells import AMPLITUDE, MEAN, ODD, Cells

_GRAIN = 0.1  # How much a line's amplitude may vary from cell to cell, beyond noise.
_TAPER = (0.05, 0.3, 1.0, 1.0, 1.0, 0.3, 0.05)  # The weights of neighbouring fringes.


class Levelled(NamedTuple):
    terms: Floats  # As they would be under even light.
    variance: Floats  # Of the odd term.
    swelling: Floats  # The slope of the amplitude with depth.


def levelled_fringes(cells: Cells, lit: Array) -> Levelled:
    """Level the `lit` cells of a periodic pattern."""
    terms = cells.terms
    weights = np.where(lit, 1 / cells.variances[..., MEAN], 0.0)
    for _ in range(2):
        slopes = _slopes(cells.depth, weights, np.ascontiguousarray(terms[..., [MEAN, AMPLITUDE]]))
        # Where the frame cuts off most of a ring's neighbours, its own troughs must do.
        alone = lit & np.isinf(slopes[..., 2]) & np.isfinite(cells.flank_slope)
        alone &= (3 * alone.sum(axis=1) > lit.sum(axis=1))[:, None]
        slopes[alone, 0], slopes[alone, 2] = cells.flank_slope[alone], 0
        terms = cells.terms - slopes[..., :1] * cells.ramp - slopes[..., 1:2] * cells.swell
    leverage = cells.ramp[..., ODD] ** 2 + 2 * cells.swell[..., ODD] ** 2
    variance = cells.variances[..., ODD] + (leverage + 1e-300) * slopes[..., 2]
    return Levelled(terms, variance, slopes[..., 1])


def levelled_lines(
    cells: Cells, lit: Array, clear: Array, spots: Floats, outwards: Floats
) -> Levelled:
    """Level separate lines, of which those that are `clear` of their neighbours have flanks.

    `spots` are the cells' pixel coordinates, and `outwards` their change with depth.
    """
    lit = lit & (cells.terms[..., AMPLITUDE] > 0)
    mean, amplitude = cells.terms[..., MEAN], np.where(lit, cells.terms[..., AMPLITUDE], 1.0)
    weights = lit / (cells.variances[..., AMPLITUDE] / amplitude**2 + _GRAIN**2)
    swelling = lit * amplitude * (outwards @ _gradient(np.log(amplitude), weights, spots))
    beneath = cells.flank_slope + swelling * (1 - cells.sharpness[:, None])
    slope = np.where(clear[:, None], beneath, outwards @ _gradient(mean, weights, spots))
    variance = np.where(np.isfinite(slope), cells.variances[..., ODD], np.inf)
    terms = (
        cells.terms
        - np.nan_to_num(slope)[..., None] * cells.ramp
        - swelling[..., None] * cells.swell
    )
    return Levelled(terms, variance, swelling)


def _gradient(values: Floats, weights: Floats, spots: Floats) -> Floats:
    """The gradient of the plane that best explains how `values` vary round each ring."""
    total = weights.sum(axis=1)[:, None, None] + 1e-300
    offsets = spots - (weights[..., None] * spots).sum(axis=1, keepdims=True) / total
    weighted = (weights[..., None] * offsets).reshape(-1, 2).T
    # Short arcs say nothing of the direction across them.
    return np.linalg.pinv(weighted @ offsets.reshape(-1, 2), 0.02) @ (weighted @ values.ravel())


@compiled
def _slopes(depth: Floats, weights: Floats, values: Floats) -> Floats:
    """The slopes with depth of two values, from local parabolas, and the first one's variance."""
    rings, sectors = depth.shape
    slopes = np.zeros((rings, sectors, 3))
    for k in range(rings):
        for j in range(sectors):
            s0 = s1 = s2 = s3 = s4 = 0.0
            first, last, used = max(k - 3, 0), min(k + 4, rings), 0
            for n in range(first, last):
                w, x = _TAPER[n - k + 3] * weights[n, j], depth[n, j] - depth[k, j]
                s0, s1, s2, s3, s4 = s0 + w, s1 + w * x, s2 + w * x**2, s3 + w * x**3, s4 + w * x**4
                used += w > 0
            if used < 2:
                slopes[k, j, 2] = np.inf
                continue
            s4 *= 1e9 if used < 4 else 1.0  # Too few for a parabola: a straight line.
            c0, c1, c2 = s2 * s3 - s1 * s4, s0 * s4 - s2 * s2, s1 * s2 - s0 * s3
            for n in range(first, last):
                if weights[n, j] > 0:
                    w, x = _TAPER[n - k + 3] * weights[n, j], depth[n, j] - depth[k, j]
                    share = w * (c0 + c1 * x + c2 * x * x) / (s1 * c0 + s2 * c1 + s3 * c2)
                    slopes[k, j, 0] += share * values[n, j, 0]
                    slopes[k, j, 1] += share * values[n, j, 1]
                    slopes[k, j, 2] += share * share / weights[n, j]
    return slopes
