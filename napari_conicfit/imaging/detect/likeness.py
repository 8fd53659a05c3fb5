"""Which candidates look like known objects, and a second look for more of them."""

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from .ellipses import Ellipses, as_pairs
from .evidence import Candidates
from .nesting import centred_pairs
from .pyramid import Level, smoothed
from .regions import peaks
from .search import Survey
from .snapping import Proposals, propose, working_level

# How far like objects may differ: in size, contrast and elongation by these factors, and in
# their section by this share of the contrast.
_SIZE, _CONTRAST, _ELONGATION, _SECTION = 1.4, 4.5, 2.2, 0.55
_LEAST_WALLS = 2
_SIZES_PER_OCTAVE = 2.5
_LEAST_VOTES = 0.15  # The share of a circle's outline that must point at its centre.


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


def alike_pairs(candidates: Candidates, models: Candidates) -> tuple[Array, Array]:
    """The indices of each candidate and each model that it looks like."""
    tree, others = KDTree(appearance(candidates)), KDTree(appearance(models))
    pairs = tree.sparse_distance_matrix(others, 1.0, output_type="ndarray")
    return pairs["i"], pairs["j"]


def count_alike(candidates: Candidates, models: Candidates) -> Array:
    tree = KDTree(appearance(models))
    return np.asarray(tree.query_ball_point(appearance(candidates), 1.0, return_length=True), int)


def lookalike_proposals(survey: Survey, models: Candidates, known: Candidates) -> Proposals:
    """Circles of the models' sizes, wherever many edgels point at one centre (Hough's method).

    Those at the centres of `known` outlines are left out.
    """
    levels, parts = survey.levels, []
    size = np.rint(_SIZES_PER_OCTAVE * np.log2(models.ellipses.radius))
    for polarity, each in np.unique(np.column_stack([models.target.polarity, size]), axis=0):
        radius = 2 ** (each / _SIZES_PER_OCTAVE)
        index = int(working_level(levels, radius))
        own, level = survey.edgels[survey.edgels.level == index], levels[index]
        ways = (1, -1) if survey.line else (polarity,)
        centers = np.concatenate([own.points + way * radius * own.normals for way in ways])
        typical = np.median(models.support.strength[size == each])
        weights = np.tile(np.minimum(1.5 * own.strength / typical, 1), len(ways))
        found = _voted(level, centers, weights, radius / level.step)
        same = known.ellipses[
            (known.target.polarity == polarity) & (known.ellipses.radius > radius / 1.5)
        ]
        found = found[KDTree(as_pairs(same.center)).query(as_pairs(found))[0] > radius / 2]
        parts.append(propose(levels, Ellipses.circles(found, radius), int(polarity)))
    return Proposals.join(parts)


def partner_proposals(survey: Survey, outlines: Candidates) -> Proposals:
    """For each lone outline that is like one side of some walls, the other side."""
    sides, is_lone = _walls(outlines)
    lone, parts = outlines[is_lone], []
    for own, other in (sides, sides[::-1]):
        like = lone[count_alike(lone, own) >= _LEAST_WALLS]
        ratios = other.ellipses.radius / own.ellipses.radius
        for ratio in np.quantile(ratios, [0.2, 0.8]) if len(like) else [1.0]:
            parts.append(propose(survey.levels, like.ellipses.scaled(ratio), -like.target.polarity))
    return Proposals.join(parts)


def lacking_side(outlines: Candidates, side: int) -> Array:
    """Which are alone, and like the side of many walls that is not the one wanted."""
    (outer, inner), is_lone = _walls(outlines)
    wanted, unwanted = (count_alike(outlines, each) for each in (outer, inner)[::side])
    return (unwanted >= _LEAST_WALLS) & (unwanted > 2 * wanted) & is_lone


def _walls(outlines: Candidates) -> tuple[tuple[Candidates, Candidates], Array]:
    """The outer and the inner sides of walls, and which outlines are neither."""
    outer, inner = centred_pairs(outlines.ellipses)
    opposite = outlines.target.polarity[outer] != outlines.target.polarity[inner]
    outer, inner = outer[opposite], inner[opposite]
    is_lone = ~np.isin(np.arange(len(outlines)), np.append(outer, inner))
    return (outlines[outer], outlines[inner]), is_lone


def _voted(level: Level, centers: Array, weights: Floats, radius: float) -> Array:
    local, shape = (centers - level.origin) / level.step, level.smooth.shape
    y, x = np.rint([local.real, local.imag]).astype(int)
    inside = (y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])
    votes = np.bincount((y * shape[1] + x)[inside], weights[inside], level.smooth.size)
    spread = 0.5 + 0.15 * radius
    density = smoothed(votes.reshape(shape).astype(np.float32), spread)
    y, x = peaks(density, _LEAST_VOTES * radius / spread**2)
    return level.origin + level.step * (y + 1j * x)
