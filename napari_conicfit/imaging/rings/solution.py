"""Rings with one centre and shape, as one solution of the general linear model.

The design is D = (u², uv, v², u, v, e₁ … e_K), with an indicator eₖ for each ring; circles have
u² + v² in place of the first three. Eliminating the indicators is the same as taking the other
columns about each ring's weighted mean, after which ring k's constant is −g·meanₖ. One ring alone
is the case K = 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.calibration import Calibration
from ...core.compiled import Array, Floats
from ...core.fit.scatter import solve_scatter
from ...core.geometry.conic import Conic
from ...core.geometry.design import conic_design, gradient_design
from .adjustment import Adjustment, about_ring_means, shared_error
from .ridges import Ridges

_CIRCLES = np.array([[1.0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]).T


@dataclass(frozen=True, eq=False)
class RingSolution:
    """`coefficients` are the five shared ones and then each ring's constant, in local coordinates.

    `blur` is what one standard deviation of the unknown blur would add to them; `covariance`
    leaves that out. `residuals` and their `variance` are in pixels. `widening` is the factor by
    which errors that run along the rings have raised the standard errors.
    """

    coefficients: Floats
    covariance: Floats
    blur: Floats
    dof: float
    origin: Floats
    scale: float
    residuals: Floats
    variance: Floats
    widening: float

    def ring(self, index: int) -> tuple[Conic, Floats]:
        """One ring's conic, and the covariance of its coefficients."""
        rows = np.r_[:5, 5 + index]
        return Conic(self.coefficients[rows], self.origin, self.scale), self._total[
            np.ix_(rows, rows)
        ]

    def center(self) -> tuple[Floats, Floats]:
        """The shared centre c, where ∇Z = 0, and its covariance."""
        local, hessian = self._stationary()
        change = self.scale * np.linalg.solve(hessian, gradient_design(local)[:, :5])
        return self.origin + self.scale * local, change @ self._total[:5, :5] @ change.T

    def squares(self) -> tuple[Floats, Floats, Floats]:
        """Each ring's ab = |Z(c)|/√|g₁g₃ − g₂²/4|, with its share of `covariance` and `blur`."""
        g, local = self.coefficients, self._stationary()[0]
        determinant = g[0] * g[2] - g[1] ** 2 / 4
        at_center = conic_design(local)[:5]
        depth = at_center @ g[:5] + g[5:]
        by_shape = np.array([g[2], -g[1] / 2, g[0], 0, 0]) / (2 * determinant)
        factor = np.sign(depth) * self.scale**2 / np.sqrt(abs(determinant))
        change = factor[:, None] * np.c_[at_center - np.outer(depth, by_shape), np.eye(len(depth))]
        return factor * depth, change @ self.covariance @ change.T, change @ self.blur

    @cached_property
    def _total(self) -> Floats:
        return self.covariance + np.outer(self.blur, self.blur)

    def _stationary(self) -> tuple[Floats, Floats]:
        g = self.coefficients
        hessian = np.array([[2 * g[0], g[1]], [g[1], 2 * g[2]]])
        return -np.linalg.solve(hessian, g[3:5]), hessian


def solve_rings(
    ridges: Ridges, traced: Adjustment, calibration: Calibration, circle: bool
) -> RingSolution:
    """Solve for all of these points, weighted as they were when they were `traced`."""
    ring, world = ridges.ring, calibration.to_world(ridges.points)
    origin = world.mean(axis=0)
    scale = float(np.sqrt(((world - origin) ** 2).sum(axis=1).mean()))
    local = (world - origin) / scale
    basis = _CIRCLES if circle else np.eye(5)
    design = conic_design(local)[:, :5] @ basis
    # The noise is known in pixels, so the gradient is taken with respect to them.
    gradient = calibration.linear.T @ gradient_design(local)[..., :5] @ basis / scale
    free = basis.shape[1] - 1
    variance = traced.variance
    outwards = traced.family.gradient(ridges.points)
    outwards *= (np.sign(traced.family.level(ridges.points)) / np.hypot(*outwards.T))[:, None]
    steepness = abs(traced.family.level(ridges.points)) * traced.family.steepness(ridges.points)
    for turn in range(3):
        weights = 1 / (variance * steepness**2)
        reduced = about_ring_means(design, ring, weights)
        solution = solve_scatter(reduced, gradient, weights, variance)
        g = solution.coefficients
        steepness = np.linalg.norm(gradient @ g, axis=1)
        residuals = reduced @ g / steepness
        if turn < 2:
            # What this model misses of the traced rings is no one ring's fault, so all share it.
            missed = np.average(residuals**2 - traced.residuals**2, weights=1 / variance)
            variance = traced.variance + max(missed, 0)

    scores = residuals / np.sqrt(variance)
    dof = len(ring) - ridges.rings - free
    noise = max(scores @ scores / dof, 1e-6)
    along = shared_error(scores, ridges.sector, ring, free)
    across = max(along, shared_error(scores, ridges.sector, None, free))
    variances = noise * variance * steepness**2
    root = solution.covariance_root(reduced, weights, across[0] * variances)
    first: Array = np.unique(ring, return_index=True)[1]
    means = (design - reduced)[first]
    total = np.bincount(ring, weights)
    own = along[0] * np.bincount(ring, weights**2 * variances) / total**2
    own += np.bincount(ring, weights * ridges.common * steepness**2) / total
    expand = np.r_[basis, -means]
    covariance = expand @ root @ (expand @ root).T + np.diag(np.r_[np.zeros(5), own])
    pushed = weights * ridges.blur * np.einsum("ni,ni->n", gradient @ g, outwards)
    response = expand @ solution.inverse @ (reduced.T @ pushed)
    response[5:] += np.bincount(ring, pushed) / total
    dof = min(dof, along[1], across[1])
    return RingSolution(
        expand @ g, covariance, -response, dof, origin, scale, residuals, variance, across[0] ** 0.5
    )
