"""The conic that most of the points agree on, which is where a robust fit starts.

Conics through a few points each are ranked by their least trimmed squares, which gives the scale
of the noise. They are then ranked by their squares capped at that scale, so that the one with the
most support wins. The best few are refitted at both stages.
"""

from collections.abc import Callable
from functools import lru_cache, reduce

import numpy as np

from ...compiled import Array, Floats
from ...paper.conics import CIRCLES, CONICS, conic_design, gradient_design
from ...paper.model import scatter_matrix, solve_eigenproblem
from ...paper.noise import normalising_constraint
from ..request import FitRequest
from ..solve import PackedSets

_TRIALS = 400  # With 45% of outliers, every trial holds one about once in 10⁹ fits.
_REFINED = 10
_MOST_SEARCHED = 400
_CAP = 4.5  # Times the trimmed RMS, which is 0.4 to 1 times the noise.

Cap = Callable[[Floats], Floats | float]


@lru_cache(maxsize=64)
def _subsets(n: int, size: int) -> Array:
    # RandomState's stream is frozen, so results repeat across versions of NumPy too.
    trials = _TRIALS * 2 ** max(size - 5, 0) // (1 + (size > 5))  # A quadric needs nine points.
    return np.random.RandomState(0).random_sample((trials, n)).argsort(axis=1)[:, :size]


class Distances:
    """From points to conics or quadrics, in units of the points' RMS noise."""

    def __init__(self, design: Floats, gradient: Floats) -> None:
        self.design, self.gradient = design, gradient

    @classmethod
    def to_conics(cls, points: Floats, errors: Floats, basis: Floats) -> "Distances":
        """To those that are basis @ parameters."""
        return cls(conic_design(points) @ basis, errors.mT @ gradient_design(points) @ basis)

    def squares(self, conics: Floats) -> tuple[Floats, Floats]:
        """(conics, points): the first-order squared distance Z²/|∇Z|², and |∇Z|²."""
        slopes = reduce(np.add, ((conics @ each.T) ** 2 for each in self.gradient.swapaxes(0, 1)))
        slopes += 1e-6 * slopes.mean(axis=1, keepdims=True) + 1e-300
        return (conics @ self.design.T) ** 2 / slopes, slopes

    def refit(self, weights: Floats) -> Floats:
        """The self-normalised fit for each row of weights."""
        constraint = normalising_constraint(self.gradient, weights)
        return solve_eigenproblem(scatter_matrix(self.design, weights), constraint).G0

    def through(self, rows: Array) -> Floats:
        """Conics through seeded choices among these points, as few at a time as determine one."""
        design = self.design[rows][_subsets(len(rows), self.design.shape[1] - 1)]
        return np.linalg.qr(design.mT, mode="complete")[0][:, :, -1]

    def best(self, conics: Floats, cap: Cap) -> Floats:
        """The few conics of least capped squares, after refitting; the very best comes first."""

        def cost(conics: Floats) -> Floats:
            squares = self.squares(conics)[0]
            return np.minimum(squares, cap(squares)).sum(axis=1)

        conics = conics[np.argsort(cost(conics))[:_REFINED]]
        costs = cost(conics)
        for _ in range(3):
            squares, slopes = self.squares(conics)
            refitted = self.refit(((squares <= cap(squares)) + 1e-12) / slopes)
            new = cost(refitted)
            conics[new < costs], costs = refitted[new < costs], np.minimum(costs, new)
        return conics[np.argsort(costs)]


def centred_points(one: PackedSets, request: FitRequest) -> tuple[Floats, Array]:
    """The points in the world, at a median radius of 1; and up to 400 of them to search among.

    Those are in an order that does not depend on the points' own order or orientation.
    """
    points, n = one.points @ request.calibration.linear.T, len(one.points)
    middle = request.calibration.linear @ one.centers if request.centred else points.mean(axis=0)
    ranked = np.argsort(np.hypot(*(points - middle).T), kind="stable")
    searched = ranked[np.linspace(0, n - 1, min(n, _MOST_SEARCHED)).astype(int)]
    middle = middle if request.centred else np.median(points, axis=0)
    radii = np.hypot(*(points - middle).T)
    return (points - middle) / np.median(radii[radii > 0]), searched


def model_basis(request: FitRequest) -> Floats:
    basis = CIRCLES if request.kind == "circle" else CONICS
    return np.delete(basis, [-3, -2], axis=1) if request.centred else basis


def consensus(one: PackedSets, request: FitRequest, least: int) -> Array:
    """A Boolean for each point of the one set: the `least` or more that agree on a conic."""
    (points, searched), basis = centred_points(one, request), model_basis(request)
    every = Distances.to_conics(points, one.error_roots(request.calibration), basis)
    return agreeing(every, searched, least)


def agreeing(every: Distances, searched: Array, least: int) -> Array:
    """The `least` or more points that agree on one model, which is sought among the `searched`."""
    some = Distances(every.design[searched], every.gradient[searched])
    trials = some.through(np.arange(len(searched)))
    count = int(np.ceil(least * len(searched) / len(every.design)))
    tightest = some.best(trials, lambda s: np.partition(s, count - 1, axis=1)[:, count - 1 : count])
    cap = _CAP**2 * np.sort(some.squares(tightest[:1])[0][0])[:count].mean() + 1e-20
    winner = some.best(np.vstack([tightest, trials]), lambda _: cap)[:1]
    squares = every.squares(winner)[0][0]
    return squares <= max(cap, np.partition(squares, least - 1)[least - 1])
