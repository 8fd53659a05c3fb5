"""One pass over the pixels: each sector's offset from the conic, by least squares on the profile.

The offsets are free, so the points are independent. What the sectors share (levels, blur, light)
is solved for with the offsets eliminated; its errors move many points at once, and are kept apart.
Terms for uneven light and uneven blur are kept only where they lower χ² by more than chance would,
since each costs the conic some precision.
"""

import numpy as np

from ...core.compiled import Array, Floats
from ...core.fit.residuals import exceeds, excess_variance
from ..least_squares import balanced, bounded_step
from ..profiles.blur import Normals
from ..profiles.fitting import LEAST_BLUR
from ..profiles.profile import MOST_TERMS
from .cells import INNER_BINS, MIDDLES, bin_scale, gather
from .defects import in_reach, sound_cells
from .model import forms_of, light_terms, predict
from .nodes import move, normals_of, sizes_of
from .noise import correlated_noise, edge_noise
from .refit import refit
from .screening import level_variance, screen
from .state import State

# The columns of a sector's equations. The first three are its own effects; the profile's other
# derivatives and then the residual follow.
_OUTER, _INNER, _OFFSET, _BEND, _GROUND_SLOPE, _BODY_SLOPE, _OTHERS = range(7)
# The shared parameters. The logarithm of the blur leads the others.
_BACKGROUND, _SHADING, _ASTIGMATISM, _BLUR = slice(0, 6), slice(6, 12), slice(12, 14), 14
SHARED = _BLUR + 1 + MOST_TERMS
_TILTS, _CURVES = np.array([1, 2, 7, 8]), np.array([3, 4, 5, 9, 10, 11])

# χ² at 0.01% and 0.1%. A tilt let in by chance costs a small object many times its error.
_TILTED, _ASTIGMATIC = 23.5, 13.8
_CURVED = 0.25  # Light of tilt t is seldom a plane; an exponential has a curvature of t²/2.
_LEAST_NOISE = 2e-4  # Of the contrast: the accuracy of the blurred profiles.
_SETTLED = 0.03  # The mean square of a move, over a point's variance.


def measure_offsets(pixels: Array, state: State, basis: Floats, frozen: bool) -> Array:
    """Measure every sector, and move each conic and profile. Returns which have settled.

    Once `frozen`, no sector joins or leaves the fit.
    """
    outlines, sectors, runs, owner = state.outlines, state.sectors, state.runs, state.runs.owner
    normals, near = normals_of(state), in_reach(state)
    flanks = outlines.flanks & (outlines.level_variance == 0)
    wanted = near | np.where(np.arange(len(MIDDLES)) < INNER_BINS, flanks[:, :1], flanks[:, 1:])
    # The noise is also taken from just beyond the profile's reach.
    limits = np.where(flanks, np.inf, np.maximum(outlines.reach, 6 * bin_scale(state)[:, None]))
    cells, light = gather(pixels, state, normals, limits[owner]), light_terms(state, normals)
    model = predict(state, normals, cells, light)
    seen = model.body * (cells.count > 0)
    highest, lowest = runs.max(seen.max(axis=1)), -runs.max(-seen.min(axis=1))
    outlines.contrast[:] = np.where(highest > -lowest, highest, lowest) + 1e-30
    sound, departure = sound_cells(state, cells.count, model.residual, near)
    weight = cells.count * (sound & wanted[owner])

    body = model.body / outlines.contrast[owner, None].astype(np.float32)
    columns = [1 - body, body, model.slope, model.bend, cells.distance, body * cells.distance]
    design = np.stack([*columns, *model.others, model.residual], axis=1)
    gram = ((design * weight[:, None]) @ design.transpose(0, 2, 1)).astype(float)

    inverse = _inverse(gram[:, :3, :3], gram[:, _OFFSET, _OFFSET])
    effects, variances = (
        np.einsum("sij,sj->si", inverse, gram[:, :3, -1]),
        np.einsum("sii->si", inverse),
    )
    filled = np.count_nonzero(weight, axis=1)
    sectors.seen[:] = sectors.hidden | ((filled > 3) & (gram[:, _OFFSET, _OFFSET] > 0))
    if not frozen:
        leftover = gram[:, -1, -1] - np.einsum("si,si->s", effects, gram[:, :3, -1])
        screen(state, effects, variances, leftover.clip(0) / (filled - 3).clip(1), filled)
    sectors.live &= sectors.seen & ~sectors.hidden

    left = model.residual - (effects.astype(np.float32)[:, None] @ design[:, :3])[:, 0]
    leverage = weight * ((inverse.astype(np.float32) @ design[:, :3]) * design[:, :3]).sum(axis=1)
    slope = model.slope / outlines.contrast[owner, None].astype(np.float32)
    white, outlines.noise_dof[:] = edge_noise(state, weight, left, slope, leverage)
    summed, outlines.correlation[:] = correlated_noise(state, cells.count * sound, departure)
    outlines.noise[:] = np.maximum(
        np.maximum(white, summed), (_LEAST_NOISE * outlines.contrast) ** 2
    )
    outlines.level_variance[:] = level_variance(state, effects, variances)

    gram /= outlines.noise[owner, None, None]
    for level in (_OUTER, _INNER):
        if (spread := outlines.level_variance[owner, level]).any():
            _eliminate(gram, level, 1 / (spread + 1e-100))
    links = _links(state, normals, light, gram.shape[1] - 1)
    sectors.variance[:] = 1 / (gram[:, _OFFSET, _OFFSET].clip(0) + 1e-12)
    offsets = gram[:, _OFFSET, -1] * sectors.variance
    response = -(gram[:, _OFFSET, None, :-1] @ links)[:, 0] * sectors.variance[:, None]
    _eliminate(gram, _OFFSET, 1e-12)
    gram *= sectors.live[:, None, None]
    normal = runs.gram(links, gram[:, :-1, :-1] @ links)
    gradient = runs.sum((gram[:, -1, None, :-1] @ links)[:, 0])
    step, root = _solve(state, normal, gradient, sizes_of(state, normals))
    offsets += np.einsum("sp,sp->s", response, step[owner])
    sectors.shared[:] = 0.0
    sectors.shared[:, : len(step.T)] = (response[:, None] @ root[owner])[:, 0]
    _adopt(state, step)

    moves = _place(state, normals, offsets, basis)
    outlines.ok &= runs.sum(sectors.live) >= basis.shape[1]
    error = np.where(sectors.live, sectors.variance + outlines.roughness[owner] + 3e-5, np.inf)
    still = runs.sum(moves**2 / error) < _SETTLED * runs.sum(sectors.live)
    return ~outlines.ok | (still & (np.abs(step[:, _BLUR]) < 0.05))


def _inverse(gram: Floats, slope: Floats) -> Floats:
    """The inverses of 3×3 matrices, under a slight ridge."""
    (a, ab, ac), (_, b, bc), (_, _, c) = gram.transpose(1, 2, 0)
    a, b, c = a + 1e-3, b + 1e-3, c + 1e-4 * slope + 1e-100
    xy, xz, yz = ac * bc - ab * c, ab * bc - ac * b, ab * ac - a * bc
    cofactors = np.array(
        [[b * c - bc * bc, xy, xz], [xy, a * c - ac * ac, yz], [xz, yz, a * b - ab * ab]]
    )
    determinant = a * cofactors[0, 0] + ab * xy + ac * xz
    return (
        (cofactors / np.maximum(determinant, 1e-9 * a * b * c)).transpose(2, 0, 1).clip(-1e30, 1e30)
    )


def _eliminate(gram: Floats, column: int, precision: Floats | float) -> None:
    """Integrate out each sector's own effect along one column, given its prior precision."""
    row = gram[:, column] / np.sqrt(gram[:, column, column].clip(0) + precision)[:, None]
    gram -= row[:, :, None] * row[:, None]


def _links(state: State, normals: Normals, light: Floats, columns: int) -> Floats:
    """(S, columns, parameters): how each shared parameter changes a sector's cells."""
    outlines, owner = state.outlines, state.runs.owner
    links = np.zeros((len(owner), columns, _BLUR + columns - _OTHERS))
    links[:, _OUTER, _BACKGROUND] = links[:, _INNER, _BACKGROUND] = light[0]
    links[:, _GROUND_SLOPE, _BACKGROUND] = light[1]
    contrast = outlines.contrast[owner, None]
    links[:, _INNER, _SHADING], links[:, _BODY_SLOPE, _SHADING] = contrast * light[:2]
    # By the heat equation: more blur across the outline, and less along it.
    y, x = normals.direction.T
    across = np.column_stack([y * y - x * x, 2 * y * x]) * outlines.blur[owner, None] ** 2 / 2
    links[:, _BEND, _ASTIGMATISM] = across
    links[:, _OFFSET, _ASTIGMATISM] = (
        across * np.minimum(normals.curvature, 1 / outlines.blur[owner])[:, None]
    )
    links[:, _OTHERS:, _BLUR:] = np.eye(columns - _OTHERS)
    return links


def _solve(state: State, normal: Floats, gradient: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The step of the shared parameters, and the root of their covariance."""
    outlines, count = state.outlines, normal.shape[1]
    contrast = np.abs(outlines.contrast)
    now, prior, low, high = np.zeros((4, len(state), count))
    now[:, :_BLUR] = np.hstack([outlines.background, outlines.shading, outlines.astigmatism])
    now[:, [0, _SHADING.start]] = 0.0
    # Broad priors, for what a short arc leaves open; all but the light's are about present values.
    prior[:], low[:], high[:] = np.inf, -np.inf, np.inf
    prior[:, 1:3], prior[:, 7:9], prior[:, _ASTIGMATISM] = contrast[:, None], 1.0, 0.5
    tilt = np.hypot(*now[:, 1:3].T) / contrast + np.hypot(*now[:, 7:9].T)
    prior[:, _CURVES] = _CURVED * tilt[:, None] * prior[:, [1, 1, 1, 7, 7, 7]]
    prior[:, _BLUR] = 1.0
    low[:, _BLUR] = np.maximum(np.log(LEAST_BLUR / outlines.blur), -0.5)
    high[:, _BLUR] = np.log(np.maximum(0.8 * size, 1.0) / outlines.blur).clip(low[:, _BLUR], 0.5)
    low[:, _SHADING.start], high[:, _SHADING.start] = -0.6, 1.5
    for form, mine in forms_of(outlines):
        first = _BLUR + 1 + (form.shape is not None)
        prior[mine, first:] = np.abs(outlines.amplitudes[mine]).max(axis=1, keepdims=True)
        if form.shape is not None:
            stride = 0.5 * np.abs(outlines.shape[mine]).clip(1)
            prior[mine, _BLUR + 1] = 2 * stride
            low[mine, _BLUR + 1] = np.maximum(form.shape[1] - outlines.shape[mine], -stride)
            high[mine, _BLUR + 1] = np.minimum(form.shape[2] - outlines.shape[mine], stride)
        if not form.blurred:
            prior[mine, _ASTIGMATISM.start : _BLUR + 1] = 0.0

    def equations() -> tuple[Floats, Floats]:
        precision = 1 / (prior**2 + 1e-14 / (np.einsum("bii->bi", normal) + 1e-6))
        return normal + precision[..., None] * np.eye(count), gradient - precision * now

    matrix, scale = balanced(equations()[0])
    covariance = np.linalg.inv(matrix)
    value = now / (scale + 1e-300) + (covariance @ (scale * equations()[1])[..., None])[..., 0]
    # Where the levels vary, their spread would hide a tilt from its test, so it is kept.
    uneven = outlines.level_variance.any(axis=1)
    for group, threshold, kept in (
        (_TILTS, _TILTED, uneven),
        (np.r_[_ASTIGMATISM], _ASTIGMATIC, False),
    ):
        chi2 = np.linalg.solve(covariance[:, group[:, None], group], value[:, group, None])[..., 0]
        prior[:, group] *= (kept | ((chi2 * value[:, group]).sum(axis=1) > threshold))[:, None]
    prior[:, _CURVES] *= prior[:, 1:2] > 0
    normal, gradient = equations()
    matrix, scale = balanced(normal)
    root = scale[..., None] * np.linalg.inv(np.linalg.cholesky(matrix)).transpose(0, 2, 1)
    step = np.where(prior > 0, bounded_step(normal, gradient, low, high), -now)
    return step, root * (prior > 0)[:, None]


def _adopt(state: State, step: Floats) -> None:
    outlines = state.outlines
    growth = 1 + step[:, _SHADING.start, None]
    outlines.background += step[:, _BACKGROUND]
    outlines.shading[:, 1:] = (outlines.shading + step[:, _SHADING])[:, 1:] / growth
    outlines.amplitudes *= growth
    outlines.astigmatism += step[:, _ASTIGMATISM]
    outlines.astigmatism /= (np.hypot(*outlines.astigmatism.T) / 0.85).clip(1)[:, None]
    outlines.blur *= np.exp(step[:, _BLUR])
    for form, mine in forms_of(outlines):
        first = _BLUR + 1 + (form.shape is not None)
        outlines.shape[mine] += step[mine, first - 1] * (form.shape is not None)
        outlines.amplitudes[mine, 1 : form.count] += step[mine, first : first + form.count - 1]
    set_reach(state)


def set_reach(state: State) -> None:
    """Bring the outlines' resolution and reach into line with their profiles."""
    outlines, size = state.outlines, sizes_of(state, normals_of(state))
    for form, mine in forms_of(outlines):
        given = outlines.blur[mine], outlines.shape[mine], size[mine]
        outlines.resolution[mine] = form.resolution(*given)
        outlines.reach[mine] = np.column_stack(form.reach(*given))


def _place(state: State, normals: Normals, offsets: Floats, basis: Floats) -> Floats:
    """Set the points, fit them, and move each sector's profile. Returns how far each moved."""
    outlines, sectors, runs, owner = state.outlines, state.sectors, state.runs, state.runs.owner
    # The profile's slope vouches for no more than this, but noise must be left to scatter freely.
    most = 1.5 * outlines.resolution[owner] + 0.5 + 3 * np.sqrt(sectors.variance).clip(0, 2)
    offsets = offsets.clip(-most, most) + sectors.lump
    sectors.point[:] = sectors.node + offsets[:, None] * normals.direction
    own = np.where(sectors.live, sectors.variance, np.inf)
    variance = sectors.variance + outlines.roughness[owner]
    conic, misses = refit(state, sectors.point, normals.direction, variance, sectors.live, basis)
    dof = runs.sum(sectors.live) - basis.shape[1] + 1
    rough = exceeds(runs.sum(misses**2 / own), dof, outlines.noise_dof)
    outlines.roughness[:] = rough * excess_variance(misses, own, dof, runs)
    moves = move(state, conic, outlines.ok)
    # Following the lumps matters only where they are not small beside the blur.
    lumpy = outlines.roughness * (outlines.roughness > (0.1 * outlines.resolution) ** 2)
    limit = (np.minimum(outlines.slack, 3.0) + outlines.resolution)[owner]
    lumps = ((offsets - moves) * lumpy[owner] / (lumpy[owner] + own)).clip(-limit, limit)
    moves, sectors.lump[:] = moves + lumps - sectors.lump, lumps
    return moves
