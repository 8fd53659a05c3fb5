"""The errors of `EdgePoints`, as their residuals confirm them, and the fit that they give.

An error that moves point i by sᵢ moves the conic by R Σ mᵢsᵢ/σᵢ², where R is the root of its
covariance and mᵢ are the fit's modes. Each such move is one more column of that root.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...compiled import Array, Floats
from ...edge_points import EdgePoints
from ...geometry.conic import Conic
from ...runs import Runs
from ..frames import Frames
from ..likelihood import PointLikelihood
from .residuals import exceeds, excess_variance, slow_scatter
from .weighted import fit_weighted

_LEAST_ROUGHNESS = 0.03  # Pixels. In a drawing without noise, less is the pixel grid's doing.
_MOST_ALIKE = 0.5  # Beyond this correlation, a few residuals no longer fix the spectrum.
_MISFIT = 1.5  # Up to this, scatter is as likely to come from the noise's model as from the shape.


class Joined(NamedTuple):
    """Many `EdgePoints` end to end, in the world.

    `directions` are steps of one pixel along the normals. `systematic` and `shared` are padded
    with zeros, and the second includes the first.
    """

    runs: Runs
    points: Floats
    directions: Floats
    variance: Floats
    systematic: Floats
    shared: Floats
    dof: Floats

    @classmethod
    def of(cls, edges: Sequence[EdgePoints]) -> "Joined":
        runs = Runs.of([len(each) for each in edges])
        points, normals, sigma = (
            np.concatenate([getattr(each, name) for each in edges], dtype=float)
            for name in ("points", "normals", "sigma")
        )
        calibrations = [each.calibration for each in edges]
        for calibration in set(calibrations):
            rows: Array | slice = slice(None)
            if calibrations.count(calibration) < len(edges):
                rows = np.repeat([each is calibration for each in calibrations], runs.lengths)
            points[rows] = calibration.to_world(points[rows])
            normals[rows] = normals[rows] @ calibration.linear.T
        systematic = _padded([each.systematic for each in edges], runs)
        shared = np.hstack([_padded([each.shared for each in edges], runs), systematic])
        dof = np.array([each.dof for each in edges], dtype=float)
        return cls(runs, points, normals, sigma**2, systematic, shared, dof)


def _padded(blocks: list[Floats], runs: Runs) -> Floats:
    widths = {block.shape[1] for block in blocks}
    if len(widths) == 1:
        return np.concatenate(blocks)
    whole = np.zeros((runs.starts[-1], max(widths)))
    for start, block in zip(runs.starts[:-1].tolist(), blocks, strict=True):
        whole[start : start + len(block), : block.shape[1]] = block
    return whole


class EdgeFit(NamedTuple):
    """The free fit of each set. `scatter`, `roughness` and `profile_err` are in pixels.

    `variance` is each point's own, with what the residuals add to it.
    """

    conic: Conic
    covariance: Floats
    dof: Floats
    variance: Floats
    scatter: Floats
    misfit: Floats
    roughness: Floats
    profile_err: Floats
    rough: Array


def fit_joined(edges: Joined, basis: Floats) -> EdgeFit:
    """Fit the conics that combine the columns of `basis`."""
    runs, own, known_to = edges.runs, edges.variance, edges.dof
    dof = runs.lengths - basis.shape[1] + 1.0
    fit = fit_weighted(edges.points, edges.directions, own, runs, basis)
    chi2, excess = runs.sum(fit.residual**2 / own), excess_variance(fit.residual, own, dof, runs)
    known = known_to > 1  # Otherwise the residuals set the scale of the errors.
    rough = exceeds(chi2, dof, np.where(known, known_to, dof)) & (dof > 0)
    variance = own + (excess * rough)[runs.owner]
    if rough.any():
        fit = fit_weighted(edges.points, edges.directions, variance, runs, basis)

    # The errors stand unless the slow waves of the residuals contradict them.
    sigma, weights = np.sqrt(variance), 1 / variance
    slow, waves = slow_scatter(fit.residual / sigma, fit.modes / sigma[:, None], runs)
    measured = (rough | ~known | exceeds(slow, waves, known_to)) & (waves >= 2)
    floor = np.where(known_to > 0, runs.mean(own / variance, weights), 0.0)
    slow = slow * np.where(known | rough, 1.0, _reddening(fit.residual / sigma, waves, runs))
    factor = np.where(measured, np.maximum(slow / waves.clip(1), floor), 1.0)
    freedom = np.where(measured, waves, np.where(known, known_to, dof.clip(1)))

    covariance = fit.root @ fit.root.mT * factor[:, None, None]
    if edges.shared.size:
        moves = fit.root @ runs.gram(fit.modes * weights[:, None], edges.shared)
        covariance += moves @ moves.mT
    misfit, roughness = np.sqrt(chi2 / dof.clip(1)), np.sqrt(excess)
    return EdgeFit(
        conic=fit.conic,
        covariance=covariance,
        dof=freedom,
        variance=variance * np.maximum(factor, 1e-30)[runs.owner],
        scatter=np.sqrt(runs.mean(fit.residual**2, weights) * runs.lengths / dof.clip(1)),
        misfit=misfit,
        roughness=roughness,
        profile_err=np.linalg.norm(runs.mean(edges.systematic, weights), axis=1),
        rough=rough & (misfit > _MISFIT) & (roughness > _LEAST_ROUGHNESS),
    )


def _reddening(pulls: Floats, waves: Floats, runs: Runs) -> Floats:
    """The power of the noise in the waves that move a conic, over that in the next `waves`.

    Noise that neighbours share has more power the slower the wave. The spectrum is taken to be
    autoregressive, with the residuals' own correlation (Andrews and Monahan, 1992).
    """
    alike = runs.sum(pulls * pulls[runs.beside(1)]) / (runs.sum(pulls**2) + 1e-300)
    alike = alike.clip(0, _MOST_ALIKE)
    turns = np.array([np.full(len(runs), 1.5), 2.5 + waves / 4])  # The middle of each range.
    own, measured = 1 + alike**2 - 2 * alike * np.cos(2 * np.pi * turns / runs.lengths)
    return np.maximum(measured / own, 1)


def edge_likelihood(edges: Joined, fit: EdgeFit, frames: Frames) -> PointLikelihood:
    """The same points and errors, for a fit with known measures."""
    sigma = np.sqrt(fit.variance)[:, None]
    errors = edges.directions * sigma / frames.scale[edges.runs.owner, None]
    shared = edges.shared / sigma if edges.shared.size else None
    variance = np.ones(len(fit.dof))
    return PointLikelihood(frames, errors[..., None], variance, fit.dof, shared, False)
