"""A linear model of correlated ring sizes, which neither stray rings nor a poor model can fool."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import fdtrc

from ..compiled import Array, Floats

#: The share of sound patterns that any one test of a pattern may reject.
SIGNIFICANT = 1e-3

_MOST_STRAYS = 8


class Sizes(NamedTuple):
    """A value for each ring. `blur` is a further error, which moves them all at once."""

    values: Floats
    covariance: Floats
    blur: Floats
    dof: float


class LineFit(NamedTuple):
    """A fit to the rings in `rows`, whose `coefficients` are `response` @ their values.

    Attributes
    ----------
    scores
        How many standard errors each ring is from what the others predict.
    extra
        The variance that each ring needs beyond its own.
    chance
        That of so large a χ² from the rings' own errors.
    """

    rows: Array
    coefficients: Floats
    covariance: Floats
    response: Floats
    dof: float
    scores: Floats
    extra: float
    chance: float

    def chance_of_last(self) -> float:
        """The probability of so large a last coefficient, if it is in truth zero."""
        return float(fdtrc(1, self.dof, self.coefficients[-1] ** 2 / self.covariance[-1, -1]))


def robust_line(design: Floats, sizes: Sizes) -> LineFit:
    """The fit without the strays.

    The worst rings are removed one at a time. All up to the last that was a significant stray from
    the line of the rest stay out, so that two strays cannot hide each other.
    """
    rows, spare = np.arange(len(design)), len(design) - design.shape[1]
    fit = best = _fit_line(design, sizes, rows)
    for _ in range(min(len(rows) // 4 + 1, spare - 2, _MOST_STRAYS) * (fit.extra > 0)):
        worst = rows[np.argmax(abs(fit.scores))]
        rows = rows[rows != worst]
        if np.linalg.matrix_rank(design[rows]) < design.shape[1]:
            break
        fit = _fit_line(design, sizes, rows)
        both = _fit_line(design, sizes, np.r_[rows, worst], fit.extra)
        if fdtrc(1, fit.dof, both.scores[-1] ** 2) < 10 * SIGNIFICANT / len(rows):
            best = fit
        if not fit.extra:
            break
    return best


def _fit_line(design: Floats, sizes: Sizes, rows: Array, extra: float | None = None) -> LineFit:
    """Generalised least squares on some rings, each with an `extra` variance.

    Unless it is given, that is zero if the rings' own errors explain their scatter, and otherwise
    what brings χ² down to its degrees of freedom (Paule and Mandel's estimate).
    """
    variances, axes = np.linalg.eigh(sizes.covariance[np.ix_(rows, rows)])
    variances = np.maximum(variances, 1e-14 * variances.max())
    design, values = axes.T @ design[rows], axes.T @ sizes.values[rows]
    spare, dof = len(design) - design.shape[1], min(sizes.dof, 1e9)

    def response_for(extra: float) -> Floats:
        root = np.sqrt(variances + extra)
        return np.linalg.pinv(design / root[:, None]) / root

    def chi2(extra: float) -> float:
        residuals = values - design @ response_for(extra) @ values
        return float(np.sum(residuals**2 / (variances + extra)))

    chance = float(fdtrc(spare, dof, chi2(0.0) / spare)) if spare else 1.0
    if extra is None and chance < 10 * SIGNIFICANT:
        ceiling = np.log(values @ values)
        extra = np.exp(brentq(lambda x: chi2(np.exp(x)) - spare, ceiling - 120, ceiling, xtol=1e-3))
    extra = extra or 0.0
    response, variances = response_for(extra), variances + extra
    projector = axes @ ((np.eye(len(design)) - design @ response) / variances[:, None])
    scores = projector @ values / np.sqrt(abs(np.einsum("ij,ij->i", projector, axes)) + 1e-300)
    blur = response @ axes.T @ sizes.blur[rows]
    covariance = (response * variances) @ response.T + np.outer(blur, blur)
    dof = min(dof, spare) if extra else dof
    return LineFit(
        rows, response @ values, covariance, response @ axes.T, dof, scores, extra, chance
    )
