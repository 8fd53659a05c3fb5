"""Fitting a family to ridge points, robustly, and learning how far each point can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from ...core.compiled import Array, Floats
from ...core.rings.line import SIGNIFICANT
from .family import Family
from .ridges import Ridges

_OUTLIER = 4.0  # Standard deviations.
_LEAST_ERROR = 1e-4  # Pixels.
_MANY = 30
_STRETCHES = 16


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A fitted family. Residuals and variances are across the ring, in pixels.

    `variance` is each point's pixel noise plus whatever else its ring's scatter shows.
    `information` is the normal matrix of the free parameters, with the rings' sizes eliminated.
    `blur` is how far one standard deviation of the unknown blur moves them.
    """

    family: Family
    residuals: Floats
    variance: Floats
    inliers: Array
    information: Floats
    blur: Floats


def adjust(family: Family, ridges: Ridges, free: int, steps: int = 6) -> Adjustment:
    """Gauss–Newton steps on the first `free` parameters, weighing the points anew each time."""
    ring = ridges.ring
    level = family.level(ridges.points)
    residuals = (level - ring_median(level, ring)[ring]) / family.steepness(ridges.points)
    for _ in range(steps):
        variance = point_variance(residuals, ridges)
        inliers = (residuals**2 < _OUTLIER**2 * variance) & (abs(residuals) < ridges.reach)
        gradient = family.gradient(ridges.points)
        steepness = np.hypot(*gradient.T)
        # Derivatives at the noisy points themselves would bias what short arcs fix poorly.
        on_curve = ridges.points - gradient * (inliers * residuals / steepness)[:, None]
        weights = inliers / (variance * steepness**2)
        design = about_ring_means(family.derivatives(on_curve, free), ring, weights)
        information = (design.T * weights) @ design
        step = -inverse(information) @ (design.T @ (weights * residuals * steepness))
        cost = inliers @ (residuals**2 / variance)
        for fraction in (1, 0.3, 0.1, 0):
            trial = Family(
                family.parameters + fraction * np.pad(step, (0, 6 - free)), family.saddle
            )
            if not trial.plausible:
                continue
            level = about_ring_means(trial.level(ridges.points)[:, None], ring, weights)[:, 0]
            residuals = level / trial.steepness(ridges.points)
            if inliers @ (residuals**2 / variance) <= cost:
                break
        family = trial
        if step @ information @ step < 0.1:
            break
    outwards = np.sign(family.level(ridges.points))
    blur = inverse(information) @ (design.T @ (weights * outwards * ridges.blur * steepness))
    return Adjustment(family, residuals, variance, inliers, information, blur)


def point_variance(residuals: Floats, ridges: Ridges) -> Floats:
    """The variance from pixel noise, changed on any ring whose scatter contradicts it.

    Of an excess, part is taken to scale with the pixel noise, as texture does, and the rest to be
    the same at every point, as a distortion is.
    """
    ring, noise = ridges.ring, ridges.variance + _LEAST_ERROR**2
    squares = residuals**2 / noise
    # A few points may agree closely by luck, so only many can show a ring to be better than usual.
    few = np.bincount(ring) < _MANY
    typical = np.maximum(ring_median(squares, ring), few * np.median(squares))
    kept = squares < _OUTLIER**2 * np.maximum(typical / 0.455, 1e-6)[ring]  # χ²'s median
    count = np.maximum(np.bincount(ring, kept), 2)
    ratio = np.maximum(np.bincount(ring, kept * squares) / (count - 1), 1e-6)
    usual = float(np.median(ratio))
    ratio = np.where(abs(np.log(ratio / usual)) > 2.5 * np.sqrt(2 / (count - 1)), ratio, usual)
    ratio = np.maximum(ratio, few * usual)
    variance = noise * np.minimum(ratio, np.sqrt(ratio))[ring]
    lumps = np.maximum(ratio - np.sqrt(ratio), 0) * ring_median(noise, ring)
    variance = variance + lumps[ring]
    scatter = np.bincount(ring, kept * residuals**2 / variance) / (count - 1)
    return (
        variance * np.where(ratio > 2, np.maximum(scatter, np.where(few, 1.0, 0.1)), 1.0)[ring]
        + _LEAST_ERROR**2
    )


def shared_error(
    scores: Floats, sector: Floats, ring: Array | None, fitted: int
) -> tuple[float, float]:
    """How much the errors that run along the rings raise a variance, and the degrees of freedom.

    `scores` are residuals over their standard errors. They are summed over stretches of each ring,
    or of all rings together if `ring` is None. Independent errors give sums with the variance of
    their terms; the factor is 1, with infinite freedom, unless an F test rejects that.
    """
    ring = np.zeros(len(scores), int) if ring is None else ring
    count = np.bincount(ring)
    rank = np.empty(len(scores))
    rank[np.lexsort((sector, ring))] = np.arange(len(scores))
    stretches = np.clip(count // 3, 1, _STRETCHES)
    place = (rank - (np.cumsum(count) - count)[ring]) / count[ring]
    block = ring * _STRETCHES + (place * stretches[ring]).astype(int)
    sizes = np.bincount(block)
    between = np.sum(np.bincount(block, scores) ** 2 / np.maximum(sizes, 1))
    dof, rest = (
        np.count_nonzero(sizes) - np.count_nonzero(count) - fitted,
        len(scores) - np.count_nonzero(sizes),
    )
    within = (scores @ scores - between) / max(int(rest), 1)
    if dof < 2 or within <= 0 or fdtrc(dof, rest, between / dof / within) > 10 * SIGNIFICANT:
        return 1.0, np.inf
    return max(float(between / dof / np.mean(scores**2)), 1.0), float(dof)


def parameter_covariance(fit: Adjustment, ridges: Ridges) -> tuple[Floats, float]:
    """The covariance of the family's free parameters, and its degrees of freedom."""
    used, free = fit.inliers, len(fit.information)
    scores = (fit.residuals / np.sqrt(fit.variance))[used]
    dof = max(len(scores) - ridges.rings - free, 1)
    factor, freedom = max(
        shared_error(scores, ridges.sector[used], ring, free) for ring in (None, ridges.ring[used])
    )
    covariance = inverse(fit.information) * factor * (scores @ scores / dof)
    return covariance + np.outer(fit.blur, fit.blur), min(dof, freedom)


def about_ring_means(values: Floats, ring: Array, weights: Floats) -> Floats:
    """Columns of `values`, less their weighted mean over each ring."""
    total = np.bincount(ring, weights + 1e-300)
    means = np.array(
        [np.bincount(ring, (weights + 1e-300) * column) / total for column in values.T]
    )
    return values - means.T[ring]


def inverse(information: Floats) -> Floats:
    """The inverse of a normal matrix in mixed units. What it does not fix comes out huge."""
    scale = 1 / np.sqrt(np.diag(information) + 1e-100)
    scales = np.outer(scale, scale)
    return np.linalg.inv(information * scales + 1e-13 * np.eye(len(scale))) * scales


def ring_median(values: Floats, ring: Array) -> Floats:
    count = np.bincount(ring)
    return values[np.lexsort((values, ring))][np.cumsum(count) - (count + 1) // 2]
