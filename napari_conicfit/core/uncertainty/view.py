"""How much of the plane to show for a fit, since curves and bands may run to infinity."""

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Floats
from ..geometry.outline import branches
from ..points.record import Record


def default_bounds(record: Record) -> Floats:
    """Two corners of a box well around the points, and around an ellipse that is not huge."""
    p, used = record.posterior, record.points[record.inliers]
    used = used if len(used) else p.origin + p.scale * np.array([[-1.0, -1.0], [1.0, 1.0]])
    low, high = used.min(axis=0), used.max(axis=0)
    size, conic = (high - low).max(), p.conic
    if conic.is_closed and conic.semi_major < 4 * size:
        axis = conic.geometry.axis
        half = np.hypot(conic.semi_major * axis, conic.semi_minor * axis[::-1])
        low, high = np.minimum(low, conic.center - half), np.maximum(high, conic.center + half)
    return np.array([low - size, high + size])


def local_box(record: Record, bounds: ArrayLike | None) -> Floats:
    """The low and the high corner of the bounds, or of the default ones, in local coordinates."""
    corners = default_bounds(record) if bounds is None else bounds
    return np.sort(record.posterior.conic.to_local(corners), axis=0)


def whole_branches(record: Record, n: int) -> list[Floats]:
    """A closed curve whole; each branch of an open one to half as far again as the points."""
    conic = record.posterior.conic
    if conic.is_closed:
        return conic.outline(n)
    found = branches(conic.geometry, conic.code)
    local = conic.to_local(record.points[record.inliers])
    far = np.min([np.hypot(*(local - branch.vertex).T) for branch in found], axis=0).max()
    limit = found[0].reach(1.5 * far)
    return [b.at(b.spread(-limit, limit, n)) * conic.scale + conic.origin for b in found]
