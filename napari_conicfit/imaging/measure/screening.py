"""Judge each sector: whether it shows the edge, and how far it departs from the shared profile.

A sector's two levels are random effects. Their variances are zero on a clean object, where the
measurement is then maximum likelihood on the pixels; on a textured one they grow until each
sector stands on its own pixels.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats
from ...core.fit.residuals import excess_variance
from .defects import MEDIAN_SQUARE
from .state import State

_STRAY, _ROUGH_STRAY = 4.0, 6.0  # Standard deviations. A rough object's departures have long tails.
FAINT = 0.3  # Of the typical contrast.
_HARMLESS = 0.01  # Of the contrast, or a twentieth of a pixel: no sector strays by less.
_LONG_RUN = 4  # Sectors with no edge, which something must be hiding.
_UNEVEN = 4.5  # Standard deviations of χ², beyond which the levels are taken to vary.


class OwnFits(NamedTuple):
    """Each sector's own (outer level, inner level, offset), from its departure from the others.

    `variances` are for a noise of 1, and `leftover` is the mean square of the rest of its `cells`.
    """

    effects: Floats
    variances: Floats
    leftover: Floats
    cells: Floats


def screen(state: State, own: OwnFits) -> None:
    """Choose the live sectors."""
    effects, variances, leftover, cells = own
    outlines, sectors, runs, owner = state.outlines, state.sectors, state.runs, state.runs.owner
    usable = sectors.seen & ~sectors.hidden
    live = sectors.live & usable
    live = np.where((runs.sum(live) < 3)[owner], usable, live)
    contrast = outlines.contrast[owner]
    height = np.sign(contrast) * (contrast + effects[:, 1] - effects[:, 0])
    medians = runs.quantile(np.column_stack([effects, leftover, height]), live[:, None])
    medians = np.nan_to_num(medians, posinf=0.0)[owner]
    squares, noise, typical = (effects - medians[:, :3]) ** 2, medians[:, 3], medians[:, 4]
    variances = variances * (noise * outlines.correlation[owner])[:, None]
    spread = runs.quantile(squares / MEDIAN_SQUARE - variances, live[:, None])[owner]
    spread = np.maximum(
        spread, (_HARMLESS * np.column_stack([typical, typical, 5 + 0 * noise])) ** 2
    )
    rough = (outlines.level_variance.any(axis=1) | (outlines.roughness > 0))[owner]
    limit = np.where(rough, _ROUGH_STRAY, _STRAY)
    stray = (squares > limit[:, None] ** 2 * (variances + spread)).any(axis=1)
    stray |= leftover > noise * (3 + 30 / cells.clip(1)) + (0.025 * limit * typical) ** 2
    absent = usable & (
        height < np.minimum(FAINT * typical, typical - 2.5 * np.sqrt(variances[:, :2].sum(axis=1)))
    )

    # A long run with no edge is hidden for good, or the curve could creep along what hides it.
    if absent.any():
        blank = absent | sectors.hidden
        run = np.logical_and.reduce([blank[runs.beside(step)] for step in range(_LONG_RUN)])
        sectors.hidden |= np.logical_or.reduce(
            [run[runs.beside(-step)] for step in range(_LONG_RUN)]
        )
    bad = sectors.hidden | (usable & (stray | absent))
    sectors.live[:] = _away_from(state, bad, rough) & usable if bad.any() else usable


def _away_from(state: State, bad: Array, rough: Array) -> Array:
    """The sectors that are not within the blur of a run of bad ones, while enough are left."""
    sectors, runs, owner = state.sectors, state.runs, state.runs.owner
    after, before = runs.beside(1), runs.beside(-1)
    blur = state.outlines.resolution[owner]
    guard = np.where(
        sectors.hidden, 2.5 * blur + 0.5, 1.5 * blur * (bad & ~rough & (bad[after] | bad[before]))
    )
    gap = np.where(sectors.linked, np.hypot(*(sectors.node[after] - sectors.node).T), np.inf)
    good = ~bad & sectors.seen
    enough = np.maximum(9, 0.55 * runs.sum(good))
    for _ in range(runs.lengths.max()):  # Nodes that have run together would never use it up.
        if not (guard > 0).any():
            break
        reached = np.maximum(guard[after] * sectors.linked, (guard * sectors.linked)[before])
        fewer = good & (reached <= 0)
        good = np.where((runs.sum(fewer) >= enough)[owner], fewer, good)
        guard = np.maximum(guard[after] - gap, (guard - gap)[before]).clip(0)
    return good


def level_variance(state: State, own: OwnFits) -> Floats:
    """(B, 2): the variance of each level from sector to sector, where noise does not explain it."""
    runs, owner, live = state.runs, state.runs.owner, state.sectors.live
    dof, found = runs.sum(live) - 1, []
    for side in range(2):
        variance = np.where(live, own.variances[:, side] * state.outlines.noise[owner], np.inf)
        departure = own.effects[:, side] - runs.mean(own.effects[:, side], 1 / variance)[owner]
        uneven = runs.sum(departure**2 / variance) > dof + _UNEVEN * np.sqrt(2 * dof.clip(1))
        found.append(uneven * excess_variance(departure, variance, dof, runs))
    return np.column_stack(found)
