"""The line of r² against order, straight or bent by a lens's radial distortion.

A lens that shows a true radius ρ at r = ρ(1 + kρ² + …) turns the line into

    r² = slope·order + intercept + 2k r⁴ + c₃r⁶ + …,

in which `slope` is still that at the centre. The series keeps one term more than the rings show it
to need, so that what it leaves out is small beside the error that the last term adds.
"""

import numpy as np

from ..compiled import Floats
from .line import SIGNIFICANT, LineFit, Sizes, robust_line

NEGLIGIBLE = 1e-4  # Of an order. Pixels place a fringe no better, even without noise.

_MOST_TERMS = 5
_NEEDED = 0.05  # The chance below which a term counts as needed.
_MISCOUNTED = 0.05  # Of an order, RMS. Rings that miss by more are no ladder of this kind.


def distortion_terms(squares: Floats, terms: int) -> Floats:
    """r⁴, r⁶ and so on, with r in units of the largest ring's."""
    reduced = squares[:, None] / abs(squares).max()
    return reduced * abs(reduced) ** np.arange(1, terms + 1)


def distorted_line(ladder: Floats, sizes: Sizes) -> tuple[Floats, LineFit]:
    """The design with its terms of distortion, and its fit."""
    squares, spare = sizes.values, len(ladder) - ladder.shape[1]
    for terms in range(1, min(_MOST_TERMS, max(spare - 2, 1)) + 1):
        design = np.hstack([ladder, distortion_terms(squares, terms)])
        line = robust_line(design, sizes)
        if line.chance_of_last() > _NEEDED:
            break
    # An error of r² is in the terms too, so it reaches the residual through their slope.
    slopes = distortion_terms(squares, terms) / squares[:, None] * np.arange(2, terms + 2)
    gain = 1 - slopes @ line.coefficients[-terms:]
    covariance = sizes.covariance * np.outer(gain, gain)
    return design, robust_line(design, Sizes(squares, covariance, sizes.blur * gain, sizes.dof))


def line_flags(design: Floats, sizes: Sizes, line: LineFit, *, straight: bool) -> dict[str, str]:
    slope, spare = line.coefficients[0], len(design) - design.shape[1]
    strays = np.setdiff1d(np.arange(len(design)), line.rows)
    worst = abs(sizes.values - design @ line.coefficients)[strays].max(initial=0) / slope
    miss = np.sqrt(line.extra) / slope
    sentences = _distortion(design, sizes) if straight and spare else []
    if not sentences and miss > NEGLIGIBLE and line.chance < SIGNIFICANT:
        advice = "The errors allow for that." if miss < _MISCOUNTED else "Check components."
        sentences.append(
            f"r² does not follow the line: the rings miss it by {miss:.2g} of an order (RMS), "
            f"beyond their own errors. {advice}"
        )
    if worst > 10 * NEGLIGIBLE:
        sentences.append(
            f"Left out for missing the line, by up to {worst:.2g} of an order: "
            f"ring {', '.join(map(str, strays))}, counted from 0."
        )
    flags = {"not_linear": " ".join(sentences)} if sentences else {}
    if not spare:
        flags["too_few_rings"] = (
            "There are too few rings to check the line, or that none was missed."
        )
    return flags


def _distortion(ladder: Floats, sizes: Sizes) -> list[str]:
    """A sentence, if the rings follow a bent line and not a straight one."""
    bent = robust_line(np.hstack([ladder, distortion_terms(sizes.values, 1)]), sizes)
    slope, bow = bent.coefficients[[0, -1]]
    # With few rings to spare, no finding can be very significant.
    evident = bent.chance_of_last() < (_NEEDED if bent.extra else SIGNIFICANT)
    if not evident or abs(bow) < 4 * NEGLIGIBLE * slope or bent.extra > (_MISCOUNTED * slope) ** 2:
        return []
    change = 1 / max(1 - 2 * bow / abs(sizes.values).max(), 0.1) - 1
    return [
        f"r² does not follow the line: its step {'grows' if change > 0 else 'shrinks'} by "
        f"{100 * abs(change):.2g}% from the centre to the last ring, as the distortion of an "
        "eyepiece or a lens makes it. This slope is a mean; order_fit(distortion=True) fits the "
        "distortion, and gives the slope at the centre."
    ]
