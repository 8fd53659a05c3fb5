"""The objects that clicks point at, and all the others that are like them."""

import numpy as np

from ...core.compiled import Array, Floats
from .acceptance import FAIR, discernible, merit, resolved, well_shaped
from .calipers import Target
from .choice import FOUNDER, POPULATION, with_partners
from .ellipses import Ellipses, dot
from .evidence import Candidates, weigh
from .likeness import count_alike, lookalike_proposals
from .request import Request
from .search import Survey, for_lines
from .selection import exclusive
from .snapping import Proposals, propose

_POINTED_AT = 0.35  # The merit that will do once a click has said that there is an object.
_LIKE_EXAMPLE = 0.5  # And that which will do for an object like an example.
_AGREEMENT = 0.15  # The merit that an outline gains from each other example that has its like.
_SIZE_RANGE = 2.5  # No chain of likenesses leads further than this factor from the examples' sizes.
_NEAR_EDGELS, _PAIRED_EDGELS = 2000, 400  # The nearest and strongest, and a sample of those.
_CELL, _VOTED_CIRCLES = 2.0, 20  # Pixels of a circle's centre and radius; how many are tried.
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
    They are not snapped, which would draw them onto what hides it.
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
    circles = np.column_stack([center.real, center.imag, radius])[good]
    _, cell, votes = np.unique(
        np.rint(circles / _CELL), axis=0, return_inverse=True, return_counts=True
    )
    best = np.argsort(-votes)[:_VOTED_CIRCLES]
    y, x, radius = (np.bincount(cell, column)[best] / votes[best] for column in circles.T)
    count, polarity = len(best), survey.line or np.sign(radius).astype(int)
    target = Target(np.zeros(count, int), np.full(count, polarity), np.full(count, np.inf))
    exact = Proposals(Ellipses.circles(y + 1j * x, np.abs(radius)), target, np.zeros(count, bool))
    return weigh(survey.levels, exact, bool(survey.line))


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
    examples = _agreed([each for each in options if len(each)])
    found = members = examples
    for turn in range(5):
        if turn in (0, 2):
            survey = survey.extended(lookalike_proposals(survey, members, found))
            usable = Candidates.join([examples, survey.usable()])
            radius, sizes = usable.ellipses.radius, examples.ellipses.radius
            in_range = (radius > sizes.min() / _SIZE_RANGE) & (radius < sizes.max() * _SIZE_RANGE)
            is_example = np.arange(len(usable)) < len(examples)
            score, possible = merit(usable), in_range & discernible(usable)
            direct = (count_alike(usable, examples) > 0) & (score > _LIKE_EXAMPLE)
        peers = count_alike(usable, members)
        chained = (peers >= POPULATION - 1) & (score > FAIR)
        rows = np.flatnonzero(is_example | (possible & (direct | chained)))
        rank = score + 0.04 * np.log1p(peers) + is_example
        rows = rows[exclusive(usable[rows], rank[rows], bool(survey.line))]
        found, members = usable[rows], usable[rows[(is_example | (score > FOUNDER))[rows]]]
    return with_partners(found, chosen, bool(survey.line)), missed


def _agreed(options: list[Candidates]) -> Candidates:
    """Of the outlines about each click, the most plausible, given those about the other clicks."""
    good = [each[plausibility(each) > plausibility(each).max() - 0.3] for each in options]
    picks = []
    for each in options:
        agreement = np.mean([count_alike(each, other) > 0 for other in good], axis=0)
        score = plausibility(each) + _AGREEMENT * min(len(options), 3) * agreement
        picks.append(each[[score.argmax()]])
    return Candidates.join(picks)
