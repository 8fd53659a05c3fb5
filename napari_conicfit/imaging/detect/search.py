"""Every ellipse that an image suggests, with its evidence."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from ...core.progress import stage
from .acceptance import FAIR, SURE, merit, no_grain, resolved, significant, well_shaped
from .arcs import arc_proposals
from .chains import Edgels, Pieces, find_chains
from .ellipses import Ellipses, as_pairs
from .evidence import Candidates, weigh
from .pyramid import Level
from .regions import region_proposals
from .reliefs import with_reliefs
from .snapping import Proposals, snap

_LEAST_CHAIN = 2.0  # A chain must be worth this many pixels of a typical edge.
_CLEAR = 5.0  # An edgel this many times stronger than the noise is not the noise's.
_SAMPLED_EDGELS = 1500
_MOST_LOOSE = 0.2  # Unsettled outlines for each settled one, above which regions are tried too.


@dataclass(frozen=True, eq=False)
class Survey:
    """`line` is +1 if bright lines were sought, −1 for dark ones and 0 for steps."""

    levels: list[Level]
    line: int
    edgels: Edgels
    candidates: Candidates
    dots: bool  # Whether unresolved dots count as objects.
    is_thorough: bool = False  # Whether arcs left so much open that regions were tried too.

    @property
    def area(self) -> int:
        return self.levels[0].smooth.size

    def usable(self) -> Candidates:
        """The candidates that may be objects at all."""
        found = self.candidates
        return found[
            well_shaped(found) & (merit(found) > FAIR - 0.15) & (self.dots | resolved(found))
        ]

    def unexplained(self, outlines: Candidates, filled: bool = False) -> float:
        """The share of the clear edges that lie on none of these outlines, in their usual level.

        If `filled`, those inside them are explained too.
        """
        if not len(outlines):
            return 1.0
        level = np.bincount(outlines.target.level, outlines.ellipses.radius).argmax()
        own = self.edgels[self.edgels.level == level]
        least = max(_CLEAR * self.levels[level].noise, 0.15 * own.typical_strength)
        clear = own[own.strength > least]
        clear = clear[:: 1 + len(clear) // _SAMPLED_EDGELS]
        tolerance = 2 * (clear.step + np.median(outlines.support.scatter))
        explained = on_outlines(outlines.ellipses, clear.points, tolerance, filled)
        return float(np.sum(~explained) / max(len(clear), 1))

    def with_reliefs(self, chosen: Candidates) -> Candidates:
        return (
            chosen if self.line else with_reliefs(self.levels, chosen, self.candidates, self.area)
        )

    def examine(self, proposals: Proposals) -> Candidates:
        return examine(self.levels, proposals, self.line)

    def extended(self, proposals: Proposals) -> "Survey":
        return replace(self, candidates=Candidates.join([self.candidates, self.examine(proposals)]))


def examine(levels: list[Level], proposals: Proposals, line: int) -> Candidates:
    return weigh(levels, snap(levels, proposals, bool(line)), bool(line))


def search(levels: list[Level], line: int, dots: bool = False) -> Survey:
    """Arcs of the finest level first. What they leave open decides how much more is tried."""
    with stage(0.0, 0.2):
        edgels, chains = find_chains(levels, [0], line)
        typical = edgels.typical_strength
        found = examine(levels, arc_proposals(edgels, _worth(chains, edgels, typical), line), line)
    survey = Survey(levels, line, edgels, found, dots)
    settled = found.ellipses[(merit(found) > SURE) & (found.share > 0.85) & no_grain(found)]
    # Where the finest level is all but explained, the second has little that the third lacks.
    if coarser := list(range(1 if _is_open(survey, settled) else 2, len(levels))):
        with stage(0.2, 0.4):
            coarse, chains = find_chains(levels, coarser, line)
            chains = _worth(chains, coarse, typical)
            probes = np.linspace(chains.start, chains.stop - 1, 5, axis=1).astype(int)
            known = on_outlines(settled, coarse.points[probes], 2 * coarse.step[probes])
            proposals = arc_proposals(coarse, chains[known.mean(axis=1) < 0.7], line)
            survey = replace(survey, edgels=Edgels.join([edgels, coarse])).extended(proposals)
    if len(edgels) and _is_open(survey, settled):
        with stage(0.4, 0.6):
            proposals = for_lines(region_proposals(levels, edgels), line)
        with stage(0.6, 1.0):
            survey = replace(survey.extended(proposals), is_thorough=True)
    return survey


def _is_open(survey: Survey, settled: Ellipses) -> bool:
    """Whether many fair outlines have been seen that are none of the settled ones."""
    found = survey.candidates
    found = found[well_shaped(found) & (merit(found) > FAIR) & significant(found, survey.area)]
    points = found.support.crossings.points[:, ::8]
    loose = on_outlines(settled, points, 2 * found.step[:, None]).mean(axis=1) < 0.5
    return bool(loose.sum() >= _MOST_LOOSE * len(settled))


def _worth(chains: Pieces, edgels: Edgels, typical: float) -> Pieces:
    """Without those that are both short and far fainter than the image's typical edge."""
    total = np.append(0, np.cumsum(edgels.strength * edgels.step))
    return chains[total[chains.stop] - total[chains.start] > _LEAST_CHAIN * typical]


def for_lines(proposals: Proposals, line: int) -> Proposals:
    """A bright line runs round a dark region, just outside it."""
    if not line:
        return proposals
    kept = proposals[proposals.target.polarity == -line]
    target = replace(kept.target, polarity=-kept.target.polarity)
    return Proposals(kept.ellipses.grown(1.5), target, kept.lumpy)


def on_outlines(
    ellipses: Ellipses, points: Array, tolerance: Floats, filled: bool = False
) -> Array:
    """Which points lie within `tolerance` of one of the ellipses whose centres are nearest."""
    count = min(len(ellipses), 6)
    if count == 0:
        return np.zeros(points.shape, bool)
    tree = KDTree(as_pairs(ellipses.center))
    nearest = tree.query(as_pairs(points.ravel()), range(1, count + 1))[1]
    gaps = ellipses[nearest.ravel()].distance(np.repeat(points.ravel(), count)[:, None])
    return (gaps if filled else np.abs(gaps)).reshape(*points.shape, count).min(axis=-1) < tolerance
