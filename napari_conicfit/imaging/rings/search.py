"""Rough families of rings, from the directions of the fringes alone.

A family's rings are the orbits of a linear flow ẋ = A x in homogeneous coordinates. The tangent
line ℓ at a point x therefore obeys ℓᵀ A x = 0, which is linear in A: two directions fix a family
of circles, four one of concentric conics, and seven a tilted one. Random samples propose flows,
and reweighting polishes the best. The centre, an eigenvector of A, may lie anywhere.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import LinAlgError, eigh

from ...core.compiled import Floats
from ...core.rings.family import Family
from .directions import Directions

_TOLERANCE = np.radians(4)
_PROPOSALS = 3
_SAMPLES = 200
_LEAST_CELLS = 8
_COMPASS = 18  # Bins of direction.

# Flows as combinations of the eight free entries of A, taken row by row.
_ENTRY = np.eye(8)
_CIRCLES = np.array([_ENTRY[1] - _ENTRY[3], _ENTRY[2], _ENTRY[5]]).T
_CONICS = np.array([_ENTRY[0] - _ENTRY[4], *_ENTRY[[1, 2, 3, 5]]]).T


def propose_families(
    directions: Directions, *, saddle: bool, near: Floats | None
) -> Iterator[tuple[float, Family]]:
    """A few families and their scores, each from the directions that the others leave."""
    if len(directions.points) < _LEAST_CELLS:
        return
    field = _Field(directions, saddle)
    weights = directions.weights
    if near is not None:
        distance = np.linalg.norm(
            directions.points[:, None] - near[None, :: 1 + len(near) // 32], axis=2
        ).min(axis=1)
        reach = np.sort(distance)[min(4 * _LEAST_CELLS, len(distance) - 1)]
        weights = weights / (1 + (distance / reach) ** 2) ** 2
    rng = np.random.default_rng(0)
    for _ in range(_PROPOSALS):
        flow = field.best_flow(weights, rng)
        if flow is None:
            break
        agreement = field.agreement(flow, _TOLERANCE)
        family = field.family(flow)
        if family is not None and agreement[weights > 0].sum() >= _LEAST_CELLS / 2:
            yield float(field.score(flow, weights)), family
        weights = weights * (field.agreement(flow, 2 * _TOLERANCE) < 0.25)


class _Field:
    """The directions in centred, scaled coordinates, as linear functions of a flow."""

    def __init__(self, directions: Directions, saddle: bool) -> None:
        self.saddle = saddle
        self.origin = directions.points.mean(axis=0)
        self.scale = float(directions.points.std(axis=0).max()) + 1
        y, x = ((directions.points - self.origin) / self.scale).T
        one, zero = np.ones_like(y), np.zeros_like(y)
        dy = np.array([y, x, one, zero, zero, zero, -y * y, -y * x])
        dx = np.array([zero, zero, zero, y, x, one, -x * y, -x * x])
        ny, nx = directions.normals.T
        self.across, self.along = ny * dy + nx * dx, nx * dy - ny * dx
        compass = (np.arctan2(ny, nx) / np.pi * _COMPASS + 0.5) % _COMPASS
        self.compass = np.eye(_COMPASS)[compass.astype(int) % _COMPASS]

    def agreement(self, flows: Floats, tolerance: float) -> Floats:
        across, along = (flows @ self.across) ** 2, (tolerance * flows @ self.along) ** 2
        return (along / (along + across + 1e-300)) ** 2

    def score(self, flows: Floats, weights: Floats) -> Floats:
        """Support, with diminishing returns in each direction, so that straight lines lose."""
        support = (self.agreement(flows, _TOLERANCE) * weights) @ self.compass
        return np.sqrt(support).sum(axis=-1)

    def best_flow(self, weights: Floats, rng: np.random.Generator) -> Floats | None:
        if np.count_nonzero(weights) < _LEAST_CELLS:
            return None
        models = [_CONICS] if self.saddle else [_CIRCLES, _CONICS]
        flows = [
            self.polished(self.sampled(model, weights, rng), _CONICS, weights) for model in models
        ]
        scores = [self.score(flow, weights) * (self.family(flow) is not None) for flow in flows]
        if not self.saddle:
            for start in [*flows, self.sampled(_ENTRY, weights, rng)]:
                flows.append(self.polished(start, _ENTRY, weights))
                valid = self.family(flows[-1]) is not None
                scores.append(
                    0.95 * valid * self.score(flows[-1], weights)
                )  # Tilt must pay its way.
        return flows[int(np.argmax(scores))]

    def sampled(self, model: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
        """The best of the flows through random minimal sets of directions."""
        size = (_SAMPLES, model.shape[1] - 1)
        chosen = rng.choice(len(weights), size, p=weights / weights.sum())
        flows = np.linalg.svd((self.across.T @ model)[chosen])[2][:, -1] @ model.T
        hyperbolic = flows[:, 0] * flows[:, 4] < flows[:, 1] * flows[:, 3]
        allowed = (hyperbolic == self.saddle) | (model is _ENTRY)
        return flows[np.argmax(self.score(flows, weights) * allowed)]

    def polished(self, flow: Floats, model: Floats, weights: Floats) -> Floats:
        """Least squares in the angles, with weights that close in on the agreeing directions."""
        across, along = model.T @ self.across, model.T @ self.along
        for tolerance in _TOLERANCE * np.array([2, 2, 1.5, 1.5, 1, 1, 1, 1]):
            speed = (flow @ self.across) ** 2 + (flow @ self.along) ** 2
            w = weights * self.agreement(flow, tolerance) / (speed + 0.01 * speed.mean())
            misfit = (across * w) @ across.T
            try:
                flow = model @ eigh(misfit, misfit + (along * w) @ along.T)[1][:, 0]
            except (LinAlgError, ValueError):  # The directions do not fix a flow.
                break
        return flow

    def family(self, flow: Floats) -> Family | None:
        """The family of a flow, if it is of the kind sought and its centre is in reach."""
        matrix = np.append(flow, 0).reshape(3, 3)
        matrix -= np.trace(matrix) / 3 * np.eye(3)
        values = np.linalg.eigvals(matrix)
        if (abs(values.imag).max() == 0) != self.saddle:
            return None
        still = values[np.argmin(abs(values if self.saddle else values.imag))].real
        left, _, right = np.linalg.svd(matrix - still * np.eye(3))
        point, line = right[-1], left[:, -1]
        if abs(point[2]) < 0.02 or abs(line @ point) < 1e-3:
            return None
        center = point[:2] / point[2]
        (a, b), (c, d) = matrix[:2, :2] - np.outer(center, matrix[2, :2])
        shape = np.array([[c, (d - a) / 2], [(d - a) / 2, -b]])
        if not np.linalg.cond(shape) < 1e6:
            return None
        tilt = line[:2] / (line[:2] @ center + line[2]) / self.scale
        tilted = flow[6:].any()
        family = Family.of(self.origin + self.scale * center, shape, tilt if tilted else None)
        return family if family.plausible else None
