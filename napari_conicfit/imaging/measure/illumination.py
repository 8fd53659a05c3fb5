"""Light and blur that change along an outline.

The background and the profile's contrast each have terms in u, v, u² − v² and uv, and the blur has
terms in cos 2θ and sin 2θ. None is alike all round, so none can stand in for the profile. Each
costs the conic some precision, and is kept only where it lowers χ² by more than chance would.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, compiled
from ..least_squares import hold, sweep
from ..profiles.blur import Normals
from .state import LIGHT_TERMS, State

#: The parameters: the background's terms, the contrast's, and then the blur's two.
UNEVEN = 2 * LIGHT_TERMS + 2

_TILTS, _SADDLES, _ASTIGMATISM = (0, 1, 4, 5), (2, 3, 6, 7), (8, 9)
# χ² at 0.01% and 0.1%. A tilt let in by chance costs a small object many times its error.
_TILTED, _ASTIGMATIC = 23.5, 13.8
_USUAL_TILT = 0.3  # Of the contrast, from an outline's middle to its rim.
_CURVED = 0.25  # Of the tilt. Tilted light is seldom a plane: an exponential curves by about this.
_MOST_ASTIGMATISM = 0.85


def light_terms(state: State, normals: Normals) -> Floats:
    """(3, S, 4): the terms at each sector, as a polynomial in the distance, with a mean of zero."""
    outlines, sectors, owner = state.outlines, state.sectors, state.runs.owner
    scale = outlines.scale[owner]
    p, q = normals.direction.T / scale
    u, v = (sectors.node - outlines.origin[owner]).T / scale
    u, v, zero = u + sectors.lump * p, v + sectors.lump * q, 0 * p
    terms = np.array(
        [
            [u, v, u * u - v * v, 2 * u * v],
            [p, q, 2 * (u * p - v * q), 2 * (u * q + v * p)],
            [zero, zero, p * p - q * q, 2 * p * q],
        ]
    ).transpose(0, 2, 1)
    # Light that varies along one direction curves as much all round as it does in its saddle.
    tilts = (outlines.light[:, _TILTS].reshape(-1, 2, 2) @ (1, 1j)) ** 2
    doubled = tilts[:, 0] + tilts[:, 1] * outlines.contrast**2
    doubled = (doubled / (np.abs(doubled) + 1e-300))[owner]
    bowl = np.array([u * u + v * v, 2 * (u * p + v * q), p * p + q * q])
    terms[..., 2:] += bowl[..., None] * np.column_stack([doubled.real, doubled.imag])
    terms[0] -= state.runs.mean(terms[0], sectors.surveyed)[owner]
    return terms


def links(state: State, normals: Normals, light: Floats, middles: Floats) -> Floats:
    """(S, 4, UNEVEN): how each parameter changes a sector's levels, offset and second derivative.

    `middles` are the mean distances at which its outer and inner levels are seen.
    """
    outlines, owner = state.outlines, state.runs.owner
    found = np.zeros((len(owner), 4, UNEVEN))
    found[:, :2, :LIGHT_TERMS] = light[0, :, None] + middles[..., None] * light[1, :, None]
    found[:, 1, LIGHT_TERMS:-2] = found[:, 1, :LIGHT_TERMS] * outlines.contrast[owner, None]
    # By the heat equation: more blur across the outline, and less along it.
    (y, x), blur = normals.direction.T, outlines.blur[owner]
    found[:, 3, -2:] = (np.array([y * y - x * x, 2 * y * x]) * blur**2 / 2).T
    found[:, 2, -2:] = found[:, 3, -2:] * np.minimum(normals.curvature, 1 / blur)[:, None]
    return found


def update_uneven(
    state: State, normal: Floats, gradient: Floats, resolved: Array
) -> tuple[Floats, Floats]:
    """Solve for the parameters and adopt them. Returns their step, and its covariance's root.

    Unless an outline is `resolved`, a tilt of its contrast is the same as a shift, and uneven blur
    the same as a stretch, so neither is fitted.
    """
    outlines = state.outlines
    now, contrast = np.hstack([outlines.light, outlines.astigmatism]), np.abs(outlines.contrast)
    # Broad priors, for what a short arc leaves open.
    prior = np.ones_like(now) * _USUAL_TILT * resolved[:, None]
    prior[:, :LIGHT_TERMS], prior[:, -2:] = contrast[:, None], 0.5 * resolved[:, None]
    tilt = np.hypot(*(now / prior.clip(1e-30))[:, _TILTS].reshape(-1, 2, 2).T).sum(axis=0)
    prior[:, _SADDLES] *= _CURVED * tilt[:, None]
    matrices = np.zeros((len(now), UNEVEN + 1, UNEVEN + 1))
    matrices[:, :-1, :-1] = normal * prior[:, None] * prior[..., None] + np.eye(UNEVEN)
    matrices[:, -1, :-1] = prior * (gradient + (normal @ now[..., None])[..., 0])
    matrices[:, :-1, -1] = matrices[:, -1, :-1]
    root = np.zeros_like(normal)
    # Where the levels vary, their spread would hide a tilt from its test, so it is kept.
    _select(matrices, outlines.level_variance.any(axis=1), root)
    new = np.nan_to_num(prior * matrices[:, :-1, -1])
    new[:, -2:] /= (np.hypot(*new[:, -2:].T) / _MOST_ASTIGMATISM).clip(1)[:, None]
    outlines.light[:], outlines.astigmatism[:] = new[:, :-2], new[:, -2:]
    return new - now, root * prior[..., None]


@compiled
def _select(matrices: Floats, tilted: Array, roots: Floats) -> None:
    """Sweep each matrix, hold at zero the groups that do not earn their place; fill the root."""
    trial = np.empty((UNEVEN + 1, UNEVEN + 1))
    size = len(trial) - 1
    for i in range(len(matrices)):
        matrix = matrices[i]
        sweep(matrix, size)
        for stage in range(3):
            for a in range(size + 1):
                for b in range(size + 1):
                    trial[a, b] = matrix[a, b]
            chi2 = 0.0
            for j in range(size):
                if stage == 2:  # Each parameter in turn, given those before it, is one column.
                    for a in range(size):
                        roots[i, a, j] = trial[a, j] / math.sqrt(max(-trial[j, j], 1e-30))
                if stage == 2 or (j >= _ASTIGMATISM[0]) == (stage == 1):
                    chi2 += hold(trial, size, j, 0.0)
            if (stage == 0 and chi2 < _TILTED and not tilted[i]) or (
                stage == 1 and chi2 < _ASTIGMATIC
            ):
                for a in range(size + 1):
                    for b in range(size + 1):
                        matrix[a, b] = trial[a, b]
