"""Spotty rings, from a few grains. Each spot is one point, so the errors count the spots.

Three spots of one ring have the pattern's centre as theirs, so random triples vote for it. The
family is then tuned until the spots crowd onto the fewest levels, and each crowd is a ring.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, stats
from scipy.optimize import minimize
from scipy.spatial import KDTree
from skimage.feature import peak_local_max
from skimage.filters import difference_of_gaussians
from skimage.measure import block_reduce

from ...core.compiled import Array, Floats
from ...core.points.edges.residuals import excess_variance
from ...core.points.rough import rough_conics
from ...core.rings.errors import MEDIAN_CHI2
from ...core.rings.family import Family
from ...core.runs import Runs
from .evidence import CONVINCING, screen_rings
from .polar import SECTORS
from .ridges import LEAST_POINTS, Ridges
from .screening import Screened

_SPOT = 1.4  # Pixels: the filter's σ, which suits spots from half to three times as wide.
_REACH = 2.5  # Pixels from a ring within which a spot may belong to it.
_CLEAR = 5.0  # Standard deviations, which noise reaches less than once in a megapixel.
_BLOCK = 24  # Pixels. Noise is measured in blocks of this side, most of which a spot leaves free.
_MOST_SPOTS, _VOTERS, _TRIPLES = 2000, 250, 20_000
_AROUND = 25.0  # Pixels on each side of a ring, whose spots say how many chance would give it.
_OUTWEIGH = 0.7  # Of the variance.
_SPOTTY = 0.4  # Of its spots' height. A ring that is higher than this between them is an edge.


@dataclass(frozen=True, eq=False)
class Spots:
    """The peaks of the `filtered` image, the clearest first, and the noise under each."""

    filtered: Floats
    points: Floats
    noise: Floats

    def at(self, points: Floats) -> Floats:
        """The filtered image between its pixels. It holds the coefficients of a spline."""
        places = np.moveaxis(points, -1, 0)
        return ndimage.map_coordinates(self.filtered, places, mode="nearest", prefilter=False)


def spotty_rings(pixels: Array, near: Floats | None) -> tuple[Ridges, Screened, float] | None:
    """The spots that lie on rings, their family and its evidence; None if there are none."""
    spots = _find_spots(pixels)
    if len(spots.points) < LEAST_POINTS + 2 or _is_lattice(spots.points[:_VOTERS]):
        return None
    center = _vote(spots.points[:_VOTERS], pixels.shape, near)
    family = _tuned(spots.points[:_VOTERS], center)
    for _ in range(3):
        if (found := screen_rings(_ridges(spots, family), family)) is None:
            return None
        (ridges, fit), family = found, found[1].family
    surprise = _surprise(spots, ridges, fit)
    real = (surprise > CONVINCING / 2) & _is_spotty(spots, ridges, family)
    # The centre and the shape can line up four spots for nothing.
    weight = surprise[real].sum() - 4 * np.log(_AROUND / _REACH)
    if weight < CONVINCING or (found := screen_rings(ridges[real[ridges.ring]], family)) is None:
        return None
    ridges, fit = found
    # Grains lie at different depths, and are strained, so spots scatter whatever their brightness.
    counted, everything = (
        np.where(fit.inliers, ridges.variance, np.inf),
        Runs.of([len(fit.inliers)]),
    )
    dof = np.array([fit.inliers.sum() - ridges.rings - 4.0])
    grain = excess_variance(fit.residuals, counted, dof, everything)
    found = screen_rings(replace(ridges, variance=ridges.variance + grain), family)
    return None if found is None else (*found, float(weight))


def without_spots(pixels: Array) -> Array | None:
    """NaN on small spots, bright or dark, if they outweigh all the rest; otherwise None."""
    some = np.sort(pixels[::3, ::3][np.isfinite(pixels[::3, ::3])])
    squares = np.sort((some - some[len(some) // 2]) ** 2) if len(some) else some
    if not squares[-len(squares) // 10 :].sum() > _OUTWEIGH * squares.sum():
        return None
    background = block_reduce(pixels, _BLOCK, _low_median, np.nan)
    background = background.repeat(_BLOCK, 0).repeat(_BLOCK, 1)[: len(pixels), : pixels.shape[1]]
    squares = np.nan_to_num((pixels - background) ** 2)
    parts, _ = ndimage.label(squares > 3.5**2 / MEDIAN_CHI2 * np.median(squares[::3, ::3]))
    sides = [max(s.stop - s.start for s in box) for box in ndimage.find_objects(parts)]
    small = np.array([False, *(side < _BLOCK for side in sides)])[parts]
    if not squares[small].sum() > _OUTWEIGH * squares.sum():
        return None
    return np.where(ndimage.binary_dilation(small), np.float32("nan"), pixels)


def _find_spots(pixels: Array) -> Spots:
    missing = np.isnan(pixels)
    filled = np.where(missing, np.nanmedian(pixels[::3, ::3]), pixels) if missing.any() else pixels
    filtered = difference_of_gaussians(np.nan_to_num(filled), _SPOT, 3 * _SPOT)
    blocks = block_reduce(np.where(missing, np.nan, filtered**2), _BLOCK, _low_median, np.nan)
    noise = np.sqrt(np.nan_to_num(blocks, nan=np.inf) / MEDIAN_CHI2) + 1e-4 * np.ptp(filtered)
    peaks = peak_local_max(filtered, 2, _CLEAR * noise.min(), num_peaks=10 * _MOST_SPOTS)
    noise = noise[tuple((peaks // _BLOCK).T)]
    clearness = filtered[tuple(peaks.T)] / (noise + 1e-300)
    if missing.any():  # A spot that a gap cuts is not where it seems.
        clearness *= ~ndimage.maximum_filter(missing, 7)[tuple(peaks.T)]
    chosen = np.argsort(-clearness)[: min(np.count_nonzero(clearness > _CLEAR), _MOST_SPOTS)]
    return Spots(ndimage.spline_filter(filtered), peaks[chosen].astype(float), noise[chosen])


def _low_median(blocks: Floats, axis: tuple[int, ...]) -> Floats:
    """The median of what is not NaN in each block."""
    ordered = np.sort(blocks.reshape(*blocks.shape[: axis[0]], -1), axis=-1)
    middle = np.isfinite(ordered).sum(axis=-1, keepdims=True) // 2
    return np.take_along_axis(ordered, middle, axis=-1)[..., 0]


def _is_lattice(points: Floats) -> bool:
    """Whether one step leads from most spots to another. A crystal's spots lie on circles too."""
    tree = KDTree(points)
    middle = points[tree.query(np.median(points, axis=0))[1]]
    steps = points[tree.query(middle, min(9, len(points)))[1][1:]] - middle
    misses = tree.query(points + steps[:, None])[0]
    return bool((misses < _REACH).mean(axis=1).max() > 0.5)


def _vote(points: Floats, shape: tuple[int, ...], near: Floats | None) -> Floats:
    """The place, up to half a frame outside, where the circles through most triples are centred."""
    triples = points[np.random.default_rng(0).integers(len(points), size=(_TRIPLES, 3))]
    sides = np.linalg.norm(triples - np.roll(triples, 1, axis=1), axis=2)
    triples = triples[sides.min(axis=1) > 4 * _REACH]
    with np.errstate(all="ignore"):
        circles = rough_conics(triples, np.ones((len(triples), 3)), roundness=1e6)
        centers = circles.origin + circles.scale[:, None] * circles.geometry.center.T
    edges = [np.arange(-side / 2, 1.5 * side, _REACH) for side in shape]
    votes = np.histogramdd(np.nan_to_num(centers, nan=-1e9), edges)[0]
    votes = difference_of_gaussians(votes, 0.7, 4)
    if near is not None and len(near) == 1:
        away = np.hypot(edges[0][:-1, None] - near[0, 0], edges[1][:-1] - near[0, 1])
        votes /= 1 + (away / _AROUND) ** 2
    best = np.unravel_index(np.argmax(votes), votes.shape)
    return np.array([edge[i] for edge, i in zip(edges, best, strict=True)]) + _REACH / 2


def _tuned(points: Floats, center: Floats) -> Family:
    """The family about `center` in which the most pairs of spots share a level."""
    size = np.linalg.norm(points - center, axis=1).mean()
    first, second = np.triu_indices(len(points), 1)

    def family(p: Floats) -> Family:
        stretch = np.array([[p[2], p[3]], [p[3], -p[2]]]) * 2 / size
        return Family.of(center + p[:2], np.eye(2) + np.tanh(stretch) / 2)

    def spread(p: Floats, pairs: Array, width: float) -> float:
        levels = family(p).level(points)
        apart = levels[first[pairs]] - levels[second[pairs]]
        return float(-np.exp(-((apart / width) ** 2) / 2).sum())

    best = np.zeros(4)
    for width in _REACH * np.array([1.5, 0.75, 0.3]):
        levels = family(best).level(points)
        pairs = np.flatnonzero(abs(levels[first] - levels[second]) < 4 * width)
        best = minimize(spread, best, (pairs, width), "L-BFGS-B", options={"maxiter": 20}).x
    return family(best)


def _ridges(spots: Spots, family: Family) -> Ridges:
    """Each spot at its crest across the rings, and grouped by level, the densest crowd first."""
    points = spots.points + 1e-3  # Not on the centre, which has no normal.
    normals = family.normals(points)
    for _ in range(2):
        inside, height, outside = (spots.at(points + step * normals) for step in (-1, 0, 1))
        curvature = np.maximum(2 * height - inside - outside, spots.noise / 10)
        points = points + normals * np.clip((outside - inside) / (2 * curvature), -1, 1)[:, None]
    levels, steepness = family.level(points), family.steepness(points)
    apart = abs(levels[:, None] - levels) / steepness / _REACH
    crowding, ring = np.maximum(1 - (2 * apart) ** 2, 0).sum(axis=1), np.full(len(points), np.nan)
    free = np.ones(len(points), bool)
    for spot in np.argsort(-crowding):
        members = (apart[spot] < 1) & np.isnan(ring)
        if free[spot] and members.sum() >= LEAST_POINTS:
            ring[members], free = levels[spot], free & (apart[spot] > 1.5)
    sector = (np.arctan2(*normals.T) / (2 * np.pi) + 0.5) * SECTORS
    # The filter leaves noise whose slope is its own size over √2·σ.
    variance = (spots.noise / (np.sqrt(2) * _SPOT * curvature)) ** 2
    none = np.zeros(len(points))
    unknown = none, none, np.full((len(points), 4), np.nan)
    every = Ridges(points, normals, variance, ring, sector, none + _REACH, height, *unknown)
    return every[np.lexsort((sector, ring))[: np.isfinite(ring).sum()]]


def _surprise(spots: Spots, ridges: Ridges, fit: Screened) -> Floats:
    """For each ring, −ln of the chance that spots strewn as densely lie as close to one level."""
    levels = ridges.median(fit.family.level(ridges.points))
    around = (abs(fit.family.level(spots.points) - levels[:, None]) < _AROUND).sum(axis=1)
    width = np.maximum(3 * ridges.median(abs(fit.residuals)), _REACH / 5)
    close = ridges.runs.sum(abs(fit.residuals) < width[ridges.ring])
    # One spot sets the ring's size.
    return -stats.binom.logsf(close - 2, around - 1, np.minimum(width / _AROUND, 1)).clip(-700)


def _is_spotty(spots: Spots, ridges: Ridges, family: Family) -> Array:
    """Whether each ring falls away between its spots, as an edge or a continuous ring does not."""
    whitened = (ridges.points - family.center) @ family.whitening.T @ (1, 1j)
    midway = whitened * np.sqrt(whitened[ridges.runs.beside(1)] / whitened)
    points = family.center + np.c_[midway.real, midway.imag] @ np.linalg.inv(family.whitening).T
    return ridges.median(spots.at(points)) < _SPOTTY * ridges.median(ridges.height)
