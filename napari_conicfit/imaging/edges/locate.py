"""Locate the seeds of a frame, in pixels: capture each, then refine each clear of the others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from .capture import capture
from .curve import X, Y
from .refine import (
    ANCHORED,
    BLUR_WIDTH,
    DOF,
    MISFIT,
    NO_EDGE,
    OUTCOME,
    SCALE,
    SIGMA,
    TOO_LITTLE,
    refine,
)
from .rivals import neighbours
from .screening import EMPTY, LIVE
from .seed import Seed
from .span import seed_curve, seed_span

_UNSEEN = "Too little of this curve lies on usable pixels to measure it."
_REASONS = {
    NO_EDGE: "No {} runs along this curve. Check `feature`, or give points nearer to it.",
    TOO_LITTLE: "Too little of this curve shows a clear {} to measure it.",
}
_NAMES = {"edge": "edge", "bright": "bright line", "dark": "dark line"}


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
    anchored: bool


def locate(pixels: Array, seeds: Sequence[Seed], form: Floats) -> list[Located | str]:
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
        curve, nodes, offsets, present, spacing, sign = capture(
            pixels, curve, form, span, ridge, sign, slack
        )
        if len(nodes) >= 4:
            settings = (spacing, len(span) == 0, ridge, sign, slack)
            captured[index] = (curve, nodes, offsets, present, settings)
    if not captured:
        return results

    curves = np.array([curve for curve, *_ in captured.values()])
    radii = [
        np.hypot(nodes[:, Y] - curve[6], nodes[:, X] - curve[7]).max()
        for curve, nodes, *_ in captured.values()
    ]
    mapping = np.eye(6)
    mapping[:3, :3] = form
    for (index, (curve, nodes, offsets, present, settings)), others in zip(
        captured.items(), neighbours(curves[:, 6:], np.array(radii)), strict=True
    ):
        report, curve, solution, points, states = refine(
            pixels, curve, form, nodes, offsets, present, curves[others], *settings
        )
        outcome = report[OUTCOME] if np.isfinite(report).all() else TOO_LITTLE
        if outcome:
            results[index] = _REASONS[int(outcome)].format(_NAMES[seeds[index].feature])
            continue
        seen = states != EMPTY
        results[index] = Located(
            curve=curve,
            covariance=-report[SCALE] * (mapping @ solution[:6, :6] @ mapping.T),
            dof=float(report[DOF]),
            points=points[seen],
            inliers=states[seen] == LIVE,
            sigma=float(report[SIGMA]),
            misfit=float(report[MISFIT]),
            blur=float(report[BLUR_WIDTH]),
            anchored=bool(report[ANCHORED]),
        )
    return results
