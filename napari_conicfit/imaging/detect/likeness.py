"""Which candidates look like known objects, and a second look for more of them."""

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from .ellipses import Ellipses
from .evidence import Candidates
from .nesting import components
from .pyramid import Level, smoothed
from .regions import peaks
from .search import Survey
from .snapping import Proposals, propose

# How far like objects may differ: in size, contrast and elongation by these factors, and in
# their section by this share of the contrast.
_SIZE, _CONTRAST, _ELONGATION, _SECTION = 1.45, 3.0, 2.0, 0.55
_LEAST_VOTES = 0.2  # The share of a circle's outline that must point at its centre.


def appearance(candidates: Candidates) -> Floats:
    """Coordinates in which like objects lie within 1 of each other."""
    ellipses, contrast = candidates.ellipses, candidates.contrast
    section = candidates.section - np.nan_to_num(candidates.section[:, 3:5].mean(axis=1))[:, None]
    section = np.nan_to_num(section / contrast[:, None]) / np.sqrt(section.shape[1])
    return np.column_stack(
        [
            2.0 * candidates.target.polarity,
            np.log(ellipses.radius) / np.log(_SIZE),
            np.log(contrast) / np.log(_CONTRAST),
            np.log(ellipses.major / ellipses.minor) / np.log(_ELONGATION),
            section / _SECTION,
        ]
    )


def count_alike(candidates: Candidates, models: Candidates) -> Array:
    """How many of the models each candidate looks like."""
    tree = KDTree(appearance(models))
    return tree.query_ball_point(appearance(candidates), 1.0, return_length=True)


def populations(outlines: Candidates) -> Array:
    """A number for each, which it shares with all that it is linked to by likeness."""
    pairs = KDTree(appearance(outlines)).query_pairs(1.0, output_type="ndarray")
    return components(len(outlines), *pairs.T)


def lookalike_proposals(survey: Survey, models: Candidates) -> Proposals:
    """Circles of the models' sizes, wherever many edgels point at one centre (Hough's method)."""
    levels, edgels, line, parts = survey.levels, survey.edgels, survey.line, []
    size = np.rint(3 * np.log2(models.ellipses.radius))
    for polarity, thirds in np.unique(np.column_stack([models.target.polarity, size]), axis=0):
        radius = 2 ** (thirds / 3)
        circle = propose(levels, Ellipses.circles(np.zeros(1, complex), radius), 0)
        index = int(circle.target.level[0])
        own, level = edgels[edgels.level == index], levels[index]
        ways = (1, -1) if line or polarity == 0 else (polarity,)
        centers = np.concatenate([own.points + way * radius * own.normals for way in ways])
        typical = np.median(models.support.strength[size == thirds])
        weights = np.tile(np.minimum(2 * own.strength / typical, 1), len(ways))
        found = _voted(level, centers, weights, radius / level.step)
        parts.append(propose(levels, Ellipses.circles(found, radius), int(polarity)))
    return Proposals.join(parts)


def _voted(level: Level, centers: Array, weights: Floats, radius: float) -> Array:
    local, shape = (centers - level.origin) / level.step, level.smooth.shape
    y, x = np.rint([local.real, local.imag]).astype(int)
    inside = (y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])
    votes = np.bincount((y * shape[1] + x)[inside], weights[inside], level.smooth.size)
    spread = 0.5 + 0.15 * radius
    density = smoothed(votes.reshape(shape).astype(np.float32), spread)
    y, x = peaks(density, _LEAST_VOTES * radius / spread**2 / 2)
    return level.origin + level.step * (y + 1j * x)
