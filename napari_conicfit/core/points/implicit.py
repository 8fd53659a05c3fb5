"""The fit of any homogeneous linear model to noisy points of any dimension."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Floats
from ..errors import FitError, check_choice
from ..inputs import as_numbers, as_sigma
from ..paper.algorithm import WEIGHTINGS, Design, generic_fit
from ..paper.conics import z_score
from ..paper.noise import normalising_constraint
from ..paper.posterior import rescaled

DesignFunction = Callable[[Floats], ArrayLike]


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
    _design: DesignFunction = field(repr=False)

    def z_score(self, points: ArrayLike) -> Floats:
        """Z/√Var Z at each point, which on the true surface follows Student's t."""
        array = as_numbers(points, "points")
        design = _evaluate(self._design, array.reshape(-1, array.shape[-1]))
        z = z_score(self.coefficients, self._root, design)
        return (z if self.dof else 0 * z).reshape(array.shape[:-1])


def fit_implicit(
    points: ArrayLike,
    design: DesignFunction,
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
    size = float(np.sqrt(x.var(axis=0).sum()))
    model = _differentiate(design, x, 2.0 ** round(np.log2(2e-4 * size)))
    n, parameters = len(x), model.D.shape[1] - 1
    distinct = len(np.unique(np.hstack([x, model.D]), axis=0))
    if distinct < parameters:
        raise FitError(f"Too few distinct points: {distinct}. This design needs {parameters}.")
    dof: float = n - parameters if distinct > parameters else 0
    given = np.ones(n) if sigma is None else as_sigma(sigma, (n,))
    relative = given**2 / np.mean(given**2)
    g, root, variance = generic_fit(model, relative, dof, weighting, curvature_correction)

    if sigma is not None:
        variance, dof = float(np.mean(given**2)), np.inf
    noise = float(np.sqrt(variance))
    rms_gradient = normalising_constraint(model.gradient, np.full(n, 1 / n))
    g, root = rescaled(g, max(noise, 1e-11 * size) * root, rms_gradient)
    g = g * np.sign(g[np.abs(g).argmax()])
    covariance = root @ root.T if dof else np.full((len(g), len(g)), np.inf)
    return ImplicitFit(g, covariance, noise if dof else np.inf, dof, root, design)


def _as_points(points: ArrayLike) -> Floats:
    x = as_numbers(points, "points")
    if x.ndim != 2 or x.size == 0:
        raise FitError(f"points must have the shape (N, dimensions), not {x.shape}.")
    if not np.isfinite(x).all():
        raise FitError("Some points are not finite (NaN or infinity). Remove them.")
    if (x == x[0]).all():
        raise FitError("The points are all one point, repeated. Add points at other places.")
    return x


def _evaluate(design: DesignFunction, x: Floats) -> Floats:
    if not callable(design):
        raise FitError("design must be a function from (N, dimensions) points to (N, M) values.")
    values = as_numbers(design(x.copy()), "What design returns")
    if values.ndim != 2 or len(values) != len(x) or values.shape[1] < 2:
        raise FitError(f"design must return the shape ({len(x)}, M ≥ 2), not {values.shape}.")
    if not np.isfinite(values).all():
        raise FitError("design returned values that are not finite, at the points or beside them.")
    return values


def _differentiate(design: DesignFunction, x: Floats, step: float) -> Design:
    """The design and its derivatives, by central differences."""
    moves = step * np.eye(x.shape[1])

    def beside(x: Floats) -> list[Floats]:
        return [np.stack([_evaluate(design, x + m) for m in way], 1) for way in (moves, -moves)]

    def slope(g: Floats, x: Floats) -> Floats:
        ahead, behind = beside(x)
        return (ahead - behind) @ g / (2 * step)

    def hessian(g: Floats) -> Floats:
        return np.stack([slope(g, x + m) - slope(g, x - m) for m in moves], 1) / (2 * step)

    values, (ahead, behind) = _evaluate(design, x), beside(x)
    laplacian = (ahead + behind - 2 * values[:, None]).sum(axis=1) / step**2
    return Design(values, (ahead - behind) / (2 * step), laplacian, hessian)
