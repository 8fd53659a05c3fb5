"""The errors of a joint fit, from the pixels' noise and from what the residuals add to it.

Point i of ring k has the variance a·vᵢ + τₖ² + δ²rₖ², where vᵢ is what its pixels' noise explains.
The scale a, which is above 1 in a smoothed or grainy image, comes from the differences between
neighbours, in which any slow distortion cancels. The roughness τₖ² is what the ring then has left
about a centre of its own. That the rings' centres differ is no one ring's fault, so all share
that as δ, in proportion to their sizes rₖ, as a distortion grows.

Errors that run along a ring, or across several, carry less information than their number suggests.
So the residuals' power is measured in three places: in their slow waves along each ring, in those
round all the rings at once, and in how far each ring alone would move the centre and the shape.
The greatest of these that chance does not explain sets the errors.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..compiled import Array, Floats
from ..points.edges.residuals import exceeds, excess_variance, slow_scatter
from ..runs import Runs
from .joint import SHARED, JointFit, RingPoints

#: The median of χ² with one degree of freedom.
MEDIAN_CHI2 = float(special.chdtri(1, 0.5))

_LEAST_VARIANCE = 1e-8  # Pixels². An image without noise has points no better than this.
_ASTRAY = 1.5  # Times δr. A ring whose centre lies further off has a δ of its own.
_BEARINGS = 48  # Sums over all rings, which leave twelve slow waves round the pattern.


class Power(NamedTuple):
    """The residuals' power where it matters to an estimate, over what their variances predict."""

    ratio: float
    dof: float


class JointErrors(NamedTuple):
    """`widening` is how much correlation has raised the standard errors."""

    root: Floats
    dof: float
    widening: float


def point_variances(points: RingPoints, residuals: Floats, used: Array) -> Floats:
    """a·vᵢ + τₖ² + δ²rₖ², from the residuals of the `used` points."""
    runs, noise = points.runs, points.variance + _LEAST_VARIANCE
    after = runs.beside(1)
    steps = (residuals - residuals[after]) ** 2 / (noise + noise[after])
    noise = noise * np.median(steps) / MEDIAN_CHI2 + _LEAST_VARIANCE
    rest = residuals - own_shifts(points, residuals, used / noise)[0]
    noise += _excess(rest, np.where(used, noise, np.inf), runs, 3)[points.ring]
    # The shifts have two degrees of freedom a ring, so that few rings can show them.
    weights, squares = used / noise, (residuals - rest) ** 2
    if exceeds(weights @ squares, np.array(2.0 * len(runs))):
        extent = runs.sum(points.centred(points.points, weights) ** 2).sum(axis=1) / runs.lengths
        shared = extent * (weights @ squares - 2 * len(runs)) / (weights @ extent[points.ring])
        noise += np.maximum(shared, runs.mean(squares, weights) / _ASTRAY**2)[points.ring]
    return noise


def _excess(residuals: Floats, variance: Floats, runs: Runs, fitted: int) -> Floats:
    """The variance that each ring has beyond this, where chance does not explain it."""
    dof = runs.sum(np.isfinite(variance)) - fitted
    rough = exceeds(runs.sum(residuals**2 / variance), dof, len(residuals) / 4)
    return rough * excess_variance(residuals, variance, dof, runs)


def own_shifts(points: RingPoints, residuals: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """What a centre of its own would explain of each ring's residuals, and the χ² of that."""
    normals, runs = points.centred(points.normals, weights), points.runs
    pulls = runs.sum(normals * (weights * residuals)[:, None])
    stiffness = runs.gram(normals * weights[:, None], normals)
    shifts = np.einsum("kij,kj->ki", np.linalg.pinv(stiffness, hermitian=True), pulls)
    return np.einsum("ni,ni->n", normals, shifts[points.ring]), (shifts * pulls).sum(axis=1)


def joint_errors(
    fit: JointFit, points: RingPoints, weights: Floats, common: Floats | float = 0.0
) -> JointErrors:
    """`common` is the variance, in pixels², of an error that all the points of a ring share."""
    scores = fit.residuals * np.sqrt(weights)
    plain = Power(max(float(scores @ scores) / fit.dof, 1e-6), fit.dof)
    along = along_rings(scores, weights, points.runs, fit.modes.shape[1], plain)
    modes = fit.modes * np.sqrt(weights)[:, None]
    across = _across_rings(scores, modes, points, plain)
    greatest = max(along, across, _between_rings(scores, modes, points.runs, plain))
    variance = (weights > 0) / (weights + 1e-300)
    own = along.ratio * fit.runs.sum(fit.pull**2 * variance) + common * fit.runs.sum(fit.pull) ** 2
    return JointErrors(
        fit.root(greatest.ratio * variance, own),
        min(along.dof, greatest.dof),
        (greatest.ratio / plain.ratio) ** 0.5,
    )


def along_rings(scores: Floats, weights: Floats, runs: Runs, fitted: int, plain: Power) -> Power:
    """That of the slow waves along each ring, if it exceeds the `plain` power of all residuals."""
    chi2, waves = slow_scatter(scores, np.sqrt(weights)[:, None], runs)
    return if_excessive(chi2.sum(), waves.sum() - fitted, plain)


def _across_rings(scores: Floats, modes: Floats, points: RingPoints, plain: Power) -> Power:
    """The same for all rings as one curve, in the order of the normals' direction."""
    order = np.argsort(np.arctan2(*points.normals.T))
    bearings = Runs(np.unique(np.linspace(0, len(order), _BEARINGS + 1).astype(int)))
    sums = bearings.sum(np.column_stack([scores, modes])[order])
    sums /= np.sqrt(bearings.lengths)[:, None]
    (chi2,), (waves,) = slow_scatter(sums[:, 0], sums[:, 1:], Runs.of([len(sums)]))
    return if_excessive(chi2, waves, plain)


def _between_rings(scores: Floats, modes: Floats, runs: Runs, plain: Power) -> Power:
    """What a centre and a shape of its own would explain of each ring's residuals."""
    modes = modes[:, : SHARED.stop - SHARED.start - 1]  # Within one ring, a tilt is nothing more.
    pulls = runs.sum(modes * scores[:, None])
    inverse = np.linalg.pinv(runs.gram(modes, modes), hermitian=True)
    chi2 = np.einsum("ki,kij,kj", pulls, inverse, pulls)
    return if_excessive(chi2, pulls.size - (len(scores) - len(runs) - plain.dof), plain)


def if_excessive(chi2: float, waves: float, plain: Power) -> Power:
    """An F test of the slow waves against the fast ones."""
    fast = plain.dof - waves
    if waves < 2 or fast < 2:
        return plain
    rest = max(plain.ratio * plain.dof - chi2, 1e-12) / fast
    excessive = exceeds(np.array(chi2 / rest), np.array(waves), fast)
    return Power(float(chi2 / waves), float(waves)) if excessive else plain
