"""Finding the last frame's objects again in this one.

There are two ways. A fit seeded with points of the last curve holds on to what a search would
miss; a search copes with long steps, and does not slip onto a stronger edge beside the curve.
Whichever found the objects at first is tried first, and the other for those still missing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Floats
from ...core.errors import FitError
from ...core.record import Record, failed_record
from ...results.conic_fit import ConicFit
from ...results.conic_fits import ConicFits

_GROWTH = 1.3  # The most by which an object's size changes from one frame to the next.
_STRIDE = 1.5  # The most that it moves, in radii; a touching neighbour is at 2.
_SAME = 0.05  # Two fits that differ by less than this, in radii, are of one curve.
_HINT_POINTS = 16


def rough_points(record: Record) -> Floats:
    """Pixels spread along the stretch of the curve that was measured."""
    points = record.points[record.inliers]
    chosen = np.linspace(0, len(points) - 1, min(len(points), _HINT_POINTS)).round().astype(int)
    return record.calibration.to_pixels(points[chosen])


def extent(record: Record) -> Floats:
    """(y, x, radius, 1) of an ellipse; for an open curve, the mean and spread of its points, 0."""
    points, conic = record.points[record.inliers], record.posterior.conic
    spread = np.sqrt(points.var(axis=0).sum())
    if conic.is_closed and conic.semi_major < 3 * spread:
        return np.array([*conic.center, np.sqrt(conic.semi_major * conic.semi_minor), 1.0])
    return np.array([*points.mean(axis=0), spread, 0.0])


def refit(
    fit: Callable[..., Any],
    hints: list[Floats],
    before: Floats,
    unaided: bool,
    image: Any,
    /,
    **options: Any,
) -> ConicFits:
    """One row for each of the extents `before`; then, if `unaided`, one for each newcomer."""
    found: dict[int, Record] = {}

    def search() -> list[Record]:
        records = [one._record for one in as_fits(fit(image, **options)) if one.ok]
        return _claim(records, before, found, None)

    others = search() if unaided else []
    seeded: list[Record] = []
    if len(found) < len(before):
        # All are seeded, so that each keeps off its neighbours' pixels.
        near = [rough_points(found[i]) if i in found else hint for i, hint in enumerate(hints)]
        seeded = list(as_fits(fit(image, near=near, **options))._records)
        if len(seeded) != len(near):
            raise FitError("To follow objects, fit must return one row for each hint in near.")
        rows = [i for i, record in enumerate(seeded) if i not in found and record.posterior.ok]
        _claim([seeded[i] for i in rows], before, found, rows)
    if len(found) < len(before) and not unaided:
        search()
    records = [found.get(i) or _lost(seeded[i]) for i in range(len(before))]
    return ConicFits(records + _newcomers(others, [*before, *map(extent, found.values())]))


def as_fits(result: Any) -> ConicFits:
    if isinstance(result, ConicFit):
        return ConicFits([result._record])
    if not isinstance(result, ConicFits):
        raise FitError(f"fit must return ConicFit or ConicFits, not {type(result).__name__}.")
    return result


def _claim(
    records: list[Record], before: Floats, found: dict[int, Record], owners: list[int] | None
) -> list[Record]:
    """Give records to the tracks that have none, the nearest pairs first, and return the rest.

    `owners` names the one track that each record may go to.
    """
    if not records:
        return []
    now = np.array([extent(record) for record in records])
    if owners is None:
        close = KDTree(now[:, :2]).query_ball_point(before[:, :2], _STRIDE * before[:, 2])
        pairs = [(track, row) for track, rows in enumerate(close) for row in rows]
    else:
        pairs = [(track, row) for row, track in enumerate(owners)]
    taken = np.full_like(before, np.inf)
    for track, record in found.items():
        taken[track] = extent(record)
    left = dict(enumerate(records))
    for track, row in sorted(pairs, key=lambda pair: _change(before[pair[0]], now[pair[1]])):
        if track in found or row not in left or not _plausible(before[track], now[row]):
            continue
        if np.linalg.norm(taken[:, :3] - now[row, :3], axis=1).min() > _SAME * now[row, 2]:
            found[track], taken[track] = left.pop(row), now[row]
    return list(left.values())


def _change(before: Floats, now: Floats) -> float:
    """Nested outlines move together, so a change of size counts for more than a step."""
    return float(np.linalg.norm((now - before)[:3] * (1, 1, 3)))


def _plausible(before: Floats, now: Floats) -> bool:
    if not (before[3] and now[3]):  # How much of an open curve is seen may change at will.
        return True
    step = np.hypot(*(now - before)[:2])
    return bool(step <= _STRIDE * before[2] and 1 / _GROWTH <= now[2] / before[2] <= _GROWTH)


def _lost(seeded: Record) -> Record:
    if not seeded.posterior.ok:
        return seeded
    reason = "Nothing of this object's size was found near its last place, other tracks aside."
    return failed_record(reason, calibration=seeded.calibration)


def _newcomers(records: list[Record], tracked: list[Floats]) -> list[Record]:
    """Those that are not just another outline of a tracked object, such as a halo around it."""
    centers = KDTree(np.array(tracked)[:, :2])
    return [r for r in records if centers.query((e := extent(r))[:2])[0] > e[2] / 2]
