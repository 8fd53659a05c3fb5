"""Gauss–Newton steps along a constraint surface, to the conic that is most likely on it.

A step δ minimises δᵀHδ + 2δᵀ(S − λC)g + variance·Σ((c + Jδ)/error)², with H = S − λ₀C as in the
free fit, for the measures' departures c and gradients J. An error of zero makes a constraint, so
one linear system serves exact values and priors alike:

    | H   Jᵀ               | | δ |   | −(S − λC)g |
    | J   −error²/variance | | μ | = | −c         |

In its inverse, the block beside H is the conditional covariance, and that beside Jᵀ the pencils.
"""

from typing import NamedTuple

import numpy as np

from ...compiled import Array, Floats
from ..likelihood import Quadratic, product
from .constraints import Constraints

RIDGE = 1e-14  # Of H's trace: just over its rounding error.

_STEP_SHARES = np.array([1, 0.4, 0.1, 0.01])[:, None, None]
_MOST_STEPS = 40
_SETTLED = 1e-4  # A step that gains less χ² is under a hundredth of a standard error.


class Problem(NamedTuple):
    """For each row: what to minimise, and λ₀ of the free fit."""

    quadratic: Quadratic
    constraints: Constraints
    least: Floats
    variance: Floats

    def rows(self, rows: Array) -> "Problem":
        quadratic, constraints = self.quadratic.rows(rows), self.constraints[rows]
        return Problem(quadratic, constraints, self.least[rows], self.variance[rows])

    @property
    def information(self) -> Floats:
        return self.quadratic.scatter - self.least[:, None, None] * self.quadratic.constraint

    def prior(self, g: Floats) -> Floats | float:
        """The χ² of the values that have errors."""
        c = self.constraints
        tangents, names = c.tangents(g), [name for name in c.values if name not in c.exact]
        return sum(((tangents.value(n) - c.values[n]) / c.errors[n]) ** 2 for n in names)

    def cost(self, g: Floats) -> Floats:
        """χ² times the variance; infinite for what is not a conic of the surface."""
        cost = self.quadratic.squares(g) + self.variance * self.prior(g)
        return np.where(np.isfinite(cost), cost, np.inf)


class Linearised(NamedTuple):
    """The step to the peak of the Gaussian; Y; and c, J and the pencils of the K measures."""

    step: Floats
    inverse: Floats
    departures: Floats
    slopes: Floats
    pencils: Floats


def linearise(problem: Problem, g: Floats) -> Linearised:
    """About conics on the surface, with gᵀCg = 1."""
    (scatter, constraint), constraints = problem.quadratic, problem.constraints
    tangents, normal = constraints.tangents(g), constraint @ g[..., None]
    departures, slopes = constraints.departures(tangents), constraints.slopes(tangents)
    errors, k = constraints.deviations, departures.shape[1]
    rows = np.concatenate([slopes, normal.mT], axis=1)  # The last keeps gᵀCg as it is.
    lengths, size = np.linalg.norm(rows, axis=2), np.einsum("bii->b", scatter)[:, None]

    system = np.zeros((len(g), 6 + rows.shape[1], 6 + rows.shape[1]))
    system[:, :6, :6] = problem.information / size[..., None] + RIDGE * np.eye(6)
    system[:, 6:, :6] = rows / lengths[..., None]
    system[:, :6, 6:] = system[:, 6:, :6].mT
    diagonal = np.arange(6, 6 + k)
    system[:, diagonal, diagonal] = (
        -size / problem.variance[:, None] * (errors / lengths[:, :k]) ** 2
    )
    solved = _invert(system)
    inverse, pencils = solved[:, :6, :6] / size[..., None], solved[:, :6, 6 : 6 + k]
    pencils = pencils / lengths[:, None, :k]

    slope = scatter @ g[..., None] - problem.quadratic.squares(g)[:, None, None] * normal
    step = -(inverse @ slope + pencils @ np.where(errors > 0, departures, 0.0)[..., None])[..., 0]
    if "angle" in constraints.values:  # Go at most 90% of the way to where the axes would swap.
        wall = tangents.to_circles[0]
        overshoot = np.minimum(np.einsum("bi,bi->b", wall, 0.9 * g + step), 0.0)
        way = (inverse @ wall[..., None])[..., 0]
        step -= way * (overshoot / (product(inverse, wall) + 1e-300))[:, None]
    return Linearised(step, inverse, departures, slopes[:, :k], pencils)


def _invert(systems: Floats) -> Floats:
    """NaN for each that is not finite or has no inverse."""
    found = np.full(systems.shape, np.nan)
    usable = np.flatnonzero(np.isfinite(systems).all(axis=(1, 2)))
    try:
        found[usable] = np.linalg.inv(systems[usable])
    except np.linalg.LinAlgError:
        usable = usable[np.linalg.slogdet(systems[usable])[0] != 0]
        found[usable] = np.linalg.inv(systems[usable])
    return found


def normalised(g: Floats, constraint: Floats) -> Floats:
    return g / np.sqrt(product(constraint, g))[..., None]


def descend(problem: Problem, g: Floats, count: Floats) -> tuple[Floats, Floats]:
    """The least cost that is downhill of each conic g of the surface: the conic, and that cost."""
    g = normalised(g, problem.quadratic.constraint)
    cost = problem.cost(g)
    active = np.flatnonzero(np.isfinite(cost))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        part, start = problem.rows(active), g[active]
        line = linearise(part, start)
        trials = start + _STEP_SHARES * line.step
        curved = trials - part.constraints.correction(trials, start, *line[2:])
        trials = part.constraints.snap(np.concatenate([curved, trials[1:]]))
        costs = part.cost(trials)
        # Where rounding hides the differences, as with exact points, the whole step is the best.
        rounding = part.quadratic.rounding
        costs[0] -= rounding
        chosen = costs.argmin(axis=0), np.arange(len(active))
        gain = cost[active] - costs[chosen]
        better = gain > 0
        g[active[better]] = normalised(trials[chosen], part.quadratic.constraint)[better]
        cost[active[better]] = (costs[chosen] + rounding * (chosen[0] == 0))[better]
        noise = np.maximum(part.variance, cost[active] / count[active])
        active = active[gain > _SETTLED * noise + 2 * rounding]
    return g, cost
