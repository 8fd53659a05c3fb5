"""The conic that most of the points agree on, which is where a robust fit starts.

Conics through a few points each are ranked by their least trimmed squares, which gives the scale
of the noise. They are then ranked by their squares capped at that scale, so that the one with the
most support wins. The best few are refitted at both stages.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..compiled import Array, Floats
from ..geometry.design import conic_design, gradient_design
from .request import Request
from .solve import PointSets

_TRIALS = 400  # With 45% of outliers, every trial holds one about once in 10⁹ fits.
_REFINED = 10
_MOST_SEARCHED = 400
_CAP = 4.5  # Times the trimmed RMS, which is 0.4 to 1 times the noise.

Cap = Callable[[Floats], Floats | float]


@lru_cache(maxsize=64)
def _subsets(n: int, size: int) -> Array:
    # RandomState's stream is frozen, so results repeat across versions of NumPy too.
    return np.random.RandomState(0).random_sample((_TRIALS, n)).argsort(axis=1)[:, :size]


class _Cloud:
    """Points, as the design of a model whose conics are basis @ parameters."""

    def __init__(self, points: Floats, relative: Floats, basis: Floats) -> None:
        self.design = conic_design(points) @ basis
        self.gradient = gradient_design(points) @ basis * np.sqrt(relative)[:, None, None]

    def squares(self, conics: Floats) -> tuple[Floats, Floats]:
        """(conics, points): the first-order squared distance Z²/|∇Z|², and |∇Z|²."""
        slopes = (conics @ self.gradient[:, 0].T) ** 2 + (conics @ self.gradient[:, 1].T) ** 2
        slopes += 1e-6 * slopes.mean(axis=1, keepdims=True) + 1e-300
        return (conics @ self.design.T) ** 2 / slopes, slopes

    def refit(self, weights: Floats) -> Floats:
        """The self-normalised fit for each row of weights."""
        scatter = (self.design.T * weights[:, None]) @ self.design
        flat = self.gradient.reshape(-1, self.design.shape[1])
        total = scatter + (flat.T * np.repeat(weights, 2, axis=1)[:, None]) @ flat
        total += 1e-14 * np.trace(total, axis1=1, axis2=2)[:, None, None] * np.eye(flat.shape[1])
        whitener = np.linalg.inv(np.linalg.cholesky(total))
        vectors = np.linalg.eigh(whitener @ scatter @ whitener.transpose(0, 2, 1))[1]
        return np.einsum("bji,bj->bi", whitener, vectors[:, :, 0])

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


def consensus(one: PointSets, request: Request, least: int) -> Array:
    """A Boolean for each point of the one set: the `least` or more that agree on a conic."""
    points, n = one.points @ request.calibration.linear.T, len(one.points)
    middle = request.calibration.linear @ one.centers if request.centred else points.mean(axis=0)
    # Trials pick points by rank, so they do not depend on the order or the orientation.
    radii = np.hypot(*(points - middle).T)
    ranked = np.argsort(radii, kind="stable")
    searched = ranked[np.linspace(0, n - 1, min(n, _MOST_SEARCHED)).astype(int)]
    middle = middle if request.centred else np.median(points, axis=0)
    radii = np.hypot(*(points - middle).T)
    points = (points - middle) / np.median(radii[radii > 0])

    basis = np.eye(6)
    if request.kind == "circle":
        basis = np.column_stack([basis[0] + basis[2], basis[3], basis[4], basis[5]])
    if request.centred:
        basis = np.delete(basis, [-3, -2], axis=1)
    relative = one.relative if len(one.relative) else np.ones(n)
    cloud = _Cloud(points[searched], relative[searched], basis)
    through = cloud.design[_subsets(len(searched), request.parameters)]
    trials = np.linalg.qr(through.transpose(0, 2, 1), mode="complete")[0][:, :, -1]

    count = int(np.ceil(least * len(searched) / n))
    tightest = cloud.best(
        trials, lambda s: np.partition(s, count - 1, axis=1)[:, count - 1 : count]
    )
    cap = _CAP**2 * np.sort(cloud.squares(tightest[:1])[0][0])[:count].mean() + 1e-20
    winner = cloud.best(np.vstack([tightest, trials]), lambda _: cap)[:1]
    squares = _Cloud(points, relative, basis).squares(winner)[0][0]
    return squares <= max(cap, np.partition(squares, least - 1)[least - 1])
