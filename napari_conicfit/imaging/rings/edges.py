"""What a traced pattern hands on: `EdgePoints` for each ring, and the radial profile."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.calibration import Calibration
from ...core.edge_points import EdgePoints
from ...core.rings.pattern import RingPattern
from ..clipping import clipped_flags, clipped_shares
from ..frame import Frame
from .grain import is_mirrored
from .tracing import TracedPattern

_LINE = "width", "width_err", "height", "height_err"
_UNRESOLVED = (
    "This line could not be told apart from its background or its neighbours, which may have "
    "pulled its radius by more than the errors allow for."
)


def ring_edges(
    trace: TracedPattern,
    frame: Frame,
    polarity: int,
    calibration: Calibration,
    options: Mapping[str, Any],
) -> tuple[list[EdgePoints], RingPattern]:
    """The rings, inner to outer, and a pattern that holds only its radial profile so far."""
    ridges, family, inliers = trace.ridges, trace.fit.family, trace.fit.inliers
    levels = ridges.runs.mean(family.level(ridges.points), inliers)
    normals, outwards, edges = family.normals(ridges.points), np.argsort(abs(levels)), []
    clipped = ridges.runs.mean(clipped_shares(frame, ridges.points, normals, ridges.reach), inliers)
    mirrored = is_mirrored(frame.pixels, family.center)
    options = {**options, **({"mirrored": True} if mirrored else {})}
    doubled = np.array([1, 2**0.5] * 2) ** mirrored
    for ring in outwards:
        kept, rejected = ((ridges.ring == ring) & (inliers == side) for side in (True, False))
        resolved = np.isfinite(ridges.common[kept]).all()
        flags = clipped_flags(clipped[ring]) | ({} if resolved else {"crowded": _UNRESOLVED})
        width, width_err, height, height_err = ridges.line[kept][0] * doubled
        stretch = np.diff(family.size(abs(levels[ring]) + np.array([-0.01, 0.01]))).item() * 50
        lengths = np.array([width, width_err]) * stretch * calibration.pixel_size
        line = [*lengths, frame.scale * height, frame.scale * height_err]
        edges.append(
            EdgePoints(
                ridges.points[kept],
                normals[kept],
                np.sqrt(ridges.variance[kept]),
                np.sqrt(np.nan_to_num(ridges.common[kept, None], posinf=0)),
                ridges.blur[kept, None],
                calibration=calibration,
                flags=flags,
                options=options,
                columns=dict(zip(_LINE, map(float, line), strict=True)),
                rejected=ridges.points[rejected],
            )
        )
    profiles = [(sheet, sheet.mean_profile()) for sheet in trace.sheets]
    distances = np.concatenate([s.sign * s.family.size(p.levels) for s, p in profiles])
    shown = np.argsort(distances)[: np.isfinite(distances).sum()]
    _, values, errors, counts = np.hstack([profile for _, profile in profiles])[:, shown]
    pattern = RingPattern(
        distances=distances[shown] * calibration.pixel_size,
        intensities=frame.offset + frame.scale * polarity * values,
        intensity_errors=frame.scale * errors,
        pixel_counts=counts,
        marks=family.size(levels[outwards]) * calibration.pixel_size,
        horizon=None if family.saddle else family.horizon,
    )
    return edges, pattern
