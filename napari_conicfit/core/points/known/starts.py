"""Where to start on a constraint surface, which on a short arc may have several minima.

With the direction of the axes and their ratio fixed, a conic fit is linear, as a circle's is. Each
such fit on a coarse grid, brought to the known size, is a start. So is its mirror image, since an
arc that is nearly straight may curve either way.
"""

from dataclasses import replace

import numpy as np

from ...compiled import Array, Floats
from ...geometry.kinds import CIRCLE, PARABOLA
from ...geometry.surface import known_flatness
from ..likelihood import Quadratic
from .constraints import Constraints
from .descent import Problem, descend
from .measures import SIZES

_ANGLES = np.pi * (np.arange(6) + 0.25) / 6
_FLATNESSES = np.array([0.6, 0.1])  # Axis ratios of 1.3 and 3.
_MIRROR = np.array([1, 1, 1, -1, -1, 1])
_NEAR = 0.02  # Conics whose gradients differ by this share lie by the same minimum.
_NEGLIGIBLE = (
    10.0  # The χ² beyond the best at which another minimum has under 1% of the probability.
)

# Where the points are too few to choose among the conics of a shape, a slight pull to one does.
_ANY_CONIC = np.array([1, 0.6, 0.8, -0.5]) / 1.5
_PULL = 1e-10 * (np.eye(4) - np.outer(_ANY_CONIC, _ANY_CONIC))


def best_conics(
    problem: Problem, free: Floats, gap: Floats, count: Floats
) -> tuple[Array, Constraints, Floats]:
    """The best conic of each set, and then the best elsewhere on the surface for some of them.

    `free` is the free fit, and `gap` its λ₁ − λ₀. Returns each one's set, constraints and conic.
    """
    sets, constraints = np.arange(len(free)), problem.constraints
    either = not (constraints.meets_parabolas or constraints.side.any())
    if either:
        side = np.sign(constraints.tangents(free).geometry.flatness)
        constraints = replace(constraints, side=np.where(side < 0, -1.0, 1.0))
    problem = problem._replace(constraints=constraints)
    g, cost = descend(problem, constraints.snap(free), count)
    # Every conic that fits as well is near the free one, unless the arc is short.
    sure = (cost - problem.least + _NEGLIGIBLE * problem.variance) < _NEAR**2 * gap
    if not constraints.values:
        sure = np.isfinite(cost)
    if sure.all():
        return sets, constraints, g

    owner, side, starts = _grid(problem, np.flatnonzero(~sure), either)
    more = problem.rows(owner)
    more = more._replace(constraints=replace(more.constraints, side=side))
    found, costs = descend(more, more.constraints.snap(starts, priors_too=True), count[owner])
    owner, side = np.append(sets, owner), np.append(constraints.side, side)
    g, cost = np.concatenate([g, found]), np.append(cost, costs)

    best = _least_of_each(owner, cost)
    apart = np.minimum(*(np.linalg.norm(g + s * g[best[owner]], axis=1) for s in (1, -1))) > _NEAR
    noise = np.maximum(problem.variance, cost[best] / count)[owner]
    cost = np.where(apart & (cost - cost[best[owner]] < 10 * _NEGLIGIBLE * noise), cost, np.inf)
    second = _least_of_each(owner, cost)
    rows = np.append(best, second[np.isfinite(cost[second])])
    return owner[rows], replace(constraints[owner[rows]], side=side[rows]), g[rows]


def _least_of_each(owner: Array, cost: Floats) -> Array:
    order = np.lexsort((cost, owner))
    return order[np.unique(owner[order], return_index=True)[1]]


def _grid(problem: Problem, sets: Array, either: bool) -> tuple[Array, Floats, Floats]:
    """The set, the side and the conic of each start."""
    constraints = problem.constraints[sets]
    values, ones = constraints.values, np.ones(len(sets))
    shapes: list[tuple[Floats, Floats]]
    if constraints.code in (CIRCLE, PARABOLA):
        shapes = [(constraints.side, ones * (constraints.code == CIRCLE))]
    elif constraints.meets_parabolas:
        shapes = [(0 * ones, _FLATNESSES[0] * ones), (0 * ones, -_FLATNESSES[0] * ones)]
    else:
        shapes = []
        for side in (ones, -ones) if either else (constraints.side,):
            known = known_flatness(values, side)
            shapes += [
                (side, k) for k in (np.outer(_FLATNESSES, side) if known is None else [known])
            ]
    angles: Floats = np.outer(_ANGLES[: 1 if constraints.code == CIRCLE else None], ones)
    angles = values["angle"][None] if "angle" in values else angles
    grid = [(sets, side, k, angle) for side, k in shapes for angle in angles]
    owner, side, flatness, angle = (np.concatenate(column) for column in zip(*grid, strict=True))
    starts = _fit_shapes(problem.quadratic.rows(owner), flatness, angle)
    if not any(name in values for name in SIZES):
        return owner, side, starts
    return np.tile(owner, 2), np.tile(side, 2), np.concatenate([starts, starts * _MIRROR])


def _fit_shapes(quadratic: Quadratic, flatness: Floats, angle: Floats) -> Floats:
    cos, sin = np.cos(angle), np.sin(angle)
    basis = np.zeros((len(angle), 6, 4))
    basis[:, 3:, 1:] = np.eye(3)
    shape = [flatness * cos**2 + sin**2, 2 * (flatness - 1) * cos * sin, flatness * sin**2 + cos**2]
    basis[:, :3, 0] = np.transpose(shape)
    scatter, constraint = (basis.mT @ matrix @ basis for matrix in quadratic)
    scatter += np.einsum("bii->b", scatter)[:, None, None] * _PULL
    return (basis @ Quadratic(scatter, constraint).best(np.eye(4))[0][..., None])[..., 0]
