"""The outlines that a click may mean."""

import numpy as np

from ...core.compiled import Array
from ..request import ImageRequest
from .acceptance import accepted, preference
from .candidates import PROPOSAL, ellipses_of
from .ellipses import Ellipses
from .outlines import of_kind
from .search import Search
from .snapping import propose

_STARTS = np.append(0, 0.55 * np.exp(2j * np.pi * np.arange(8) / 8))  # Of a circle about a click.


def holding(ellipses: Ellipses, click: complex) -> Array:
    """Which hold the click. One on the outline counts."""
    return np.abs(ellipses.grown(1.5).to_unit(np.full((len(ellipses), 1), click)))[:, 0] < 1


def looked_into(found: Search, click: complex, request: ImageRequest) -> Search:
    """The search with more tries round a click, and with only the wanted kind and size there."""
    tried = found.candidates, *_tried(found, click, request)
    held = [c[holding(ellipses_of(c), click)] for c in tried]
    held = [c[of_kind(c, request) & request.may_admit(ellipses_of(c).major)] for c in held]
    others = found.selected[~holding(ellipses_of(found.selected), click)]
    return found.having(others, *held)


def pointed_at(found: Search, click: complex) -> Array:
    """The outlines round a click that pass with its help, the likeliest first."""
    passed = accepted(found.selected[holding(ellipses_of(found.selected), click)], 1.0)
    return passed[np.argsort(-preference(passed))]


def _tried(found: Search, click: complex, request: ImageRequest) -> list[Array]:
    """From circles of all sizes about the click; and as circles, if those are wanted."""
    steps = np.log(max(found.space.levels[0].smooth.shape) / 4) / np.log(1.25)
    radii = 3 * 1.25 ** np.arange(steps)
    centers = click + np.outer(radii, _STARTS).ravel()
    circles = Ellipses.circles(centers, np.repeat(radii, len(_STARTS)))
    signs = [found.line] if found.line else [1, -1]
    proposals = np.concatenate([propose(found.space, circles, s) for s in signs], dtype=PROPOSAL)
    tried = [found.examine(proposals)]
    if request.kind == "circle" and request.is_isotropic:
        arcs = found.circular_arcs
        tried.append(found.examine(arcs[holding(ellipses_of(arcs), click)], circles=True))
    for each in tried:  # An outline that was found unaided stays, unless another is clearly better.
        each["prior"] -= 1
    return tried
