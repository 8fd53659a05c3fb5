"""Which ridge points follow one family, and whether that family is tilted."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from ...core.compiled import Array, Floats
from ...core.rings.errors import MEDIAN_CHI2, joint_errors, point_variances
from ...core.rings.family import Family
from ...core.rings.joint import TILT, JointFit, fit_jointly
from ...core.rings.line import SIGNIFICANT
from .ridges import Ridges

_OUTLIER = 4.0  # Standard deviations, which one good point in 16,000 exceeds.
_MOST_TURNS = 4
_UNTILTED = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Screened:
    """`residuals` are outwards from the family, in pixels."""

    family: Family
    residuals: Floats
    inliers: Array


def screen(ridges: Ridges, rough: Family) -> Screened:
    """The concentric family, unless the points demand a tilt."""
    level = abs(rough.level(ridges.points))
    residuals = (level - ridges.median(level)[ridges.ring]) / rough.steepness(ridges.points)
    may_tilt = not rough.saddle and ridges.rings > 1
    if may_tilt and rough.tilt.any():
        fit, weights = _reweighted(ridges, residuals, rough.horizon)
        if not _is_tilted(fit, ridges, weights):
            fit, weights = _reweighted(ridges, fit.residuals, None)
    else:
        fit, weights = _reweighted(ridges, residuals, None)
        if may_tilt:  # The first step towards a tilt tells whether to take it.
            trial = fit_jointly(ridges, weights, horizon=_UNTILTED, search=False)
            if _is_tilted(trial, ridges, weights):
                fit, weights = _reweighted(ridges, fit.residuals, _UNTILTED)
    if fit.family.plausible and fit.family.saddle == rough.saddle:
        return Screened(fit.family, fit.residuals, weights > 0)
    return Screened(rough, residuals, _weights(ridges, residuals) > 0)


def _reweighted(
    ridges: Ridges, residuals: Floats, horizon: Floats | None
) -> tuple[JointFit, Floats]:
    """Fit and weigh in turn, until the fit moves the rings by less than their errors."""
    for _ in range(_MOST_TURNS):
        weights = _weights(ridges, residuals)
        fit = fit_jointly(ridges, weights, horizon=horizon)
        moved, residuals = weights @ (fit.residuals - residuals) ** 2, fit.residuals
        if moved < 0.01 * len(weights):
            break
        if horizon is not None and fit.family.plausible:
            horizon = fit.family.horizon
    return fit, weights


def _weights(ridges: Ridges, residuals: Floats) -> Floats:
    """1/variance, and zero for an outlier. Medians come first, so that outliers cannot hide."""
    squares = residuals**2 / ridges.variance
    typical = np.maximum(ridges.median(squares), np.median(squares)) / MEDIAN_CHI2
    variance = point_variances(ridges, residuals, squares <= _OUTLIER**2 * typical[ridges.ring])
    return ((residuals**2 < _OUTLIER**2 * variance) & (abs(residuals) < ridges.reach)) / variance


def _is_tilted(fit: JointFit, ridges: Ridges, weights: Floats) -> bool:
    """Whether concentric rings would hardly give the tilt that one more step of `fit` finds."""
    step = fit.response[TILT] @ fit.residuals
    fit = replace(fit, residuals=fit.residuals + fit.modes[:, -2:] @ step)
    root, dof, _ = joint_errors(fit, ridges, weights)
    tilt = fit.vector[TILT] + step
    distance = tilt @ np.linalg.pinv(root[TILT] @ root[TILT].T) @ tilt
    return bool(fdtrc(2, dof, distance / 2) < SIGNIFICANT)
