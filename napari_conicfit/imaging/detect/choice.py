"""Choose among candidates: what is sure by itself, and what others like it vouch for.

In a cluttered picture most small, faint outlines are details of something else: dust, print,
highlights or texture. There an outline needs the more merit, the less of the picture's flux it and
its like make up.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats
from .acceptance import (
    LEAST_MAJOR,
    SURE,
    depth,
    discernible,
    exactness,
    merit,
    no_grain,
    noise_allowance,
    significant,
)
from .evidence import Candidates
from .likeness import alike_pairs, count_alike, lookalike_proposals, partner_proposals
from .nesting import centred_pairs, components, nested_pairs
from .search import Survey, on_outlines
from .selection import exclusive
from .snapping import Proposals

POPULATION = 4  # So many like objects make another likely.
FOUNDER = 0.7  # The merit of an outline that counts towards a population.
_VOUCHED = 0.5  # The merit that will do for one like them,
_BELOW_PEERS = 0.305  # though in a cluttered picture it may be only this far below theirs.
# The further merit needed for each factor e by which the flux of an outline's peers, and that of
# its whole population, falls short of the greatest.
_PER_FOLD_OF_PEERS, _PER_FOLD_OF_POPULATION = 0.08, 0.12
_PROMINENT = 0.15  # A population that needs less further merit than this is looked for again.
_BEYOND_DOUBT = 1.3  # No resolved outline needs more, unless it is on another's face.
_MOST_FOUNDERS = 1500
_ON_A_FACE = 0.35
_CLUTTERED = 0.42  # The share of clear edges on no sure outline at which all this applies in full.


class _Standing(NamedTuple):
    """For each candidate, of the founders that it is like: their number and their mean merit."""

    peers: Array
    merit: Floats
    obscurity: Floats  # The further merit that it needs in a cluttered picture.


def choose(survey: Survey) -> tuple[Survey, Candidates]:
    """The survey with what a second look has added, and the outlines that need no hint."""
    usable, line = survey.usable(), bool(survey.line)
    founders = _founders(usable, survey.area, line)
    clutter = min(survey.unexplained(founders[merit(founders) > SURE]) / _CLUTTERED, 1.0)
    if survey.is_thorough and len(members := _members(founders)):
        again = [
            lookalike_proposals(survey, members, founders),
            partner_proposals(survey, founders),
        ]
        survey = survey.extended(Proposals.join(again))
        usable = survey.usable()

    score, alone = merit(usable), significant(usable, survey.area)
    alone &= survey.dots | (usable.ellipses.major > LEAST_MAJOR)
    allowance = noise_allowance(usable)
    most = _BEYOND_DOUBT + np.maximum(3 - usable.ellipses.radius / usable.width, 0) / 4 - allowance
    for _ in range(2):
        standing = _standing(usable, founders)
        vouched = (standing.peers >= POPULATION) & discernible(usable)
        least = _VOUCHED + clutter * np.clip(standing.merit - _BELOW_PEERS - _VOUCHED, 0, 0.3)
        needed = np.where(vouched, least, SURE - allowance)
        needed = np.maximum(needed, np.minimum(least + clutter * standing.obscurity, most))
        rows = np.flatnonzero((score > needed) & (alone | vouched))
        rank = score + 0.1 * (alone & (score > SURE)) + 0.07 * np.log1p(standing.peers)
        rank += 0.05 * exactness(usable)  # A lumpy outline may have borrowed what hides the object.
        rows = rows[exclusive(usable[rows], rank[rows], line)]
        chosen = usable[rows]
        founders = chosen[score[rows] > FOUNDER]
        if not survey.is_thorough:
            break
    hosts, guests = _on_faces(chosen, alone[rows])
    spare = (score - needed)[rows] - clutter * _ON_A_FACE * np.isin(np.arange(len(rows)), guests)
    chosen = chosen[(spare > 0) & ~_texture(chosen, hosts, guests, alone[rows])]
    partners = usable[alone & (score > FOUNDER) & (exactness(usable) > 1)]
    return survey, survey.with_reliefs(with_partners(chosen, partners, line))


def _founders(usable: Candidates, area: int, line: bool) -> Candidates:
    """The good outlines that noise would not give: each by itself, or so many alike.

    Objects that fill a frame pass for its noise, but noise makes grains, and no sharper outlines.
    """
    alone = (merit(usable) > FOUNDER) & significant(usable, area)
    sharp = (merit(usable) > SURE) & discernible(usable) & no_grain(usable)
    rows = np.flatnonzero(alone | (sharp & (usable.ellipses.major > LEAST_MAJOR)))
    rows = rows[exclusive(usable[rows], merit(usable)[rows], line)]
    crowd = count_alike(usable[rows], usable[rows[sharp[rows]]]) >= 3 * POPULATION
    return usable[rows[alone[rows] | crowd]]


def _members(founders: Candidates) -> Candidates:
    """Those of prominent populations."""
    standing = _standing(founders, founders)
    return founders[(standing.peers >= POPULATION - 1) & (standing.obscurity < _PROMINENT)]


def _standing(candidates: Candidates, founders: Candidates) -> _Standing:
    # Like pairs grow as the square of a population, so in a great one a sample stands for all.
    stride = 1 + len(founders) // _MOST_FOUNDERS
    counted, founders = ~_containers(founders)[::stride], founders[::stride]
    first, second = alike_pairs(founders, founders)
    population = components(len(founders), first, second)
    own = np.bincount(first, founders.flux[second], len(founders))
    whole = np.bincount(population, founders.flux)[population]

    which, peer = alike_pairs(candidates, founders)
    peers, flux, merits = (
        np.bincount(which, weights, len(candidates))
        for weights in (None, founders.flux[peer], merit(founders)[peer])
    )
    flux = np.maximum(flux, candidates.flux)
    joined = flux.copy()
    np.maximum.at(joined, which, whole[peer])
    # One of a kind is as prominent as a population, if it is as great as the members of that.
    typical = (
        np.median(founders.flux[counted & (whole == whole[counted].max())]) if counted.any() else 0
    )
    singly = np.log(np.maximum(typical / candidates.flux, 1))
    folds = [
        np.minimum(np.log(np.maximum(every[counted].max(initial=0) / mine, 1)), singly)
        for every, mine in ((own, flux), (whole, joined))
    ]
    obscurity = _PER_FOLD_OF_PEERS * folds[0] + _PER_FOLD_OF_POPULATION * folds[1]
    return _Standing(stride * peers, np.where(peers > 0, merits / peers.clip(1), SURE), obscurity)


def _containers(outlines: Candidates, evident: Array | bool = True) -> Array:
    """Those that hold a population of good objects, as a dish or a field stop does."""
    outer, inner = nested_pairs(outlines.ellipses)
    good = (merit(outlines) > SURE) & no_grain(outlines) & evident
    return np.bincount(outer, good[inner], len(outlines)) > 2 * POPULATION


def _on_faces(outlines: Candidates, evident: Array) -> tuple[Array, Array]:
    """The pairs of an object and a lesser outline on its face."""
    outer, inner = nested_pairs(outlines.ellipses)
    host = ~_containers(outlines, evident)[outer] & (
        outlines.flux[outer] > 2 * outlines.flux[inner]
    )
    centred = centred_pairs(outlines.ellipses)
    off_centre = ~np.isin(outer + 1j * inner, centred[0] + 1j * centred[1])
    # The inner side of a wall is about as regular as the outer, and has another level within it.
    scatter = outlines.support.scatter
    unlike = (scatter[inner] > 2 * np.hypot(scatter[outer], 0.1)) | (depth(outlines)[inner] < 0.3)
    marking = host & (off_centre | unlike)
    return outer[marking], inner[marking]


def _texture(outlines: Candidates, hosts: Array, guests: Array, evident: Array) -> Array:
    """The grains on each face, as in speckle, if noise could have given most of them."""
    textured = np.bincount(hosts, evident[guests] - 0.5, len(outlines)) < 0
    grains, ellipses = guests[textured[hosts]], outlines.ellipses
    covered = textured & (np.bincount(hosts, minlength=len(outlines)) > 2 * POPULATION)
    on_rim = on_outlines(ellipses[covered], ellipses.center, 4 * ellipses.major)
    on_rim &= ~textured & (count_alike(outlines, outlines[grains]) >= POPULATION)
    return np.isin(np.arange(len(outlines)), grains) | on_rim


def with_partners(chosen: Candidates, others: Candidates, line: bool) -> Candidates:
    """Add those of `others` that are further outlines of the same objects."""
    both = Candidates.join([chosen, others])
    is_chosen = np.arange(len(both)) < len(chosen)
    outer, inner = centred_pairs(both.ellipses, is_chosen)
    ratio = both.ellipses.radius[inner] / both.ellipses.radius[outer]
    same = (both.target.polarity[outer] == both.target.polarity[inner]) & (ratio > 0.93)
    rows = np.setdiff1d(np.append(outer[~same], inner[~same]), np.append(outer[same], inner[same]))
    rows = np.union1d(np.flatnonzero(is_chosen), rows)
    if len(rows) == len(chosen):
        return chosen
    return both[rows[exclusive(both[rows], (merit(both) + 10 * is_chosen)[rows], line)]]
