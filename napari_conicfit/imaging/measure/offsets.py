"""One pass over the pixels: each sector's offset from the conic, by least squares on the profile.

The offsets are free, so the points are independent. Uneven light and blur are solved for with the
offsets eliminated; their errors move many points at once, and are kept apart as shared ones.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats, compiled, indices
from ...core.fit.residuals import exceeds, excess_variance
from ..least_squares import products, sweep
from ..profiles import BLURRED, GAINS
from ..profiles.blur import Normals
from .cells import MIDDLES, NEAR, bin_scale, gather
from .defects import sound_cells
from .illumination import light_terms, links, update_uneven
from .model import predict
from .nodes import move, normals_of
from .refit import refit
from .screening import OwnFits, level_variance, screen
from .state import State

# The columns of a sector's equations. The first three are its own effects.
_OUTER, _INNER, _OFFSET, _SECOND, _RESIDUAL = range(5)

_COMMON = [_OUTER, _INNER, _SECOND]
_AT_EDGE = np.abs(MIDDLES[NEAR]) < 1
_LEAST_NOISE = 2e-4  # Of the contrast: the accuracy of the blurred profiles.
_FREE_TURNS = 3
_SETTLED = 0.1  # The χ² of what a further pass is expected to change.


class _Equations(NamedTuple):
    """For each sector: its Gram matrix, the mean distance of each level, and three sums over its
    cells for the slope g, the leverage h and what its own fit leaves, r: Σg²r², Σg²(1 − h), Σg⁴."""

    gram: Floats
    middles: Floats
    noise: Floats


def measure_offsets(pixels: Array, state: State, basis: Floats, turn: int) -> Array:
    """Measure every sector, and move each conic. Returns which have settled.

    Choices that could go to and fro are fixed as the `turn` grows: first that the levels vary,
    then which sectors are in the fit.
    """
    outlines, sectors, runs, owner = state.outlines, state.sectors, state.runs, state.runs.owner
    normals, live, before = normals_of(state), sectors.live, sectors.live.copy()
    light = light_terms(state, normals)
    equations, own = _equations(pixels, state, normals, light)
    gram = equations.gram
    sectors.seen[:] = sectors.hidden | ((own.cells > 3) & (gram[:, _OFFSET, _OFFSET] > 0))
    if turn < _FREE_TURNS:
        screen(state, own)
    live &= sectors.seen & ~sectors.hidden

    # Weighting by the slope gives the noise where it matters, if it changes with the brightness.
    squares, total, fourth = runs.sum(equations.noise * live[:, None]).T + 1e-100
    noise = np.maximum(squares / total, (_LEAST_NOISE * outlines.contrast) ** 2)
    outlines.noise[:], outlines.noise_dof[:] = (
        np.maximum(noise, outlines.slow_noise),
        total**2 / fourth,
    )
    even = ~outlines.level_variance.any(axis=1)
    varying = level_variance(state, own)
    renewed = varying.any(axis=1) | (turn == 0)
    outlines.level_variance[renewed] = varying[renewed]

    gram /= outlines.noise[owner, None, None]
    for level in (_OUTER, _INNER):
        if (spread := outlines.level_variance[owner, level]).any():
            _eliminate(gram, level, 1 / (spread + 1e-100))
    change = links(state, normals, light, equations.middles)
    sectors.variance[:] = 1 / (gram[:, _OFFSET, _OFFSET].clip(0) + 1e-12)
    offsets = gram[:, _OFFSET, _RESIDUAL] * sectors.variance
    response = -np.einsum("sc,scp->sp", gram[:, _OFFSET, :-1] * sectors.variance[:, None], change)
    _eliminate(gram, _OFFSET, 1e-12)
    normal, gradient = _uneven_equations(state, gram, change)
    resolved = BLURRED[outlines.form] & (2 * outlines.blur < outlines.scale)
    step, root = update_uneven(state, normal, gradient, resolved)
    offsets += np.einsum("sp,sp->s", response, step[owner])
    sectors.shared[:] = np.einsum("sp,spk->sk", response, root[owner])

    moves = _place(state, normals, offsets, basis)
    outlines.ok &= runs.sum(live) >= basis.shape[1]
    # The next pass would change a move by the share that is not linear, or not a mere shift.
    resolution = outlines.resolution[owner]
    share = np.abs(moves) / resolution + 1.5 * (normals.curvature * resolution) ** 2
    share += (1 - GAINS[outlines.form] + np.abs(step[:, -6:]).max(axis=1))[owner]
    error = np.where(live, sectors.variance + outlines.roughness[owner] + 1e-5, np.inf)
    still = runs.sum((moves * share.clip(0, 1)) ** 2 / error) < _SETTLED * (1 + runs.lengths / 10)
    still &= (runs.sum(live != before) <= 0.1 * runs.lengths) & (
        np.abs(step[:, -6:]).max(axis=1) < 0.1
    )
    return ~outlines.ok | (still & (even != outlines.level_variance.any(axis=1)))


def _equations(
    pixels: Array, state: State, normals: Normals, light: Floats
) -> tuple[_Equations, OwnFits]:
    outlines, owner = state.outlines, state.runs.owner
    cells = gather(pixels, state, normals, NEAR)
    model = predict(state, normals, cells, light)
    needed = np.abs(MIDDLES[NEAR]) * bin_scale(state)[:, None] < outlines.reach[:, None]
    sound, departure = sound_cells(state, cells.pixels, model.residual, needed)
    # Where the levels vary, those further off say nothing of the ones at the edge.
    sound &= (needed | ~outlines.level_variance.any(axis=1, keepdims=True))[owner]
    sound &= (cells.pixels @ _AT_EDGE > 0)[:, None]  # A flank alone cannot place the edge.
    count = len(owner)
    equations = _Equations(np.empty((count, 5, 5)), np.empty((count, 2)), np.empty((count, 3)))
    own = OwnFits(*np.empty((2, count, 3)), *np.empty((2, count)))
    columns = model.body, model.slope, model.second, model.residual, departure, cells.distance
    singles = (np.ascontiguousarray(column, np.float32) for column in columns)
    _sum_sectors(cells.pixels * sound, *singles, outlines.contrast[owner], *equations, *own)
    return equations, own


@compiled
def _sum_sectors(
    count: Floats,
    body: Floats,
    slope: Floats,
    second: Floats,
    residual: Floats,
    departure: Floats,
    distance: Floats,
    contrast: Floats,
    gram: Floats,
    middles: Floats,
    noise: Floats,
    effects: Floats,
    variances: Floats,
    leftover: Floats,
    cells: Floats,
) -> None:
    """Fill each sector's `_Equations`, and its `OwnFits` to its departure from the others."""
    bins = count.shape[1]
    design, weights, own = np.empty((5, bins)), np.empty(bins), np.empty((4, 4))
    columns = len(design) - 1
    for i in range(len(count)):
        outer = inner = filled = 0.0
        for k in indices(bins):
            weight, share = count[i, k], body[i, k] / contrast[i]
            weights[k], design[_OUTER, k], design[_INNER, k] = weight, 1 - share, share
            design[_OFFSET, k], design[_SECOND, k] = slope[i, k], second[i, k]
            design[_RESIDUAL, k] = residual[i, k]
            outer += weight * (1 - share) * (1 - share) * distance[i, k]
            inner += weight * share * share * distance[i, k]
            filled += weight > 0
        products(design, weights, columns, gram[i])
        middles[i, _OUTER] = outer / (gram[i, _OUTER, _OUTER] + 1e-3)
        middles[i, _INNER] = inner / (gram[i, _INNER, _INNER] + 1e-3)
        for k in indices(bins):
            design[3, k] = departure[i, k]
        products(design, weights, columns - 1, own)
        own[_OUTER, _OUTER] += 1e-3
        own[_INNER, _INNER] += 1e-3
        own[_OFFSET, _OFFSET] *= 1 + 1e-4
        sweep(own, columns - 1)
        squares = total = fourth = 0.0
        for k in indices(bins):
            a, b, g = design[_OUTER, k], design[_INNER, k], design[_OFFSET, k]
            left = design[3, k] - a * own[0, 3] - b * own[1, 3] - g * own[2, 3]
            spare = a * (a * own[0, 0] + 2 * (b * own[0, 1] + g * own[0, 2]))
            spare = 1 + weights[k] * (
                spare + b * (b * own[1, 1] + 2 * g * own[1, 2]) + g * g * own[2, 2]
            )
            share = weights[k] * g * g
            squares += share * weights[k] * left * left
            total += share * spare
            fourth += share * share * spare
        noise[i, 0], noise[i, 1], noise[i, 2] = squares, total, fourth
        for j in range(3):
            effects[i, j], variances[i, j] = own[j, 3], 1e-100 - own[j, j]
        leftover[i], cells[i] = max(own[3, 3], 0.0) / max(filled - 3, 1.0), filled


def _uneven_equations(state: State, gram: Floats, change: Floats) -> tuple[Floats, Floats]:
    """Each outline's normal matrix and gradient, with its mean levels and blur integrated out.

    Uneven light or blur would otherwise make up for an error in those.
    """
    runs, gram = state.runs, np.where(state.sectors.live[:, None, None], gram, 0.0)
    pulls = gram[:, :, :-1] @ change
    normal, sums = runs.gram(change, pulls[:, :-1]), runs.sum(pulls)
    common, own = runs.sum(gram[:, _COMMON]), sums[:, _COMMON]
    total = common[:, :, _COMMON]
    taken = np.linalg.solve(total * (1 + 1e-6 * np.eye(3)) + 1e-60 * np.eye(3), own).mT
    return normal - taken @ own, sums[:, -1] - (taken @ common[:, :, -1:])[..., 0]


def _eliminate(gram: Floats, column: int, precision: Floats | float) -> None:
    """Integrate out each sector's own effect along one column, given its prior precision."""
    row = gram[:, column] / np.sqrt(gram[:, column, column].clip(0) + precision)[:, None]
    gram -= np.einsum("si,sj->sij", row, row)


def _place(state: State, normals: Normals, offsets: Floats, basis: Floats) -> Floats:
    """Set the points, fit them, and move each sector's profile. Returns how far each moved."""
    outlines, sectors, runs, owner = state.outlines, state.sectors, state.runs, state.runs.owner
    # The profile's slope vouches for no more than this, but noise must be left to scatter freely.
    resolution, noise = outlines.resolution[owner], 3 * np.sqrt(sectors.variance).clip(0, 2)
    most = 1.5 * resolution + 0.5 + noise
    offsets = np.nan_to_num(offsets).clip(-most, most) + sectors.lump
    sectors.point[:] = sectors.node + offsets[:, None] * normals.direction
    limit = np.minimum(outlines.slack, 3.0)[owner] + resolution
    away = np.einsum("ni,ni->n", sectors.point - sectors.home, normals.direction)
    sectors.live &= np.abs(away) < 1.5 * limit + noise  # The rest have left for another edge.
    own = np.where(sectors.live, sectors.variance, np.inf)
    variance = sectors.variance + outlines.roughness[owner]
    conic, misses = refit(state, sectors.point, normals.direction, variance, sectors.live, basis)
    dof = runs.sum(sectors.live) - basis.shape[1] + 1
    rough = exceeds(runs.sum(misses**2 / own), dof, outlines.noise_dof)
    outlines.roughness[:] = rough * excess_variance(misses, own, dof, runs)
    moves = move(state, conic, outlines.ok, normals.direction)
    # Following the lumps matters only where they are not small beside the blur.
    lumpy = (outlines.roughness * (outlines.roughness > (0.1 * outlines.resolution) ** 2))[owner]
    lumps = ((offsets - moves) * lumpy / (lumpy + own)).clip(-limit, limit)
    moves, sectors.lump[:] = moves + lumps - sectors.lump, lumps
    return moves
