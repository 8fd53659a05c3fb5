"""How well any conic fits the data: χ² = gᵀSg/(gᵀCg·variance), with weights from a nearby curve."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..compiled import Array, Floats
from ..paper.model import solve_eigenproblem
from ..paper.noise import variance_of_z
from .frames import Frames

_FLATTEST = 1e-3  # Of the RMS gradient. It keeps the weight of a point at the centre finite.


class Quadratic(NamedTuple):
    """S and C, each (B, 6, 6)."""

    scatter: Floats
    constraint: Floats

    def rows(self, rows: Array) -> "Quadratic":
        return Quadratic(self.scatter[rows], self.constraint[rows])

    @property
    def rounding(self) -> Floats:
        """The `squares` that rounding alone can give."""
        return 1e-15 * np.einsum("bii->b", self.scatter)

    def squares(self, g: Floats) -> Floats:
        """gᵀSg/gᵀCg, for conics (..., B, 6)."""
        return product(self.scatter, g) / product(self.constraint, g)

    def gain_of_a_step(self, g: Floats, basis: Floats) -> Floats:
        """By how much one Gauss–Newton step within the basis lowers `squares`, where gᵀCg = 1."""
        normal = self.constraint @ g[..., None]
        slope = basis.T @ (self.scatter @ g[..., None] - self.squares(g)[:, None, None] * normal)
        across = (np.eye(6) - g[..., None] * normal.mT) @ basis
        information = np.nan_to_num(across.mT @ self.scatter @ across)
        return product(np.linalg.pinv(information, rcond=1e-13, hermitian=True), slope[..., 0])

    def best(self, basis: Floats) -> tuple[Floats, Floats]:
        """The conic of least `squares` that combines the columns of `basis`, and λ₁ − λ₀."""
        scatter, constraint = (basis.mT @ matrix @ basis for matrix in self)
        eigen = solve_eigenproblem(scatter, constraint)
        return (basis @ eigen.vectors[:, :, :1])[..., 0], eigen.values[:, 1] - eigen.lambda0


def product(matrix: Floats, g: Floats) -> Floats:
    return np.einsum("...i,...i->...", g, (matrix @ g[..., None])[..., 0])


class Likelihood(Protocol):
    """For each of B sets: `count` points, whose errors' `variance` is known to `dof`, or is NaN."""

    frames: Frames
    count: Floats
    variance: Floats
    dof: Floats

    def weigh(self, sets: Array, g: Floats | None, noise: Floats) -> Quadratic:
        """S and C of these sets, weighted for the curves g, and corrected for this variance."""


@dataclass(eq=False)
class PointLikelihood:
    """Each point's error is √variance·`errors` @ z in local units, for independent unit z.

    `errors` is (N, 2, 2), or (N, 2, 1) for errors along one direction. In that case, each column
    of `shared` (N, K) is an error that all the points have, as a multiple of their own.
    """

    frames: Frames
    errors: Floats
    variance: Floats
    dof: Floats
    shared: Floats | None = None
    curvature_correction: bool = True

    def __post_init__(self) -> None:
        self.count = self.frames.runs.lengths.astype(float)

    def weigh(self, sets: Array, g: Floats | None, noise: Floats) -> Quadratic:
        runs, rows = self.frames.runs.select(sets)
        (u, v), (p, q) = (
            self.frames.local[rows].T.copy(),
            self.errors[rows].transpose(1, 2, 0).copy(),
        )
        noise, one = noise[runs.owner], np.ones(len(u))
        design = np.array([u * u, u * v, v * v, u, v, one])
        slopes = np.array([2 * u * p, v * p + u * q, 2 * v * q, p, q, 0 * p])  # Along each error.
        covariance = np.array([p * p, p * q, q * q]).sum(axis=1)
        variance = covariance[0] + covariance[2]
        if g is not None:  # The derivatives are taken in units of each point's own errors.
            c = g.T[:, runs.owner]
            z, slope = np.einsum("kn,kn->n", c, design), np.einsum("kn,kjn->jn", c, slopes)
            bend = (2 * c[0] * p + c[1] * q) * p[:, None] + (c[1] * p + 2 * c[2] * q) * q[:, None]
            variance = variance_of_z(z, slope.T, bend.T, noise, floor=_FLATTEST**2 * variance)
        if self.curvature_correction:  # Noise raises the mean of u², uv and v² by its covariance.
            design[:3] -= noise * covariance
        design, slopes = (np.ascontiguousarray((x / np.sqrt(variance)).T) for x in (design, slopes))
        scatter = runs.gram(design, design)
        if self.shared is not None:  # Generalised least squares, by Woodbury's identity.
            shared = self.shared[rows]
            pulls, inner = runs.gram(shared, design), runs.gram(shared, shared)
            scatter -= pulls.mT @ np.linalg.solve(inner + np.eye(shared.shape[1]), pulls)
        return Quadratic(scatter, runs.gram(slopes, slopes) / runs.lengths[:, None, None])


class GaussianLikelihood:
    """An estimate of the conic that is already made: a mean, and the root of its covariance."""

    def __init__(self, frames: Frames, mean: Floats, root: Floats, dof: Floats) -> None:
        self.frames, self.dof = frames, dof
        self.count: Floats = np.full(len(mean), np.inf)
        self.variance: Floats = np.ones(len(mean))
        # Only the part of a conic that is not a multiple of the mean counts against it.
        size = np.sqrt(product(frames.metric, mean))[:, None]
        normal = frames.metric @ (mean / size)[..., None]
        across = np.eye(6) - (mean / size)[..., None] * normal.mT
        whitener = np.linalg.pinv(across @ root / size[..., None], rcond=1e-7) @ across
        self.quadratic = Quadratic(whitener.mT @ whitener, frames.metric)

    def weigh(self, sets: Array, g: Floats | None, noise: Floats) -> Quadratic:
        return self.quadratic.rows(sets)
