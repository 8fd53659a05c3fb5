"""The fit of any homogeneous linear model to noisy points of any dimension."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Floats
from ..errors import FitError, check_choice
from ..inputs import as_numbers, as_sigma
from .kernel.layout import WEIGHTINGS
from .scatter import Solution, solve_scatter

Design = Callable[[Floats], ArrayLike]


@dataclass(frozen=True, eq=False)
class ImplicitFit:
    """The model coefficients·design(x) = 0, as `fit_implicit` found it.

    Attributes
    ----------
    coefficients : (M,) array
        Scaled to an RMS gradient of 1 at the points, with the largest positive.
    covariance : (M, M) array
    sigma : float
        The noise on each coordinate: as given (the RMS, if it varies), or else estimated.
    dof : float
        The degrees of freedom of the errors' t distribution; infinite if `sigma` was given.
    """

    coefficients: Floats
    covariance: Floats
    sigma: float
    dof: float
    _root: Floats = field(repr=False)
    _design: Design = field(repr=False)

    def z_score(self, points: ArrayLike) -> Floats:
        """Z/√Var Z at each point, which on the true surface follows Student's t."""
        array = as_numbers(points, "points")
        design = _evaluate(self._design, array.reshape(-1, array.shape[-1]))
        z = design @ self.coefficients / np.linalg.norm(design @ self._root, axis=1)
        return (z if self.dof else 0 * z).reshape(array.shape[:-1])


def fit_implicit(
    points: ArrayLike,
    design: Design,
    *,
    sigma: ArrayLike | None = None,
    weighting: str = "optimal",
    curvature_correction: bool = True,
) -> ImplicitFit:
    """Fit coefficients·design(x) = 0 to points with isotropic noise.

    Parameters
    ----------
    points : (N, dimensions) array
        Centre them first if they are far from the origin, since only you can shift your design.
    design : function
        From an (N, dimensions) array to the (N, M) design vectors. It is differentiated
        numerically, so it must be smooth; while fitting, row i is always near point i.
    sigma, weighting, curvature_correction
        As for `fit_conic`.

    Examples
    --------
    The ellipsoid x²/9 + y²/4 + z² = 1:

    >>> rng = np.random.default_rng(0)
    >>> points = rng.normal(size=(200, 3))
    >>> points *= (3, 2, 1) / np.linalg.norm(points, axis=1, keepdims=True)
    >>> points += rng.normal(0, 0.01, points.shape)
    >>> model = fit_implicit(points, lambda p: np.column_stack([p**2, np.ones(len(p))]))
    >>> g = model.coefficients
    >>> np.sqrt(-g[3] / g[:3]).round(1), round(model.sigma, 2), model.dof
    (array([3., 2., 1.]), 0.01, 197)
    """
    check_choice("weighting", weighting, WEIGHTINGS)
    x = _as_points(points)
    model = _Model(design, x)
    n, parameters = len(x), model.values.shape[1] - 1
    distinct = len(np.unique(np.hstack([x, model.values]), axis=0))
    if distinct < parameters:
        raise FitError(f"Too few distinct points: {distinct}. This design needs {parameters}.")
    dof: float = n - parameters if distinct > parameters else 0
    unbiased = n / dof if dof else 0.0
    given = np.ones(n) if sigma is None else as_sigma(sigma, (n,))
    relative = given**2 / np.mean(given**2)
    correction = unbiased * curvature_correction

    weights = 1 / relative
    solution, corrected = model.solve(weights, relative, correction)
    slopes = model.squared_slopes(solution, unbiased, on_surface=weighting != "sampson")
    if weighting != "none":
        weights = 1 / (relative * slopes)
        solution, corrected = model.solve(weights, relative, correction)
        slopes = slopes / n  # As the new gᵀCg = 1 implies.
    g = solution.coefficients

    noise = np.sqrt(unbiased * solution.smallest)
    if sigma is not None:
        noise, dof = np.sqrt(np.mean(given**2)), np.inf
    floor = 1e-11 * model.size
    root = max(noise, floor) * solution.covariance_root(corrected, weights, relative * slopes)
    # Scale to an RMS gradient of 1, and drop the part of the errors that would change that.
    normal = np.einsum("ndm,nd->m", model.gradient, model.gradient @ g) / n
    root = (root - np.outer(g, normal @ root) / (normal @ g)) / np.sqrt(normal @ g)
    g = g / np.sqrt(normal @ g) * np.sign(g[np.abs(g).argmax()])
    covariance = root @ root.T if dof else np.full((len(g), len(g)), np.inf)
    return ImplicitFit(g, covariance, float(noise) if dof else np.inf, dof, root, design)


def _as_points(points: ArrayLike) -> Floats:
    x = as_numbers(points, "points")
    if x.ndim != 2 or x.size == 0:
        raise FitError(f"points must have the shape (N, dimensions), not {x.shape}.")
    if not np.isfinite(x).all():
        raise FitError("Some points are not finite (NaN or infinity). Remove them.")
    if (x == x[0]).all():
        raise FitError("The points are all one point, repeated. Add points at other places.")
    return x


def _evaluate(design: Design, x: Floats) -> Floats:
    if not callable(design):
        raise FitError("design must be a function from (N, dimensions) points to (N, M) values.")
    values = as_numbers(design(x.copy()), "What design returns")
    if values.ndim != 2 or len(values) != len(x) or values.shape[1] < 2:
        raise FitError(f"design must return the shape ({len(x)}, M ≥ 2), not {values.shape}.")
    if not np.isfinite(values).all():
        raise FitError("design returned values that are not finite, at the points or beside them.")
    return values


class _Model:
    """A design and its derivatives at the measured points."""

    def __init__(self, design: Design, x: Floats) -> None:
        self.design, self.x = design, x
        self.size = float(np.sqrt(x.var(axis=0).sum()))
        self.step = 2.0 ** np.round(np.log2(2e-4 * self.size))
        self.values = _evaluate(design, x)
        ahead, behind = self._neighbours(x)
        self.gradient = (ahead - behind) / (2 * self.step)
        self.laplacian = (ahead + behind - 2 * self.values[:, None]).sum(axis=1) / self.step**2

    def _neighbours(self, x: Floats) -> list[Floats]:
        steps = self.step * np.eye(x.shape[1])
        return [
            np.stack([_evaluate(self.design, x + s) for s in way], 1) for way in (steps, -steps)
        ]

    def _slope(self, g: Floats, x: Floats) -> Floats:
        ahead, behind = self._neighbours(x)
        return (ahead - behind) @ g / (2 * self.step)

    def solve(
        self, weights: Floats, relative: Floats, correction: float
    ) -> tuple[Solution, Floats]:
        """The solution, and the design D − ½σ²∇²D whose error has a mean of zero.

        σ² is correction·λ₀, from a first solution with the design as it is.
        """
        solution = solve_scatter(self.values, self.gradient, weights, relative)
        variances = correction * solution.smallest * relative
        corrected = self.values - 0.5 * variances[:, None] * self.laplacian
        return solve_scatter(corrected, self.gradient, weights, relative), corrected

    def squared_slopes(self, solution: Solution, unbiased: float, on_surface: bool) -> Floats:
        """Var Z/σ² = |∇Z|² + ½σ²‖∇∇Z‖², after two Newton steps towards the surface."""
        g, x = solution.coefficients, self.x
        steps = self.step * np.eye(x.shape[1])
        hessian = np.array([self._slope(g, x + s) - self._slope(g, x - s) for s in steps])
        variance = unbiased * solution.smallest + 1e-20 * self.size**2
        floor = 0.5 * variance * ((hessian / (2 * self.step)) ** 2).sum(axis=(0, 2))
        foot = x
        slope: Floats = self.gradient @ g
        for _ in range(2 if on_surface else 0):
            height = _evaluate(self.design, foot) @ g + (slope * (x - foot)).sum(axis=1)
            foot = x - slope * (height / ((slope**2).sum(axis=1) + floor))[:, None]
            slope = self._slope(g, foot)
        return (slope**2).sum(axis=1) + floor
