"""All the objects that are like some examples."""

import numpy as np

from ...core.compiled import Array
from .acceptance import SURE, discernible, merit
from .choice import FOUNDER, POPULATION, with_partners
from .clicks import around, plausibility
from .evidence import Candidates
from .likeness import count_alike, lookalike_proposals
from .nesting import centred_pairs
from .request import Request
from .search import Survey
from .selection import exclusive

# The merit that will do for an object like an example: so far below its like, within these bounds.
_BELOW_MEMBERS, _LIKE_EXAMPLE = 0.26, (0.5, 0.85)
_CHAINED = 0.12  # The further merit needed by one that is only like others that are.
_ALIKE = 0.1  # The merit that likeness is worth, against an outline of another sort.
_AGREEMENT = 0.15  # The merit that an outline gains from each other example that has its like.
_HOLE = 0.4  # A wall's outer side may have this much less merit than its hole.
# Likeness leads no further than these factors from the examples' sizes: for an outline that needs
# the examples' word, and for one that was found without it.
_NEAR_SIZE, _SIZE_RANGE = 1.4, 3.0


def like_examples(
    survey: Survey, chosen: Candidates, clicks: Array, request: Request
) -> tuple[Candidates | None, Array]:
    """The outlines of the objects that are like those clicked, and which clicks found no object.

    `chosen` are the outlines that need no hint. They supply each object's other outlines.
    """
    options = [around(survey, click, request) for click in clicks]
    missed = np.array([len(each) == 0 for each in options])
    if missed.all():
        return None, missed
    examples = _agreed([each for each in options if len(each)], request.side)
    found = members = examples
    for turn in range(5):
        if turn in (0, 2):
            survey = survey.extended(lookalike_proposals(survey, members, found))
            # Objects of other sorts compete too, or their parts would pass for the sort wanted.
            usable = Candidates.join([examples, chosen, survey.usable()])
            radius, sizes = usable.ellipses.radius, examples.ellipses.radius
            folds = np.maximum(sizes.min() / radius, radius / sizes.max())
            is_example, is_known = (
                np.arange(len(usable)) < len(examples) + n for n in (0, len(chosen))
            )
            score, seen = merit(usable), discernible(usable)
            direct = count_alike(usable, examples) > 0
        peers = count_alike(usable, members)
        least = np.clip(np.median(merit(members)) - _BELOW_MEMBERS, *_LIKE_EXAMPLE)
        alike = (direct & (score > least)) | (
            (peers >= POPULATION - 1) & (score > least + _CHAINED)
        )
        alike &= seen & (folds < _NEAR_SIZE)
        alike |= is_example | (is_known & (direct | (peers >= 2)) & (folds < _SIZE_RANGE))
        rows = np.flatnonzero(alike | (is_known & (score > SURE)))
        rank = score + 0.04 * np.log1p(peers * alike) + is_example + _ALIKE * alike
        rows = rows[exclusive(usable[rows], rank[rows], bool(survey.line))]
        rows = rows[alike[rows]]
        found, members = usable[rows], usable[rows[(is_example | (score > FOUNDER))[rows]]]
    return with_partners(found, chosen, bool(survey.line)), missed


def _agreed(options: list[Candidates], side: int) -> Candidates:
    """Of the outlines about each click, the most plausible, given those about the other clicks."""
    good = [each[plausibility(each) > plausibility(each).max() - 0.3] for each in options]
    picks = []
    for each in options:
        agreement = np.mean([count_alike(each, other) > 0 for other in good], axis=0)
        score = plausibility(each) + _AGREEMENT * min(len(options), 3) * agreement
        best = score.argmax()
        # A click in a hole means the object round it, unless the inner side is asked for.
        outer, inner = centred_pairs(each.ellipses, np.arange(len(each)) == best)
        polarity = each.target.polarity
        outer = outer[
            (inner == best)
            & (polarity[outer] != polarity[best])
            & (score[outer] > score[best] - _HOLE)
        ]
        picks.append(each[[outer[score[outer].argmax()] if len(outer) and side >= 0 else best]])
    return Candidates.join(picks)
