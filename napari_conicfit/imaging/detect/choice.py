"""Choose one ellipse for each object, from all that are acceptable."""

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from .acceptance import expected, hosts, merit, unaided, well_shaped
from .evidence import CONTRAST, SCATTER, SHARE, VISIBLE, WIDTH
from .growth import TYPICAL, claim
from .ovals import overlap, rescaled, semi_axes
from .pyramid import Level
from .request import Request
from .search import Candidates

LEAST_MAJOR = 2.6  # Anything smaller is a dot, whose outline is that of the blur.
_SPECK = 5.0


def choose(levels: list[Level], candidates: Candidates, request: Request) -> Candidates:
    """The ellipses that need no hint."""
    if len(candidates) == 0:
        return candidates
    area = levels[0].smooth.size
    resolved = semi_axes(candidates.in_image())[0] > LEAST_MAJOR
    candidates = candidates[resolved & well_shaped(candidates)]
    sure = unaided(candidates, area)
    chosen = _exclusive(levels, candidates[sure])
    likely = expected(candidates, chosen, area)
    if (likely & ~sure).any():
        chosen = _exclusive(levels, candidates[sure | likely])
    chosen = chosen[~_markings(chosen) & request.admits(semi_axes(chosen.in_image())[0], 1.1)]
    chosen = chosen[~_echoes(chosen)]
    return chosen[~_specks(chosen)]


def rank(candidates: Candidates) -> Floats:
    return merit(candidates, forgive_noise=False) * np.where(candidates.reserve, 0.7, 1)


def _exclusive(levels: list[Level], candidates: Candidates) -> Candidates:
    """Best first, each claims its edgels in every level; one that loses a quarter is dropped."""
    candidates = candidates[np.argsort(-rank(candidates), kind="stable")]
    ovals = candidates.in_image()
    reach = np.maximum(1.0, 4 * candidates.evidence[:, SCATTER]) * 2.0**candidates.depth
    depths = set(candidates.depth.tolist())
    claimed = {depth: np.zeros(len(levels[depth].edgels), bool) for depth in depths}
    scaled = {d: (rescaled(ovals, 0.5**d), np.maximum(reach * 0.5**d, 1.0)) for d in depths}
    kept = np.zeros(len(candidates), bool)
    for index, support in enumerate(candidates.supports):
        lost = claimed[candidates.depth[index]][support[support >= 0]]
        if 4 * np.count_nonzero(lost) > len(lost):
            continue
        kept[index] = True
        one = slice(index, index + 1)
        for depth, (rows, reaches) in scaled.items():
            claim(levels[depth], rows[one], reaches[one], claimed[depth])
    return candidates[kept]


def _contrast(candidates: Candidates) -> Floats:
    """In proportion to the difference in brightness, whatever the blur and the level."""
    return candidates.ovals[:, TYPICAL] * candidates.evidence[:, WIDTH]


def _echoes(candidates: Candidates) -> Array:
    """The weaker of two outlines of one object: a rim, a shadow, or a halo around it.

    The two sides of a ring, or two outlines that cross, are kept if both are whole and of like
    contrast.
    """
    echo = np.zeros(len(candidates), bool)
    if len(candidates) < 2:
        return echo
    ovals, contrast = candidates.in_image(), _contrast(candidates)
    major = semi_axes(ovals)[0]
    groups = KDTree(ovals[:, :2]).query_ball_point(ovals[:, :2], 0.6 * major)
    strong = np.repeat(np.arange(len(ovals)), [len(group) for group in groups])
    weak = np.concatenate(groups)
    weight = contrast * merit(candidates)
    ordered = weight[weak] < weight[strong]
    strong, weak = strong[ordered], weak[ordered]

    common = overlap(ovals[strong], ovals[weak])
    whole = candidates.evidence[:, SHARE] > 0.9 * candidates.evidence[:, VISIBLE]
    offset = np.hypot(*(ovals[weak, :2] - ovals[strong, :2]).T)
    crossing = offset > np.abs(major[weak] - major[strong]) + 2
    apart = (common < 0.85) | (np.abs(major[weak] - major[strong]) > 6)
    alike = contrast[weak] > contrast[strong] * np.where(crossing, 0.2, 0.5)
    ring = whole[strong] & whole[weak] & alike & apart
    slope = candidates.ovals[:, TYPICAL] / 2.0**candidates.depth
    faint = slope[weak] < 0.15 * slope[strong]
    # Diffraction surrounds an object with faint fringes, the first of the opposite sign.
    opposite = candidates.polarity[weak] * candidates.polarity[strong] <= 0
    fringe = np.where(major[weak] > major[strong], np.where(opposite, 0.2, 0.4), 0.5)
    least_common = np.where(faint, fringe, 0.62)
    echo[weak[(common > least_common) & ~ring]] = True
    return echo


def _markings(candidates: Candidates) -> Array:
    """Rough or partial curves on the face of another object, such as the relief of a coin.

    Texture is full of short arcs, which a test against noise does not expect. So a curve there
    must be nearly whole, and centred or large and smooth, or else stand far out from the texture.
    """
    if len(candidates) < 2:
        return np.zeros(len(candidates), bool)
    evidence = candidates.evidence
    ovals = candidates.in_image()
    host = hosts(ovals)
    centred = np.hypot(*(ovals[host, :2] - ovals[:, :2]).T) < 0.2 * semi_axes(ovals)[1]
    whole = evidence[:, SHARE] > 0.7 * evidence[:, VISIBLE]
    plain = whole & (centred | ((merit(candidates) > 1.7) & (semi_axes(ovals)[0] > _SPECK)))
    return (host >= 0) & ~plain & (evidence[:, CONTRAST] < 12)


def _specks(candidates: Candidates) -> Array:
    """Dust: both tiny and far fainter than the other objects."""
    small = semi_axes(candidates.in_image())[0] < _SPECK
    if small.all():
        return ~small
    contrast = _contrast(candidates)
    return small & (contrast < 0.15 * np.median(contrast[~small]))
