"""A straight line through correlated r², which neither stray rings nor a poor model can fool."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import fdtrc

from ..compiled import Array, Floats
from .pattern import RingPattern

SIGNIFICANT = 1e-3

NEGLIGIBLE = 1e-4  # Of an order. Pixels place a fringe no better, even without noise.
_MOST_STRAYS = 8


def robust_line(
    design: Floats, pattern: RingPattern
) -> tuple[Floats, Floats, float, dict[str, str]]:
    """The line, its covariance and degrees of freedom, and flags.

    The worst rings are removed one at a time. All up to the last that was a significant stray from
    the line of the rest stay out, so that two strays cannot hide each other.
    """
    rows, spare = np.arange(len(design)), len(design) - design.shape[1]
    kept = rows
    fit = best = _fit_line(design, pattern, rows)
    for _ in range(min(len(rows) // 4 + 1, spare - 2, _MOST_STRAYS) * (fit.extra > 0)):
        worst = rows[np.argmax(abs(fit.scores))]
        rows = rows[rows != worst]
        if np.linalg.matrix_rank(design[rows]) < design.shape[1]:
            break
        fit = _fit_line(design, pattern, rows)
        both = _fit_line(design, pattern, np.r_[rows, worst], fit.extra)
        if fdtrc(1, fit.dof, both.scores[-1] ** 2) < 10 * SIGNIFICANT / len(rows):
            kept, best = rows, fit
        if not fit.extra:
            break

    flags, slope = {}, best.line[0]
    strays = np.setdiff1d(np.arange(len(design)), kept)
    worst = abs(pattern.squares - design @ best.line)[strays].max(initial=0) / slope
    miss = np.sqrt(best.extra) / slope
    sentences = []
    if miss > NEGLIGIBLE and best.chance < SIGNIFICANT:
        advice = "The errors allow for that." if miss < 0.05 else "Check components."
        sentences.append(
            f"r² does not follow the line: the rings miss it by {miss:.2g} of an order (RMS), "
            f"beyond their own errors. {advice}"
        )
    if worst > 10 * NEGLIGIBLE:
        sentences.append(
            f"Left out for missing the line, by up to {worst:.2g} of an order: "
            f"ring {', '.join(map(str, strays))}, counted from 0."
        )
    if sentences:
        flags["not_linear"] = " ".join(sentences)
    if not spare:
        flags["too_few_rings"] = (
            "There are too few rings to check the line, or that none was missed."
        )
    return best.line, best.covariance, best.dof, flags


class _Line(NamedTuple):
    line: Floats
    covariance: Floats
    dof: float
    scores: Floats  # How many standard errors each ring is from what the others predict.
    extra: float
    chance: float  # Of so large a χ² from the rings' own errors.


def _fit_line(
    design: Floats, pattern: RingPattern, rows: Array, extra: float | None = None
) -> _Line:
    """Generalised least squares on some rings, each with an `extra` variance.

    Unless it is given, that is zero if the rings' own errors explain their scatter, and otherwise
    what brings χ² down to its degrees of freedom.
    """
    variances, axes = np.linalg.eigh(pattern.covariance[np.ix_(rows, rows)])
    variances = np.maximum(variances, 1e-14 * variances.max())
    design, squares = axes.T @ design[rows], axes.T @ pattern.squares[rows]
    spare, dof = len(design) - design.shape[1], min(pattern.dof, 1e9)

    def solve(extra: float) -> tuple[Floats, Floats, Floats, float]:
        weighted = design.T / (variances + extra)
        covariance = np.linalg.inv(weighted @ design)
        line = covariance @ weighted @ squares
        return (
            line,
            covariance,
            weighted,
            float(np.sum((squares - design @ line) ** 2 / (variances + extra))),
        )

    chance = float(fdtrc(spare, dof, solve(0.0)[3] / spare)) if spare else 1.0
    if extra is None and chance < 10 * SIGNIFICANT:
        ceiling = np.log(squares @ squares)
        extra = np.exp(
            brentq(lambda x: solve(np.exp(x))[3] - spare, ceiling - 120, ceiling, xtol=1e-3)
        )
    extra = extra or 0.0
    line, covariance, weighted, _ = solve(extra)
    blur = covariance @ weighted @ axes.T @ pattern.blur[rows]
    projector = (
        axes @ (np.diag(1 / (variances + extra)) - weighted.T @ covariance @ weighted) @ axes.T
    )
    scores = (
        axes
        @ ((squares - design @ line) / (variances + extra))
        / np.sqrt(abs(np.diag(projector)) + 1e-300)
    )
    return _Line(
        line,
        covariance + np.outer(blur, blur),
        min(dof, spare) if extra else dof,
        scores,
        extra,
        chance,
    )
