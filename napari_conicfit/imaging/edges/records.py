"""Turn located curves into records, in world units and with their flags."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.calibration import Calibration
from ...core.compiled import Array, Floats, compiled
from ...core.conic import Conic
from ...core.posterior import condition
from ...core.record import Record, failed_record
from ..frame import Frame
from .locate import Located, locate
from .seed import Seed

_LEAST_LUMPS = 0.03  # Pixels. In a drawing without noise, less than this is the pixel grid's doing.
_MOST_CLIPPED = 0.02


def measure(
    frame: Frame, seeds: Sequence[Seed], kind: str, calibration: Calibration
) -> list[Record]:
    """Measure the curve near each seed. One that cannot be measured gives a failed record.

    Pass all the seeds of a frame at once, so that each keeps off its neighbours' pixels.
    """
    linear = calibration.linear / calibration.pixel_size
    form = np.eye(3)
    if kind == "circle":  # Round in the world.
        metric = linear.T @ linear
        form = np.outer([metric[0, 0], 2 * metric[0, 1], metric[1, 1]], [1.0, 0.0, 0.0])
    change = _substitution(np.linalg.inv(linear))
    if kind == "circle":
        change[1], change[2] = 0.0, change[0]
    size = calibration.pixel_size
    records = []
    for found in locate(frame.pixels, seeds, form):
        if isinstance(found, str):
            records.append(failed_record(found, calibration=calibration))
            continue
        points = calibration.to_world(found.points)
        conic = Conic(change @ found.curve[:6], calibration.to_world(found.curve[6:]), size)
        covariance = change @ found.covariance @ change.T
        posterior = condition(kind, conic, covariance, found.dof, points[found.inliers])
        if not math.isfinite(posterior.mean[0]):
            reason = f"The edge points along this curve fit no {kind}."
            records.append(failed_record(reason, points, calibration=calibration))
            continue
        flags = _flags(found, frame)
        records.append(
            Record(
                posterior,
                points,
                found.inliers,
                found.sigma * size,
                flags,
                found.misfit,
                calibration,
            )
        )
    return records


def _substitution(matrix: Floats) -> Floats:
    """The map of coefficients that goes with putting `matrix` @ (u, v) for (u, v)."""
    (a, b), (c, d) = matrix
    change = np.eye(6)
    change[:3, :3] = [
        [a * a, a * c, c * c],
        [2 * a * b, a * d + b * c, 2 * c * d],
        [b * b, b * d, d * d],
    ]
    change[3:5, 3:5] = matrix.T
    return change


def _flags(found: Located, frame: Frame) -> dict[str, str]:
    flags = {}
    dof = max(np.count_nonzero(found.inliers) - 5, 1)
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
