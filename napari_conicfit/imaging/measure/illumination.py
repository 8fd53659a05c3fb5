"""Light and blur that change along an outline, as its sectors' own levels and widths show them.

The background and the contrast each have a tilt, and a curvature along it; the blur's variance has
terms in cos 2θ and sin 2θ. None is alike all round, so none can stand in for the profile. Each
costs the conic some precision, and is kept only where it explains more than chance would.
"""

import numpy as np

from ...core.compiled import Floats
from ...core.runs import Runs
from ..vectors import as_complex, as_pairs, dot
from .measurement import Measurement
from .offsets import INSIDE, OUTSIDE

# χ² at 0.01% and 0.1%. A tilt let in by chance costs a small object many times its error.
_TILTED, _ASTIGMATIC = 23.5, 13.8
_FLANK = 2.5  # Resolutions: about where a sector's levels are seen.
_CURVED = 0.25  # Of the tilt. Tilted light is seldom a plane: an exponential curves by about this.


def fit_unevenness(measurement: Measurement) -> None:
    """Set the outlines' light and astigmatism."""
    outlines, sectors, runs = measurement.outlines, measurement.sectors, measurement.runs
    owner, contrast = runs.owner, outlines["contrast"]
    noise, live = outlines["edge_noise"][owner], sectors["live"] & outlines["ok"][owner]
    normals, nodes = sectors["normal"], sectors["node"] - outlines["origin"][owner]
    flank = (_FLANK * outlines["resolution"]).clip(0, outlines["scale"] / 2)[owner] * normals
    places, sides = np.array([nodes + flank, nodes - flank]), [OUTSIDE, INSIDE]
    pull, information = sectors["widening"].T
    values = np.array([*sectors["effect"].T[sides] / contrast[owner], 2 * pull / information])
    precision = contrast[owner] ** 2 / sectors["covariance"].T[sides, sides]
    weights = np.array([*precision, information / 4]) / noise
    turns = np.array([*places / outlines["scale"][owner], normals**2])
    used = live & np.isfinite(values + weights) & (weights > 0)
    values, weights, turns = (np.where(used, each, 0) for each in (values, weights, turns))

    prior = np.ones((len(runs), 3, 2))
    prior[:, 2] = (outlines["resolution"] ** 2 / 2)[:, None]
    terms, chi2 = _regression(as_pairs(turns), values, weights, prior, runs)
    # Unless an outline is resolved, a tilt is the same as a shift, and uneven blur as a stretch.
    resolved = 2 * outlines["resolution"] < outlines["scale"]
    outlines["astigmatism"] = as_complex(terms[:, 2]) * (resolved & (chi2[:, 2] > _ASTIGMATIC))
    outlines["tilted"] = tilted = chi2[:, :2].sum(axis=1) > _TILTED
    if tilted.any():
        tilts = as_complex(terms[:, :2])
        steepest = tilts[np.arange(len(runs)), np.abs(tilts).argmax(axis=1)]
        outlines["slant"] = slant = steepest / (np.abs(steepest) + 1e-300)
        design = np.dstack([as_pairs(turns[:2]), dot(turns[:2], slant[owner]) ** 2 - 0.5])
        prior = np.dstack([prior[:, :2], _CURVED * np.abs(tilts)])
        terms = _regression(design, values[:2], weights[:2], prior, runs)[0]
        outlines["ground"] = terms[:, 0] * contrast[:, None]
        outlines["shading"] = (terms[:, 1] - terms[:, 0]) * resolved[:, None]


def _regression(
    design: Floats, values: Floats, weights: Floats, prior: Floats, runs: Runs
) -> tuple[Floats, Floats]:
    """For each run and each of J sets of values: K terms beside a constant, and their χ².

    `design` is (J, S, K), and `prior` (runs, J, K) the terms' usual sizes. The χ² is against the
    values' scatter, if that is greater than their weights say.
    """
    columns = np.concatenate([design, values[..., None]], axis=-1).transpose(1, 0, 2)
    weights = weights.T[..., None]
    columns -= (runs.sum(columns * weights) / (runs.sum(weights) + 1e-300))[runs.owner]
    sums = runs.sum((columns * weights)[..., None] * columns[..., None, :])
    dof = (runs.sum(weights[..., 0] > 0) - columns.shape[-1]).clip(1)
    ridge = np.eye(prior.shape[-1]) / (np.nan_to_num(prior[..., None]) ** 2 + 1e-30)
    scatter = np.ones(dof.shape)
    products = sums[..., :-1, :-1] * (1 + 1e-9 * np.eye(ridge.shape[-1]))
    for _ in range(2):
        normal = products + scatter[..., None, None] * ridge
        terms = np.linalg.solve(normal, sums[..., :-1, -1:])[..., 0]
        explained = (terms * sums[..., :-1, -1]).sum(axis=-1)
        scatter = ((sums[..., -1, -1] - explained) / dof).clip(1)
    return terms, explained / scatter
