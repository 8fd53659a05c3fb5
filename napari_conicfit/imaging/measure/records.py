"""Turn located curves into records, in world units and with their flags."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.calibration import Calibration
from ...core.compiled import Array, Floats, compiled
from ...core.fit.posterior import Posterior, condition
from ...core.geometry.conic import Conic
from ...core.geometry.design import substitution
from ...core.record import Record, failed_record
from ..frame import Frame
from ..outline import RoughOutline
from .locate import Located, locate

_LEAST_LUMPS = 0.03  # Pixels. In a drawing without noise, less than this is the pixel grid's doing.
_MOST_CLIPPED = 0.02


def measure(
    frame: Frame, seeds: Sequence[RoughOutline], kind: str, calibration: Calibration
) -> list[Record]:
    """Measure the curve near each seed. One that cannot be measured gives a failed record.

    Pass all the seeds of a frame at once, so that each keeps off its neighbours' pixels.
    """
    size = calibration.pixel_size
    linear = calibration.linear / size
    form, change = np.eye(3), substitution(np.linalg.inv(linear), np.zeros(2))
    if kind == "circle":  # Round in the world, and exactly so.
        metric = linear.T @ linear
        form = np.outer([metric[0, 0], 2 * metric[0, 1], metric[1, 1]], [1.0, 0.0, 0.0])
        change[1], change[2] = 0.0, change[0]
    results = locate(frame.pixels, seeds, form)
    located = [found for found in results if isinstance(found, Located)]
    curves = np.reshape([found.curve for found in located], (-1, 8))
    covariances = np.reshape([found.covariance for found in located], (-1, 6, 6))
    posteriors = condition(
        kind,
        Conic(curves[:, :6] @ change.T, calibration.to_world(curves[:, 6:]), size),
        change @ covariances @ change.T,
        [found.dof for found in located],
        [calibration.to_world(found.points[found.inliers]) for found in located],
    )
    rows = iter(range(len(located)))
    return [
        failed_record(found, calibration=calibration)
        if isinstance(found, str)
        else _record(found, posteriors[next(rows)], _flags(found, frame), calibration, size)
        for found in results
    ]


def _record(
    found: Located,
    posterior: Posterior,
    flags: dict[str, str],
    calibration: Calibration,
    size: float,
) -> Record:
    points = calibration.to_world(found.points)
    if not math.isfinite(posterior.mean[0]):
        reason = "The edge points along this curve fit no conic of the kind asked for."
        return failed_record(reason, points, calibration=calibration)
    sigma = found.sigma * size
    return Record(posterior, points, found.inliers, sigma, flags, found.misfit, calibration)


def _flags(found: Located, frame: Frame) -> dict[str, str]:
    flags = {}
    dof = max(int(np.count_nonzero(found.inliers)) - 5, 1)
    # Chance allows the second factor once in 1000; the first is for errors in the noise model.
    if found.misfit > 1.4 * (1 + 3.1 / math.sqrt(2 * dof)) and found.sigma > _LEAST_LUMPS:
        flags["misfit"] = (
            f"The edge points scatter {found.misfit:.1f} times as much as pixel noise explains, so "
            "the outline is not quite this conic. The errors follow that scatter."
        )
    if found.anchored:
        flags["guessed_outline"] = (
            "The visible edge is too short or uneven to fix the curve, so the rest of it follows "
            "the rough outline that the measurement started from."
        )
    if found.crowded:
        flags["crowded"] = (
            "Other curves run within a few blur widths of most of this one. Their blur overlaps "
            "its own, which can change its size by more than the errors allow for."
        )
    if found.unresolved:
        flags["unresolved"] = (
            "The blur is about half of the object's half-width or more, so its two sides run "
            "together. Its size has wider errors for that, but may be further off still."
        )
    if frame.clipped is not None:
        reach = math.ceil(2.5 * found.blur + 0.5)
        share = _clipped_share(frame.clipped, found.points[found.inliers], reach)
        if share > _MOST_CLIPPED:
            flags["clipped"] = (
                f"{share:.0%} of the pixels at the edge are saturated or black, which shifts it by "
                "more than the errors allow for. Change the exposure."
            )
    return flags


@compiled
def _clipped_share(clipped: Array, points: Floats, reach: int) -> float:
    """The fraction of the pixels within `reach` of the points that are clipped."""
    marked, total = 0, 0
    for k in range(len(points)):
        y, x = int(points[k, 0] + 0.5), int(points[k, 1] + 0.5)
        for row in range(max(y - reach, 0), min(y + reach + 1, clipped.shape[0])):
            for column in range(max(x - reach, 0), min(x + reach + 1, clipped.shape[1])):
                marked += clipped[row, column]
                total += 1
    return marked / max(total, 1)
