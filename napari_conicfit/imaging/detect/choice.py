"""Choose among candidates: what is sure by itself, and what others like it vouch for.

A population's prominence is its summed area times contrast, over that of the greatest. Only a
prominent one vouches for its members. The less prominent an outline, the more likely it is to be a
detail of something else, such as dust, print or a highlight, and the more merit it needs.
"""

import numpy as np

from ...core.compiled import Array, Floats
from .acceptance import EXCELLENT, FAIR, SURE, discernible, merit, noise_allowance, significant
from .evidence import Candidates
from .likeness import count_alike, lookalike_proposals, populations
from .nesting import concentric, nested_pairs
from .search import Survey
from .selection import exclusive

POPULATION = 4  # So many like objects make another likely.
FOUNDER = 0.7  # The merit of an outline that counts towards a population.
_PROMINENT = 0.15
_PER_FOLD = 0.08  # The further merit needed for each factor e by which prominence falls short.
_ON_A_FACE = 0.25  # And that needed by a detail that lies on another object.


def choose(survey: Survey) -> tuple[Survey, Candidates]:
    """The survey with what a second look has added, and the outlines that need no hint."""
    founders = _founders(survey, survey.usable())
    prominence = _prominence(founders)
    members = founders[(count_alike(founders, founders) >= POPULATION) & (prominence > _PROMINENT)]
    if len(members) and np.quantile(merit(members), 0.25) < EXCELLENT:
        survey = survey.extended(lookalike_proposals(survey, members))
    usable = survey.usable()
    score = merit(usable)
    sure = (score > SURE - noise_allowance(usable)) & significant(usable, survey.area)
    fair = (score > FAIR) & discernible(usable)
    vouched = np.zeros(len(usable), bool)
    for _ in range(3):
        peers = count_alike(usable, members)
        grown = vouched | (fair & (peers >= POPULATION))
        rows = np.flatnonzero(sure | grown)
        rank = score + 0.1 * sure + 0.04 * np.log1p(peers)
        rows = rows[exclusive(usable[rows], rank[rows], bool(survey.line))]
        if grown.sum() <= 1.05 * vouched.sum() or not (grown & ~sure)[rows].any():
            vouched = grown
            break
        vouched, members = grown, usable[rows[(grown & (score > FOUNDER))[rows]]]
    chosen = usable[rows]
    return survey, chosen[~_details(chosen, vouched[rows])]


def _founders(survey: Survey, usable: Candidates) -> Candidates:
    founders = usable[(merit(usable) > FOUNDER) & significant(usable, survey.area)]
    return founders[exclusive(founders, merit(founders), bool(survey.line))]


def _prominence(outlines: Candidates) -> Floats:
    population = populations(outlines)
    total = np.bincount(population, outlines.flux)
    return total[population] / total.max(initial=0)


def _details(chosen: Candidates, vouched: Array) -> Array:
    prominence = _prominence(chosen)
    outer, inner = nested_pairs(chosen.ellipses)
    centred = concentric(chosen.ellipses[outer], chosen.ellipses[inner])
    on_a_face = np.isin(np.arange(len(chosen)), inner[~centred])
    needed = SURE + _PER_FOLD * np.log(_PROMINENT / prominence).clip(0) + _ON_A_FACE * on_a_face
    needed -= noise_allowance(chosen)
    needed[(prominence > _PROMINENT) & vouched & ~on_a_face] = 0
    detail = merit(chosen) < needed
    # The outlines of one object stand or fall together.
    detail[inner[centred & ~detail[outer] & (vouched[inner] | (merit(chosen) > SURE)[inner])]] = (
        False
    )
    return detail
