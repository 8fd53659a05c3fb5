"""Confidence levels, and the Student's t thresholds that go with them."""

from typing import Any

import numpy as np
from scipy import special


def probability(sigmas: Any) -> Any:
    """The share of a normal distribution within so many σ: 0.683 for 1, 0.954 for 2."""
    return special.erf(np.asarray(sigmas) / np.sqrt(2))


def threshold(level: Any, dof: Any) -> Any:
    """The t such that |T| < t has this probability; infinite with no degrees of freedom."""
    finite = np.clip(dof, 1e-3, 1e12)
    return np.where(np.equal(dof, 0), np.inf, -special.stdtrit(finite, (1 - level) / 2))[()]


def threshold_2d(level: Any, dof: Any) -> Any:
    """The radius that holds this share of a two-dimensional t distribution, √(2F(2, ν))."""
    finite = np.clip(dof, 0.5, 1e12)
    radius = np.sqrt(finite * np.expm1(-2 * np.log1p(-level) / finite))
    return np.where(np.equal(dof, 0), np.inf, radius)[()]


def below(x: Any, dof: Any) -> Any:
    """The probability that T < x; one half with no degrees of freedom."""
    return np.where(np.equal(dof, 0), 0.5, special.stdtr(np.clip(dof, 1e-3, 1e12), x))[()]


def mahalanobis_2d(x: Any, y: Any, xx: Any, xy: Any, yy: Any) -> Any:
    """The length of (x, y) under the covariance [[xx, xy], [xy, yy]]."""
    with np.errstate(all="ignore"):
        return np.sqrt(x * x / xx + (y - x * xy / xx) ** 2 / np.abs(yy - xy * xy / xx))
