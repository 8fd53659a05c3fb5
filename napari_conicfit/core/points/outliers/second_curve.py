"""Outliers that lie on a second curve, and where that comes too close to tell the two apart.

There, its points pass any test of their residuals, and pull the fit towards them. So the points are
fitted as a mixture of two conics and an even background, and the stretch where the conics nearly
meet is left out whole. That is a choice by place and not by residual, so it adds no bias.
"""

from typing import NamedTuple

import numpy as np

from ...compiled import Array, Floats
from ...paper.conics import CONICS
from ..request import FitRequest
from ..solve import PackedSets
from .consensus import Distances, centred_points, model_basis

_FEWEST = 8  # Points for a second conic: five determine one, and the rest must confirm it.
_ROUNDS = 12
_CLEAR = 4.0  # The σ from a curve beyond which a point is surely not on it.
_APART = 5.0  # Of a curve this many σ away, 7% of the points are within the usual cut of 3.5σ.
_SKEWED = 2.0  # Standard errors of the skewness: one good fit in twenty is looked into.
_EVIDENCE = 15.0  # The gain in log likelihood: Schwarz's penalty for 6 parameters and 150 points.


class Split(NamedTuple):
    """For each point: whether it is likelier the main curve's, and whether it may be either's."""

    likely: Array
    shared: Array


class _Mixture(NamedTuple):
    """`squares` are each point's squared distances from each curve, in units of the noise."""

    conics: list[Floats]
    shares: Floats
    variance: float
    squares: Floats
    likelihood: float


def split_curves(one: PackedSets, request: FitRequest, keep: Array) -> Split | None:
    """None unless a second curve touches the one through the points to `keep`."""
    if keep.sum() < 2 * _FEWEST:
        return None
    (points, searched), errors = centred_points(one, request), one.error_roots(request.calibration)
    models = [
        Distances.to_conics(points, errors, basis) for basis in (model_basis(request), CONICS)
    ]
    first = models[0].refit(keep[None] / 1.0)
    first = models[0].refit(keep / models[0].squares(first)[1])
    residuals = _signed(models[0], first)
    variance = float(np.mean(residuals[keep] ** 2))
    skew = np.mean(residuals[keep] ** 3) / (variance**1.5 + 1e-300) * np.sqrt(keep.sum() / 6)
    if variance < 1e-14 or ((~keep).sum() < _FEWEST / 2 and abs(skew) < _SKEWED):
        return None
    suspects = ~keep
    if suspects.sum() < len(keep) / 8:  # Then it is mostly hidden, in the longer tail.
        tail = residuals * np.sign(residuals[~keep].sum() if abs(skew) < _SKEWED else skew)
        suspects = suspects | (tail >= np.sort(tail)[-max(len(keep) // 6, _FEWEST)])
    rows = searched[suspects[searched]]
    if len(rows) < _FEWEST:
        return None
    some = Distances.to_conics(points[rows], errors[rows], CONICS)
    second = some.best(some.through(np.arange(len(rows))), lambda _: 4 * variance)[:1]
    if np.mean(some.squares(second)[0] < 4 * variance) < 0.5:
        return None

    background = 1 / float(np.ptp(points, axis=0).max())
    alone = _fit_mixture(models[:1], [first], variance, background)
    both = _fit_mixture(models, [first, second], variance, background)
    main = int(both.shares[1] > both.shares[0])
    own, other = both.squares[main], both.squares[1 - main]
    # Noise with long tails is no second curve: it has strays on both sides of the first.
    beside = (own > _CLEAR**2) & (own < (3 * _CLEAR) ** 2)
    explained = not beside.any() or np.mean(other[beside] < _CLEAR**2) > 2 / 3
    resolved = np.sum((own > _CLEAR**2) & (other < _CLEAR**2)) >= _FEWEST / 2
    if both.likelihood - alone.likelihood < _EVIDENCE or not (explained and resolved):
        return None
    near, far = (
        _signed(m, g) / np.sqrt(both.variance) for m, g in zip(models, both.conics, strict=True)
    )
    slopes = [(m.gradient @ g[0]) for m, g in zip(models, both.conics, strict=True)]
    cosine = np.sum(slopes[0] * slopes[1], axis=1) / np.prod(np.linalg.norm(slopes, axis=2), axis=0)
    gap = np.abs(near - cosine * far if main else far - cosine * near)  # From the main one's foot.
    on_curve = own < _CLEAR**2
    shared = on_curve & (gap < _APART)
    likelier = own - other < 2 * np.log(both.shares[main] / both.shares[1 - main])
    # Where the curves merely cross, the strays fall evenly on both sides and do no harm.
    return (
        Split(on_curve & (likelier | ~shared), shared)
        if (shared & (np.abs(cosine) > 0.9)).sum() > 2
        else None
    )


def _signed(model: Distances, conic: Floats) -> Floats:
    return np.copysign(np.sqrt(model.squares(conic)[0][0]), model.design @ conic[0])


def _fit_mixture(
    models: list[Distances], conics: list[Floats], variance: float, background: float
) -> _Mixture:
    """Expectation–maximisation, for curves with the same noise. `background` is a density."""
    shares = np.array([0.7, 0.2][: len(models)] + [0.1])
    for _ in range(_ROUNDS):
        squares, slopes = np.concatenate(
            [m.squares(g) for m, g in zip(models, conics, strict=True)], axis=1
        )
        density = np.exp(-squares / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        density = np.vstack([density, np.full(squares.shape[1], background)]) * shares[:, None]
        total = density.sum(axis=0)
        found = _Mixture(conics, shares, variance, squares / variance, float(np.log(total).sum()))
        members = density / total + 1e-12
        conics = [model.refit(members[k, None] / slopes[k]) for k, model in enumerate(models)]
        fitted = sum(conic.size - 1 for conic in conics)
        variance = (
            float(np.sum(members[:-1] * squares) / max(members[:-1].sum() - fitted, 1)) + 1e-30
        )
        shares = members.mean(axis=1)
    return found
