"""Refitting about the nearest parabola, for points whose free fit is far from the kind asked for.

The free fit's weights and its Gaussian errors hold only near it. Each pass takes the weights from
the parabola, and holds gᵀCg fixed only to first order about it; that converges on a parabola of
least gᵀSg/gᵀCg.
"""

import math

from ..compiled import indices, internal
from ..geometry.kinds import PARABOLA
from .layout import Columns, Struct, determinant
from .parabola import nearest_parabola
from .step import finish_root, scale_root, weighted_fit
from .weights import reweight

_PASSES = 8


@internal
def approach_boundary(data: Columns, noise: float, work: Struct, out: Struct) -> float:
    """Replace the free fit, if need be, and return by what factor the scatter grew."""
    distance, growth = nearest_parabola(out, work), 1.0
    out.separation, change = distance, 0.0  # The mean square change in the gradient, on the way.
    for i in range(5):
        for j in range(5):
            change += distance**2 * out.pencil[i] * work.constraint[i, j] * out.pencil[j]
    far = abs(distance) * noise > 3 * out.scatter or (out.kind == PARABOLA and change > 0.04)
    if far and change >= 1e-6:
        distance, growth = _refit(data, noise, distance, work, out)
    if out.kind != PARABOLA or not _is_needle(distance, growth * out.scatter, work, out):
        return growth

    # On a flat, noisy arc the best fit can be a parabola that folds back, with both arms among the
    # points. That halves the chance of each point, just as twice the scatter would.
    for i in range(6):
        work.waves[i], out.mean[i] = out.mean[i], 1.0 if i == 4 else 0.0  # The principal axis.
        for k in range(6):
            work.middle[i, k] = out.root[i, k]
    distance, flat = _refit(data, noise, 0.0, work, out)
    if flat < 2 * growth and not _is_needle(distance, flat * out.scatter, work, out):
        out.separation = 0.0  # The free fit had folded back too, and says nothing of the kind.
        return flat
    for i in range(6):
        out.mean[i] = work.waves[i]
        for k in range(6):
            out.root[i, k] = work.middle[i, k]
    return growth


@internal
def _refit(
    data: Columns, noise: float, distance: float, work: Struct, out: Struct
) -> tuple[float, float]:
    """From the parabola mean − distance·pencil. Returns the new distance, and the growth."""
    u, v, w, _, relative = data
    n, g, growth = len(u), out.mean, 1.0
    for _ in indices(_PASSES):
        for i in range(6):
            g[i] -= distance * out.pencil[i]
        variance = growth**2 * (out.scatter**2 + (noise * distance) ** 2 / n)
        reweight(g, min(variance, 0.01), True, data, work.moments)
        smallest = weighted_fit(u, v, w, relative, 0.0, 1.0, work, g)
        finish_root(work, smallest, False, False, out.root)
        growth = math.sqrt(smallest * n / max(n - 5, 1)) / max(out.scatter, work.floor)
        scale_root(out.root, noise * growth / math.sqrt(n))
        distance = nearest_parabola(out, work)
    return distance, growth


@internal
def _is_needle(distance: float, scatter: float, work: Struct, out: Struct) -> bool:
    """Whether the nearest parabola turns within two scatters, where the theory ends."""
    g = work.vector
    for i in range(6):
        g[i] = out.mean[i] - distance * out.pencil[i]
    return abs(determinant(g)) < 4 * abs(g[0] + g[2]) ** 3 * (2 * scatter) ** 2
