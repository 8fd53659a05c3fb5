"""Proposals from regions, for objects too packed, small or ragged to leave a clean arc."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from skimage.measure import label

from ...core.compiled import Array
from ...core.progress import report
from .chains import Edgels
from .ellipses import Ellipses
from .pyramid import Level, smoothed
from .snapping import Proposals, propose

_THRESHOLDS = 14
_LEAST_SOLIDITY = 0.8  # A region's area over that of its moment ellipse.
_BLOB_SCALES = (0.0, 1.1, 1.9, 2.9)  # Further smoothings, in a level's pixels.
_LEAST_BLOB = 2.0  # A blob's response, in units of the slope's noise.
_FAINTEST = 0.25  # And in units of the slope of the image's typical edge.
_MOST_BLOB_RATIO = 3.0  # Of its two curvatures. More is a stretch of an edge or a line.


def region_proposals(levels: list[Level], edgels: Edgels) -> Proposals:
    """`edgels` are those of the finest level. Their grey values give the thresholds."""
    y, x = np.rint([(p := edgels.points - levels[0].origin).real, p.imag]).astype(int)
    shares = (np.arange(_THRESHOLDS) + 0.5) / _THRESHOLDS
    at_edges = np.nan_to_num(levels[0].smooth[y, x])
    greys = np.quantile(at_edges, shares, weights=edgels.strength, method="inverted_cdf")
    parts = []
    for polarity in (1, -1):
        found = [_blobs(level, polarity, _FAINTEST * edgels.typical_strength) for level in levels]
        for done, grey in enumerate(np.unique(greys)):
            found += [_thresholded(level, grey, polarity) for level in levels[:3:2]]
            report((done / _THRESHOLDS + (polarity < 0)) / 2)
        parts.append(propose(levels, Ellipses.join(found), polarity))
    return Proposals.join(parts)


def _blobs(level: Level, polarity: int, least: float) -> Ellipses:
    """Circles at the peaks of differences of Gaussians."""
    scales, parts = _BLOB_SCALES[level.step > 1 :], []
    finer = smoothed(level.smooth, scales[0])
    for low, high in pairwise(scales):
        coarser = smoothed(level.smooth, high)
        response, finer = polarity * (finer - coarser), coarser
        y, x = _round_peaks(response, max(_LEAST_BLOB * level.noise / high, least))
        radius = 1.6 * np.sqrt(np.hypot(low, 0.85) * np.hypot(high, 0.85))
        parts.append(_in_image(Ellipses.circles(y + 1j * x, radius), level))
    return Ellipses.join(parts)


def _round_peaks(response: Array, least: float) -> tuple[Array, Array]:
    y, x = peaks(response, least)
    top = 2 * response[y, x]
    yy = top - response[y - 1, x] - response[y + 1, x]
    xx = top - response[y, x - 1] - response[y, x + 1]
    yx = response[y + 1, x + 1] + response[y - 1, x - 1]
    yx = (yx - response[y + 1, x - 1] - response[y - 1, x + 1]) / 4
    ratio = _MOST_BLOB_RATIO
    round_ = (yy + xx) ** 2 * ratio < (ratio + 1) ** 2 * (yy * xx - yx * yx)
    return y[round_], x[round_]


def peaks(response: Array, least: float) -> tuple[Array, Array]:
    """The pixels above `least` that none of their eight neighbours tops."""
    rows = np.maximum(np.maximum(response[:-2], response[2:]), response[1:-1])
    highest = np.maximum(np.maximum(rows[:, :-2], rows[:, 2:]), rows[:, 1:-1])
    y, x = np.nonzero((response[1:-1, 1:-1] == highest) & (highest > least))
    return y + 1, x + 1


def _thresholded(level: Level, grey: float, polarity: int) -> Ellipses:
    """The moment ellipses of the compact regions on one side of a grey value."""
    inside = level.smooth > grey if polarity > 0 else level.smooth < grey
    ellipses, area = moment_ellipses(label(inside, connectivity=1))
    compact = area > _LEAST_SOLIDITY * np.pi * ellipses.radius**2
    return _in_image(ellipses[compact & (ellipses.radius > 2)], level)


def _in_image(ellipses: Ellipses, level: Level) -> Ellipses:
    return replace(ellipses.scaled(level.step), center=level.origin + level.step * ellipses.center)


def moment_ellipses(labels: Array) -> tuple[Ellipses, Array]:
    """For labels 1, 2, …: the ellipse with the same centroid and second moments, and the area.

    The sums go over runs of pixels, which for thousands of regions is far quicker than regionprops.
    """
    begins = np.ones(labels.shape, bool)
    begins[:, 1:] = labels[:, 1:] != labels[:, :-1]
    first = np.flatnonzero(begins)
    owner, length = labels.ravel()[first].astype(int), np.diff(first, append=labels.size)
    y, x = np.divmod(first, labels.shape[1])
    x = x + (length - 1) / 2
    area = np.bincount(owner, length)[1:]
    my, mx, yy, yx, xx = (
        np.bincount(owner, length * value)[1:] / np.maximum(area, 1)
        for value in (y, x, y * y + 1 / 12, y * x, x * x + length**2 / 12)
    )
    center = my + 1j * mx
    spread, elongation = yy + xx - np.abs(center) ** 2, yy - xx + 2j * yx - center**2
    major, minor = (np.sqrt(2 * (spread + sign * np.abs(elongation))) for sign in (1, -1))
    return Ellipses(center, major, minor, np.exp(0.5j * np.angle(elongation))), area
