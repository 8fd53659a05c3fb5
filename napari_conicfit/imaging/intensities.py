"""The brightness inside an outline, outside it and on its rim, in any channel, in 2-D or 3-D.

At a distance d outside the outline, the brightness is taken to be

    outside + (inside − outside) · step(d) + excess · line(d),

where both shapes have the channel's own blur. The three numbers are those that give the right sums
over three zones: the core, the whole of the blurred edge, and a band beyond it. Blur moves light
but loses none, so those sums hardly depend on its width or its shape.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from ..core import progress
from ..core.compiled import Array, Floats

NAMES = ("inside", "outside", "rim", "rim_excess")
_BLURS = np.geomspace(0.6, 8, 20)  # Pixels.
_EDGE = 3.5  # Blurs: half the width of the edge's zone.
_BAND = 6.0  # Pixels: the least width of the zone outside.
_SECTORS = 16
_FEWEST = 5  # Pixels in a zone.
_CHANCE = 0.01


class Body(NamedTuple):
    """An object, in pixels. `reach` is its half-width along each axis."""

    center: Floats
    reach: Floats
    thinnest: float  #: Its least semi-axis.
    curvature: float  #: The mean of ∇²d over its outline.
    distance: Callable[[Floats], Floats]


def intensities(channels: Sequence[Array], bodies: Sequence[Body]) -> Floats:
    """(bodies, channels, `NAMES`, value and error); NaN where no pixels are free for one."""
    found = np.full((len(bodies), len(channels), len(NAMES), 2), np.nan)
    if not bodies:
        return found
    misfits = []
    for i, body in enumerate(bodies):
        progress.report(0.5 * i / len(bodies))
        places, d = _around(body, channels[0].shape, min(body.thinnest, 12) + 2)
        misfits.append([_misfits(body, d, channel[places]) for channel in channels])
    blurs = _blurs(np.array(misfits))
    edges = _EDGE * blurs + 0.5
    bands = np.maximum(_BAND, [0.3 * body.thinnest for body in bodies])
    centers, sizes = np.array([b.center for b in bodies]), np.array([b.reach.max() for b in bodies])
    tree = KDTree(centers)
    for i, body in enumerate(bodies):
        progress.report(0.5 + 0.5 * i / len(bodies))
        reach = edges[i].max() + 2 * bands[i]
        places, d = _around(body, channels[0].shape, reach)
        points = np.column_stack(places).astype(float)
        clearance = np.full((len(channels), len(d)), np.inf)
        for j in tree.query_ball_point(body.center, sizes[i] + reach + sizes.max() + edges.max()):
            gap = np.linalg.norm(centers[j] - body.center) - sizes[i] - sizes[j]
            if j != i and gap < reach + edges[j].max():
                holds = sizes[j] > sizes[i] and bodies[j].distance(body.center[None])[0] < 0
                beyond = bodies[j].distance(points) * (-1 if holds else 1)
                clearance = np.minimum(clearance, beyond / edges[j][:, None])
        angles = np.arctan2(*(points - body.center).T[-2:]) / (2 * np.pi) % 1
        sectors = (angles * _SECTORS).astype(int) % _SECTORS
        for c, channel in enumerate(channels):
            values = np.ma.filled(channel[places].astype(float), np.nan)
            good = np.isfinite(values)
            pixels = _Pixels(d[good], values[good], sectors[good], clearance[c, good])
            found[i, c] = _levels(pixels, body, blurs[i, c], bands[i])
    return found


class _Pixels(NamedTuple):
    distance: Floats
    value: Floats
    sector: Array
    clearance: Floats  #: From the nearest other object, over the half-width of its edge.


def _around(body: Body, shape: tuple[int, ...], margin: float) -> tuple[tuple[Array, ...], Floats]:
    """The pixels inside the outline or within a margin of it, and their distances."""
    ends = body.center + np.outer([-1, 1], body.reach + margin)
    low, high = np.clip(np.ceil(ends), 0, shape).astype(int)
    places = np.indices(high - low).reshape(len(shape), -1) + low[:, None]
    d = body.distance(places.T.astype(float))
    return tuple(places[:, d < margin]), d[d < margin]


def _shapes(d: Floats, curvature: float, blur: Floats | float) -> Floats:
    """(..., pixels, 3): what inside, outside and excess each add. Blur moves a curved edge in."""
    z = d / blur + np.minimum(curvature * blur, 1) / 2
    line = np.exp(-z * z / 2) / (np.sqrt(2 * np.pi) * blur)
    return np.stack([special.ndtr(-z), special.ndtr(z), line], axis=-1)


def _misfits(body: Body, d: Floats, values: Array) -> Floats:
    """For each of `_BLURS`, the χ² of the mean cross-section above the best one's."""
    values = np.ma.filled(values.astype(float), np.nan)
    good = np.isfinite(values)
    if good.sum() < 4 * _FEWEST:
        return np.zeros(len(_BLURS))
    _, which, counts = np.unique(np.rint(2 * d[good]), return_inverse=True, return_counts=True)
    at, means = (np.bincount(which, each[good]) / counts for each in (d, values))
    variance = np.mean((values[good] - means[which]) ** 2) + 1e-12 * np.mean(means**2) + 1e-300
    design = _shapes(at, body.curvature, _BLURS[:, None]) * np.sqrt(counts)[:, None]
    data = (means - means.mean()) * np.sqrt(counts)
    left = data @ data - ((data @ np.linalg.qr(design)[0]) ** 2).sum(axis=1)
    left = np.where(max(body.thinnest / 3, _BLURS[6]) >= _BLURS, left, np.inf)
    return (left - left.min()) / max(variance, left.min() / len(at))


def _blurs(misfits: Floats) -> Floats:
    """(bodies, channels): each channel's usual blur, but an object's own where that fits better."""
    usual = np.minimum(misfits, 25).sum(axis=0).argmin(axis=1)
    differs = misfits[:, np.arange(len(usual)), usual] > 9
    return _BLURS[np.where(differs, misfits.argmin(axis=2), usual)]


def _levels(pixels: _Pixels, body: Body, blur: float, band: float) -> Floats:
    d, value, sector, clearance = pixels
    edge, free, found = _EDGE * blur + 0.5, clearance > 1, np.full((len(NAMES), 2), np.nan)
    core = d < -min(edge, 0.6 * body.thinnest)
    core &= free if (core & free).sum() >= _FEWEST else clearance > 0
    outer = free & (d > edge) & (d < edge + band)
    outer = _without_strays(outer if outer.sum() > 20 * _FEWEST else free & (d > edge), pixels)
    zones = np.array([core, outer, free & ~core & (d <= edge)])
    counts, residuals = zones.sum(axis=1), np.zeros(len(d))
    on_rim = (1 - np.abs(d)).clip(0) * (free if (free & (np.abs(d) < 1)).any() else clearance > 0)
    if counts.min() >= _FEWEST and (np.abs(d[zones[2]]) < 1).sum() >= _FEWEST:
        shapes, wider = (_shapes(d, body.curvature, s) for s in (blur, 1.1 * blur))
        weights, other = (np.linalg.pinv(zones @ each) @ zones for each in (shapes, wider))
        residuals = value - shapes @ (weights @ value)
        errors = _errors(weights, residuals, zones, sector)
        # A step of `_BLURS` is about how well the blur is known. It matters to small objects.
        errors = np.hypot(errors, (other - weights) @ value)
        found[[0, 1, 3]] = np.column_stack([weights @ value, errors])
    else:
        for row, zone in enumerate(zones[:2]):
            if counts[row] >= _FEWEST:
                found[row] = _mean(zone / 1.0, value - value[zone].mean(), pixels)
        residuals = value - on_rim @ value / max(on_rim.sum(), 1e-9)
    if np.count_nonzero(on_rim) >= _FEWEST:
        found[2] = _mean(on_rim, residuals, pixels)
    return found


def _mean(weights: Floats, residuals: Floats, pixels: _Pixels) -> tuple[float, float]:
    weights = weights[None] / weights.sum()
    error = _errors(weights, residuals, weights > 0, pixels.sector)[0]
    return float(weights[0] @ pixels.value), float(error)


def _without_strays(zone: Array, pixels: _Pixels) -> Array:
    """Less the sectors that stand out, as one does that holds an object with no row."""
    counts = np.bincount(pixels.sector[zone], minlength=_SECTORS)
    seen = counts >= _FEWEST
    if seen.sum() < _SECTORS / 2:
        return zone
    means = np.bincount(pixels.sector[zone], pixels.value[zone], _SECTORS) / counts.clip(1)
    off = np.abs(means - np.median(means[seen]))
    noise = (
        1.48 * np.median(np.abs(pixels.value - means[pixels.sector])[zone]) / counts.clip(1) ** 0.5
    )
    return zone & (off <= 4 * np.maximum(1.48 * np.median(off[seen]), noise))[pixels.sector]


def _errors(weights: Floats, residuals: Floats, zones: Array, sector: Array) -> Floats:
    """From each pixel's residual; or from each sector's, if those differ by more than chance."""
    for zone in zones:  # A level that the model misses all round is no noise.
        residuals = residuals - zone * residuals[zone].mean()
    terms, count = weights * residuals, len(np.unique(sector[zones.any(axis=0)]))
    white = (terms**2).sum(axis=1)
    if count < 3:
        return np.sqrt(white)
    sums = np.array([np.bincount(sector, each) for each in terms])
    uneven = (sums**2).sum(axis=1) * count / (count - 1)
    limit = special.chdtri(count - 1, _CHANCE) / (count - 1)
    return np.sqrt(np.where(uneven > limit * white, uneven, white))
