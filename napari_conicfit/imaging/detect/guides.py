"""Smooth curves through a few rough points, along which to look for the true one."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ...core.compiled import Floats
from ...core.errors import FitError
from ...core.points.fit import plain_fit

_MOST_STATIONS = 200
_MOST_CLICKS = 60


class Guide(NamedTuple):
    points: Floats
    closed: bool


def make_guides(clicks: Floats, *, may_close: bool) -> list[Guide]:
    """A spline through the clicks, and the conics near them that differ from it.

    If the clicks go right round, each also comes closed.
    """
    return [guide for walk in _walks(clicks) for guide in _along(_thinned(walk), may_close)]


def _along(clicks: Floats, may_close: bool) -> list[Guide]:
    gaps = np.hypot(*(np.roll(clicks, -1, axis=0) - clicks).T)
    splines = [_spline(clicks, closed=False)]
    if may_close and gaps[-1] < 1.6 * gaps[:-1].max():
        splines.append(_spline(clicks, closed=True))
    guides, tried = list(splines), [splines[0].points]
    for kind in ("circle", "parabola", "any"):
        try:
            conic = plain_fit(clicks, kind).posterior.conic
        except FitError:
            continue
        if not np.abs(conic.distance(clicks)).max() < 0.04 * gaps.sum():
            continue
        if any(np.abs(conic.distance(points)).max() < 2 for points in tried):
            continue
        for spline in splines:
            rows = np.linspace(0, len(spline.points) - 1, 16, endpoint=not spline.closed)
            projected = conic.nearest(spline.points[rows.astype(int)])
            steps = np.hypot(*np.diff(projected, axis=0).T)
            if steps.min() > 0.2 * steps.max():  # Else the projection has jumped or piled up.
                guides.append(_spline(projected, closed=spline.closed))
                tried.append(projected)
    return guides


def _walks(clicks: Floats) -> list[Floats]:
    """The clicks in the order given, or as the shortest nearest-neighbour walk, or both.

    Across a narrow curve, the nearest click may be on the other arm.
    """
    clicks = clicks[np.sort(np.unique(np.round(clicks), axis=0, return_index=True)[1])]
    if len(clicks) < 3:
        raise FitError("A curve needs three or more different points along it.")
    clicks = clicks[np.unique(np.linspace(0, len(clicks) - 1, _MOST_CLICKS).astype(int))]
    distances = np.linalg.norm(clicks[:, None] - clicks, axis=2)
    starts = np.arange(len(clicks))
    walks, visited = [starts], np.eye(len(clicks), dtype=bool)
    for _ in starts[1:]:
        walks.append(np.where(visited, np.inf, distances[walks[-1]]).argmin(axis=1))
        visited[starts, walks[-1]] = True
    orders = np.array(walks)
    lengths = distances[orders[1:], orders[:-1]].sum(axis=0)
    shortest, excess = clicks[orders[:, lengths.argmin()]], np.trace(distances, 1) / lengths.min()
    return [clicks] if excess < 1.001 else [clicks, shortest] if excess < 1.6 else [shortest]


def _thinned(clicks: Floats) -> Floats:
    """Without points so close that their errors would set the direction between them."""
    least = np.ptp(clicks, axis=0).max() / 12
    kept = [clicks[0]]
    for click in clicks[1:-1]:
        if min(np.hypot(*(click - kept[-1])), np.hypot(*(click - clicks[-1]))) > least:
            kept.append(click)
    return np.array([*kept, clicks[-1]]) if len(kept) > 1 else clicks


def _spline(points: Floats, *, closed: bool) -> Guide:
    if closed and np.hypot(*(points[0] - points[-1])) < np.ptp(points, axis=0).max() / 12:
        points = points[:-1]
    knots = np.vstack([points, points[:1]]) if closed else points
    along = np.append(0, np.cumsum(np.hypot(*np.diff(knots, axis=0).T)))
    count = int(np.clip(along[-1] / 1.5, 16, _MOST_STATIONS))
    spline = CubicSpline(along, knots, bc_type="periodic" if closed else "not-a-knot")
    return Guide(spline(np.linspace(0, along[-1], count, endpoint=not closed)), closed)
