"""Between passes, the core's fit of the points says where to look next."""

import numpy as np

from ...core.compiled import Array, Floats
from ...core.fit.weighted import CONICS, fit_weighted
from ...core.geometry.conic import Conic
from .nodes import is_ellipse, project
from .state import State

_ANCHORS = 4  # The rough outline is worth this many points, each as good as its slack.
_FARTHEST = 0.4  # Of its size: a closed curve that goes further from home has run away.


def anchor_variance(state: State, live: Array) -> Floats:
    """The variance of the rough outline's points, where they stand in for sectors not `live`."""
    return (state.outlines.slack**2 * state.runs.sum(~live).clip(1) / _ANCHORS)[state.runs.owner]


def refit(
    state: State,
    points: Floats,
    direction: Floats,
    variance: Floats,
    live: Array,
    basis: Floats,
    anchored: bool = False,
) -> tuple[Conic, Floats]:
    """Each outline's conic through its `live` points, and their residuals.

    A closed curve that would open, or run far from its rough outline, is anchored: where it has
    no edge it follows that outline. One that still does is astray, and stays put.
    """
    outlines, sectors, runs, owner = state.outlines, state.sectors, state.runs, state.runs.owner
    free = basis.shape[1] == CONICS.shape[1]  # Any arc fixes a circle.
    held = anchored & outlines.closed & free
    for _ in range(2):
        stand_in = np.where(held[owner], anchor_variance(state, live), np.inf)
        with np.errstate(all="ignore"):
            fit = fit_weighted(
                np.where(live[:, None], points, sectors.home),
                direction,
                np.where(live, variance, stand_in),
                runs,
                basis,
            )
            drift = runs.max(np.hypot(*(project(fit.conic, sectors.home, runs) - sectors.home).T))
        near = (
            drift
            < np.maximum(2 * outlines.slack, _FARTHEST * fit.conic.scale) + outlines.resolution
        )
        astray = outlines.closed & ~(is_ellipse(fit.conic) & near)
        newly = astray & ~held & (runs.sum(~live) > 0)
        if not newly.any():
            break
        held = held | newly
    outlines.anchored[:] = held & (not anchored)
    fit.conic.local[astray] = np.nan
    outlines.astray[:] = astray
    return fit.conic, np.nan_to_num(fit.residual)
