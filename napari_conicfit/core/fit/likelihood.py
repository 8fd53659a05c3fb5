"""How well any conic fits the data: χ² = gᵀSg/(gᵀCg·variance), with weights from a nearby curve."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..compiled import Array, Floats
from ..geometry.design import conic_design, gradient_design
from .frames import Frames
from .weighted import eigenvectors

_FLATTEST = 1e-3  # Of the RMS gradient. It keeps the weight of a point at the centre finite.


class Quadratic(NamedTuple):
    """S and C, each (B, 6, 6)."""

    scatter: Floats
    constraint: Floats

    def rows(self, rows: Array) -> "Quadratic":
        return Quadratic(self.scatter[rows], self.constraint[rows])

    def squares(self, g: Floats) -> Floats:
        """gᵀSg/gᵀCg, for conics (..., B, 6)."""
        return product(self.scatter, g) / product(self.constraint, g)

    def best(self, basis: Floats) -> tuple[Floats, Floats]:
        """The conic of least `squares` that combines the columns of `basis`, and λ₁ − λ₀."""
        scatter, constraint = (basis.mT @ matrix @ basis for matrix in self)
        ratio = np.einsum("bii->b", scatter) / (np.einsum("bii->b", constraint) + 1e-300)
        values, vectors = eigenvectors(scatter, constraint * ratio[:, None, None])
        gap = np.diff(values[:, :2] / (1 - values[:, :2]))[:, 0] * ratio
        return (basis @ vectors[:, :, :1])[..., 0], gap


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
        points, errors = self.frames.local[rows], self.errors[rows]
        covariance, noise = errors @ errors.mT, noise[runs.owner]
        if g is None:
            spread = np.sqrt(covariance[:, 0, 0] + covariance[:, 1, 1])
        else:
            spread = _spread(g[runs.owner], points, errors, noise)
        design = conic_design(points)
        if self.curvature_correction:  # Noise raises the mean of u², uv and v² by its covariance.
            design[:, :3] -= noise[:, None] * covariance[:, [0, 0, 1], [0, 1, 1]]
        design /= spread[:, None]
        slopes = errors.mT @ gradient_design(points) / spread[:, None, None]
        scatter = runs.gram(design, design)
        if self.shared is not None:  # Generalised least squares, by Woodbury's identity.
            shared = self.shared[rows]
            pulls, inner = runs.gram(shared, design), runs.gram(shared, shared)
            scatter -= pulls.mT @ np.linalg.solve(inner + np.eye(shared.shape[1]), pulls)
        return Quadratic(scatter, runs.gram(slopes, slopes) / runs.lengths[:, None, None])


def _spread(g: Floats, points: Floats, errors: Floats, noise: Floats) -> Floats:
    """√(Var Z/variance) where each point most likely lay on its conic, two Newton steps away."""
    hessian = np.array([[2 * g[:, 0], g[:, 1]], [g[:, 1], 2 * g[:, 2]]]).T
    slope = np.einsum("nij,ni->nj", errors, np.einsum("nij,nj->ni", hessian, points) + g[:, 3:5])
    hessian, height = errors.mT @ hessian @ errors, np.einsum("ni,ni->n", conic_design(points), g)
    floor = 0.5 * noise * (hessian**2).sum(axis=(1, 2))
    floor += _FLATTEST**2 * (errors**2).sum(axis=(1, 2))
    step, there = 0 * slope, slope
    for _ in range(2):
        level = height - 0.5 * np.einsum("ni,ni->n", step, slope - there)
        step = there * (level / (np.einsum("ni,ni->n", there, there) + floor))[:, None]
        there = slope - np.einsum("nij,nj->ni", hessian, step)
    return np.sqrt(np.einsum("ni,ni->n", there, there) + floor)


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
