"""Which points belong to the curve, when some do not.

1. Conics through a few points each are ranked by their least trimmed squares.
2. The best are refitted to the points nearest them, and the tightest wins.
3. From its points, the set grows or shrinks until it holds just those whose residuals, studentised
   by the fit's own uncertainty, chance could give.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from .compiled import Array, Floats
from .design import conic_design, gradient_design
from .kernel.layout import FITTED
from .levels import threshold
from .posterior import Posterior
from .request import Request
from .solve import PointSets, solve

_GOOD_SHARE = 0.55  # At least this share of the points must be on the curve.
_TRIALS = 400  # With that share, all of them hold an outlier once in 10⁹ fits.
_REFINED = 8
_MOST_SEARCHED = 400
_LOST = 0.03  # How many good points a fit rejects, on average.


def find_inliers(one: PointSets, request: Request) -> Array:
    """A Boolean for each point of the one set, which the plain fit has accepted."""
    n, parameters = len(one.points), request.parameters
    least = max(int(np.ceil(_GOOD_SHARE * n)), (n + parameters + 1) // 2, parameters + 2)
    if least >= n:
        return np.ones(n, dtype=bool)
    return _settle(one, request, _tightest(one, request, least), least)


@lru_cache(maxsize=64)
def _subsets(n: int, size: int) -> Array:
    # RandomState's stream is frozen, so results repeat across versions of NumPy too.
    return np.random.RandomState(0).random_sample((_TRIALS, n)).argsort(axis=1)[:, :size]


def _tightest(one: PointSets, request: Request, least: int) -> Array:
    """The `least` points nearest to the conic of least trimmed squares."""
    points = one.points @ request.calibration.linear.T
    middle = request.calibration.linear @ one.centers if request.centred else points.mean(axis=0)
    radii = np.hypot(*(points - middle).T)
    points = (points - middle) / np.median(radii[radii > 0])
    noise = np.sqrt(one.relative) if len(one.relative) else np.ones(len(points))
    # Trials pick points by rank, so they do not depend on the order or the orientation.
    ranked = np.argsort(radii, kind="stable")
    searched = ranked[np.linspace(0, len(ranked) - 1, min(len(ranked), _MOST_SEARCHED)).astype(int)]
    count = int(np.ceil(least * len(searched) / len(points)))

    basis = np.eye(6)
    if request.kind == "circle":
        basis = np.column_stack([basis[0] + basis[2], basis[3], basis[4], basis[5]])
    if request.centred:
        basis = np.delete(basis, [-3, -2], axis=1)
    design, gradient = conic_design(points[searched]), gradient_design(points[searched])
    through = (design @ basis)[_subsets(len(searched), request.parameters)]
    conics = np.linalg.qr(through.transpose(0, 2, 1), mode="complete")[0][:, :, -1] @ basis.T

    def nearest(conics: Floats) -> tuple[Array, Floats]:
        squares = _squared_distances(conics, design, gradient) / noise[searched] ** 2
        rows = np.argpartition(squares, count - 1, axis=1)[:, :count]
        return rows, np.take_along_axis(squares, rows, axis=1).sum(axis=1)

    rows, scores = nearest(conics)
    best = np.argsort(scores)[:_REFINED]
    conics, rows, scores = conics[best], rows[best], scores[best]
    for _ in range(4):
        refitted = _taubin(design[rows] @ basis, gradient[rows] @ basis) @ basis.T
        new_rows, new_scores = nearest(refitted)
        better = new_scores < scores
        conics[better], rows[better] = refitted[better], new_rows[better]
        scores[better] = new_scores[better]
    winner = conics[[scores.argmin()]]
    squares = _squared_distances(winner, conic_design(points), gradient_design(points))[0]
    keep = np.zeros(len(points), dtype=bool)
    keep[np.argpartition(squares / noise**2, least - 1)[:least]] = True
    return keep


def _squared_distances(conics: Floats, design: Floats, gradient: Floats) -> Floats:
    """(conics, points): Z²/|∇Z|², the first-order distance."""
    slopes = (conics @ gradient[:, 0].T) ** 2 + (conics @ gradient[:, 1].T) ** 2
    return (conics @ design.T) ** 2 / (slopes + 1e-300)


def _taubin(design: Floats, gradient: Floats) -> Floats:
    """The unweighted self-normalised fit of each of a stack of designs."""
    scatter = design.transpose(0, 2, 1) @ design
    flat = gradient.reshape(len(design), -1, design.shape[-1])
    total = scatter + flat.transpose(0, 2, 1) @ flat
    total += 1e-14 * np.trace(total, axis1=1, axis2=2)[:, None, None] * np.eye(total.shape[-1])
    whitener = np.linalg.inv(np.linalg.cholesky(total))
    vectors = np.linalg.eigh(whitener @ scatter @ whitener.transpose(0, 2, 1))[1]
    return np.einsum("bji,bj->bi", whitener, vectors[:, :, 0])


def _settle(one: PointSets, request: Request, keep: Array, least: int) -> Array:
    n = len(keep)
    points = request.calibration.to_world(one.points)
    noise = np.sqrt(one.relative) if len(one.relative) else np.ones(n)
    model = request if request.kind in ("circle", "parabola") else request.free
    seen: set[bytes] = set()
    while keep.tobytes() not in seen and len(seen) < 30:
        subset = one.select(0, keep)
        solution = solve(subset, model)[0]
        if solution["status"] != FITTED:
            return np.ones(n, dtype=bool)
        residual, leverage = _studentise(Posterior.of(solution), solution, points, noise, keep)
        count, dof = keep.sum(), float(solution["dof"])
        if len(one.known):
            limit = threshold(1 - _LOST / n, np.inf) * max(
                1.0, solution["scatter"] / solution["sigma"]
            )
            score = residual / np.sqrt(np.where(keep, 1 - leverage, 1 + leverage).clip(1e-9))
        else:
            dof = count - request.parameters
            # A kept point is judged as if it had been left out.
            own = residual**2 / (1 - leverage).clip(1e-9)
            left_out = np.sqrt(own * (dof - 1) / (dof - own).clip(1e-9))
            score = np.where(keep, left_out, residual / np.sqrt(1 + leverage))
            limit = threshold(1 - _LOST / n, dof - keep)
            if not seen:  # The tightest points understate the noise.
                limit = limit / _trimmed_deviation(count / n)
        seen.add(keep.tobytes())
        ratio = score / limit
        passed = ratio <= max(1.0, np.partition(ratio, least - 1)[least - 1])
        keep = passed & ~_isolated(points, passed, leverage, keep, request.parameters)
    return keep


def _studentise(
    posterior: Posterior, solution: Array, points: Floats, noise: Floats, keep: Array
) -> tuple[Floats, Floats]:
    """Each point's distance over its noise; and the curve's variance there, over the point's."""
    conic = posterior.conic
    feet = conic.nearest(points)
    sigma = solution["sigma"] * noise / np.sqrt(np.mean(noise[keep] ** 2))
    local = conic.to_local(feet)
    slope = ((gradient_design(local) @ posterior.mean) ** 2).sum(axis=1)
    variance = ((conic_design(local) @ posterior.root) ** 2).sum(axis=1) / slope
    unit = sigma * max(1.0, solution["widening"]) / posterior.scale
    return np.hypot(*(points - feet).T) / sigma, variance / unit**2


def _trimmed_deviation(share: float) -> float:
    """The standard deviation of the central share of a unit normal distribution."""
    return float(np.sqrt(special.chdtr(3, special.chdtri(1, 1 - share)) / share))


def _isolated(
    points: Floats, passed: Array, leverage: Floats, kept: Array, parameters: int
) -> Array:
    """Strays that happen to lie where the curve is extrapolated, and would steer it.

    No residual shows them, so they are known by their leverage and their distance from the
    rest. They are looked for only where other outliers show that there are strays.
    """
    from scipy.spatial import KDTree

    isolated, count = np.zeros(len(points), dtype=bool), passed.sum()
    if len(points) - count < 3 or count < 4 * parameters:
        return isolated
    hat = np.where(kept, leverage, leverage / (1 + leverage))
    neighbours = min(4, len(points) - count)
    gaps = KDTree(points[passed]).query(points[passed], [neighbours + 1])[0][:, 0]
    isolated[passed] = (gaps > 3 * np.quantile(gaps, 0.8)) & (hat[passed] > 2 * parameters / count)
    return isolated
