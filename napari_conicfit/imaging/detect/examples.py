"""The objects that clicks point at, and all the others that are like them."""

import numpy as np

from ...core.compiled import Array, Floats
from .acceptance import SURE, discernible, merit, resolved, well_shaped
from .calipers import Target
from .choice import FOUNDER, POPULATION, with_partners
from .ellipses import Ellipses, dot
from .evidence import Candidates, weigh
from .likeness import count_alike, lookalike_proposals
from .nesting import centred_pairs
from .request import Request
from .search import Survey, for_lines
from .selection import exclusive
from .snapping import Proposals, fit_ellipses, propose

_POINTED_AT = 0.35  # The merit that will do once a click has said that there is an object.
# That which will do for an object like an example: so far below its like, within these bounds.
_BELOW_MEMBERS, _LIKE_EXAMPLE = 0.26, (0.5, 0.85)
_CHAINED = 0.12  # The further merit needed by one that is only like others that are.
_ALIKE = 0.1  # The merit that likeness is worth, against an outline of another sort.
_AGREEMENT = 0.15  # The merit that an outline gains from each other example that has its like.
_HOLE = 0.4  # A wall's outer side may have this much less merit than its hole.
# Likeness leads no further than these factors from the examples' sizes: for an outline that needs
# the examples' word, and for one that was found without it.
_NEAR_SIZE, _SIZE_RANGE = 1.4, 3.0
_NEAR_EDGELS, _PAIRED_EDGELS = 2000, 400  # The nearest and strongest, and a sample of those.
_CELL, _VOTED_CIRCLES = 2.0, 20  # Pixels of a circle's centre and radius; how many are tried.
_ROUND = 100.0  # A roughness at which an ellipse's fit is a circle.
_STARTS = np.append(0, 0.55 * np.exp(2j * np.pi * np.arange(8) / 8))  # Of a circle about a click.


def holding(ellipses: Ellipses, click: complex) -> Array:
    """Which hold the click. One on the outline counts."""
    return np.abs(ellipses.grown(1.5).to_unit(np.full((len(ellipses), 1), click)))[:, 0] < 1


def around(survey: Survey, click: complex, request: Request) -> Candidates:
    """Every outline that may be meant by a click: the survey's, and circles snapped about it."""
    radii = 3 * 1.25 ** np.arange(np.log(max(survey.levels[0].smooth.shape) / 4) / np.log(1.25))
    circles = Ellipses.circles(
        click + np.outer(radii, _STARTS).ravel(), np.repeat(radii, len(_STARTS))
    )
    proposals = Proposals.join([propose(survey.levels, circles, sign) for sign in (1, -1)])
    tried = survey.examine(for_lines(proposals, survey.line)), tangent_circles(survey, click)
    found = Candidates.join(
        [each[holding(each.ellipses, click)] for each in (survey.candidates, *tried)]
    )
    wanted = request.may_admit(found.ellipses.major) & (survey.dots | resolved(found))
    return found[wanted & discernible(found) & (merit(found) > _POINTED_AT)]


def tangent_circles(survey: Survey, click: complex) -> Candidates:
    """The circles round a click that most pairs of edgels are both tangent to.

    They join the separate arcs of an object that is mostly hidden, as an iris is by the lids.
    They are refitted as circles but not snapped, which would draw them onto what hides it.
    """
    edgels = survey.edgels[survey.edgels.level == 0]
    edgels = edgels[np.argsort(np.abs(edgels.points - click) / edgels.strength)[:_NEAR_EDGELS]]
    edgels = edgels[:: 1 + len(edgels) // _PAIRED_EDGELS]
    (p, q), (m, n) = (
        x[np.array(np.triu_indices(len(edgels), 1))] for x in (edgels.points, edgels.normals)
    )
    if survey.line:  # A line's normals have no sign, so they are turned to face each other.
        m, n = m * np.sign(dot(m, q - p)), n * np.sign(dot(n, p - q))
    radius = dot(q - p, m - n) / (np.abs(m - n) ** 2 + 1e-9)  # Negative if it is dark inside.
    center, miss = (p + q + radius * (m + n)) / 2, np.abs(p - q + radius * (m - n))
    good = (
        (np.abs(m - n) > 1)
        & (miss < 0.1 * np.abs(radius))
        & (np.abs(center - click) < np.abs(radius))
    )
    voters = np.column_stack([center.real, center.imag, radius])[good]
    _, cell, votes = np.unique(
        np.rint(voters / _CELL), axis=0, return_inverse=True, return_counts=True
    )
    best = np.argsort(-votes)[:_VOTED_CIRCLES]
    y, x, radius = (np.bincount(cell, column)[best] / votes[best] for column in voters.T)
    count, polarity = len(best), survey.line or np.sign(radius).astype(int)
    target = Target(np.zeros(count, int), np.full(count, polarity), np.full(count, np.inf))
    exact = Proposals(Ellipses.circles(y + 1j * x, np.abs(radius)), target, np.zeros(count, bool))
    rough = weigh(survey.levels, exact, bool(survey.line))
    seen = rough.support
    weight = seen.weight / (1 + (2 * seen.crossings.offset) ** 2) ** 2 + 1e-9
    circles = fit_ellipses(seen.crossings.points, weight, np.full(len(rough), _ROUND))
    return weigh(survey.levels, Proposals(circles, rough.target, rough.lumpy), bool(survey.line))


def plausibility(candidates: Candidates) -> Floats:
    """Merit, less a little for each factor e by which an outline is slighter than the greatest."""
    slightness = np.log(candidates.flux.max(initial=0) / candidates.flux)
    return merit(candidates) - 0.04 * slightness - 0.2 * ~well_shaped(candidates)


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
