"""Locate the seeds of a frame, in pixels: capture each, then refine each clear of the others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from ..outline import RoughOutline
from .capture import capture
from .curve import DEPTH, X, Y
from .refine import MEASURED, NO_EDGE, TOO_LITTLE, refine
from .rivals import neighbours
from .span import seed_curve, seed_span
from .state import EMPTY, LIVE, Outline

_UNSEEN = "Too little of this curve lies on usable pixels to measure it."
_REASONS = {
    NO_EDGE: "No {} runs along this curve. Check `feature`, or give points nearer to it.",
    TOO_LITTLE: "Too little of this curve shows a clear {} to measure it.",
}
_WIDEST_BLUR = 25.0
_MOST_BLUR = 0.45  # Of the greatest depth, which is an ellipse's semi-minor axis.


@dataclass(frozen=True, eq=False)
class Located:
    """One measured curve, in pixels.

    `curve` is as in the module of that name, and `covariance` is that of its six coefficients.
    `sigma` is the scatter of the `points`, and `misfit` its ratio to what pixel noise explains.
    """

    curve: Floats
    covariance: Floats
    dof: float
    points: Floats
    inliers: Array
    sigma: float
    misfit: float
    blur: float
    unresolved: bool
    crowded: bool
    anchored: bool


def locate(pixels: Array, seeds: Sequence[RoughOutline], form: Floats) -> list[Located | str]:
    """Each seed measured, or the reason why not. `form` is as for `conic_row`."""
    results: list[Located | str] = [_UNSEEN] * len(seeds)
    captured = {}
    for index, seed in enumerate(seeds):
        curve = seed_curve(seed)
        span = seed_span(curve, seed.span, pixels.shape) if np.isfinite(curve).all() else None
        if span is None:
            continue
        ridge, slack = seed.feature != "edge", max(float(seed.slack), 1.0)
        sign = float({"edge": seed.polarity, "bright": 1, "dark": -1}[seed.feature])
        outline, offsets, present = capture(pixels, curve, form, span, ridge, sign, slack)
        if len(offsets) >= 4:
            captured[index] = outline, offsets, present
    if not captured:
        return results

    outlines = [outline for outline, _, _ in captured.values()]
    curves = np.array([outline.curve for outline in outlines])
    radii = [
        np.hypot(o.nodes[:, Y] - o.curve[6], o.nodes[:, X] - o.curve[7]).max() for o in outlines
    ]
    for index, others in zip(captured, neighbours(curves[:, 6:], np.array(radii)), strict=True):
        results[index] = _refined(pixels, *captured[index], curves[others])
    return results


def _refined(
    pixels: Array, outline: Outline, offsets: Floats, present: Floats, rivals: Floats
) -> Located | str:
    depth = float(outline.nodes[:, DEPTH].max())
    widest = min(max(depth / 2, 1.0), _WIDEST_BLUR)
    outcome, solution, sectors, errors, blur, crowded, anchored = refine(
        pixels, tuple(outline), offsets, present, rivals, widest
    )
    if outcome == MEASURED:
        scale, dof, sigma, misfit = errors
        covariance = -scale * solution[:6, :6]
        covariance[:3] = outline.form @ covariance[:3]
        covariance[:, :3] = covariance[:, :3] @ outline.form.T
        unresolved = blur > _MOST_BLUR * depth
        if unresolved:
            # The profile's series in s/depth no longer converges. Its first term, s²/(2·depth), is
            # then in doubt by the order of the next, which moves the whole outline in or out.
            covariance[5, 5] += (blur**4 / (2 * depth**3)) ** 2
        if np.isfinite(covariance.sum() + outline.curve.sum() + misfit):
            seen = sectors.states != EMPTY
            points, inliers = sectors.points[seen], sectors.states[seen] == LIVE
            measures = sigma, misfit, blur, unresolved, crowded, anchored
            return Located(outline.curve, covariance, dof, points, inliers, *measures)
    line = "bright line" if outline.sign > 0 else "dark line"
    return _REASONS[outcome or TOO_LITTLE].format(line if outline.ridge else "edge")
