"""The outlines that a click may mean, and how plausible each is."""

import numpy as np

from ...core.compiled import Array, Floats
from .acceptance import discernible, merit, resolved, well_shaped
from .calipers import Target
from .ellipses import Ellipses, dot
from .evidence import Candidates, weigh
from .request import Request
from .search import Survey, for_lines
from .snapping import Proposals, fit_ellipses, propose

_POINTED_AT = 0.35  # The merit that will do once a click has said that there is an object.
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
