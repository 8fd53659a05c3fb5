"""Follow the edge or line that runs near a few rough points.

The image is straightened along a guide through the points. The path through that band which
gathers the most response is found by dynamic programming, so it bridges gaps and ignores noise.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...core.fit import fit_conic
from .pyramid import smoothed

_SMOOTHING = 1.5
_MOST_STATIONS = 200
_LEAST_CONTRAST = 3.0  # The best path through pure noise reaches about half of this.


class Trace(NamedTuple):
    points: Floats
    brighter: Floats  # A unit vector uphill at each point, for a step.
    closed: bool
    score: float
    contrast: float  # Over the noise.


def trace(pixels: Array, clicks: Floats, feature: str, *, may_close: bool) -> Trace:
    """The best path along any guide through the clicks. Raises `FitError` if there is no edge."""
    clicks = _in_order(clicks)
    length = np.hypot(*np.diff(clicks, axis=0).T).sum()
    reach = float(np.clip(0.04 * length, 8, 30))
    guides = _guides(clicks, may_close)
    every = np.vstack([guide for guide, _ in guides])
    low = np.maximum(every.min(axis=0) - reach - 8, 0).astype(int)
    high = np.maximum(every.max(axis=0) + reach + 9, 0).astype(int)
    window = pixels[low[0] : high[0], low[1] : high[1]]
    if window.size:
        smooth = smoothed(window, _SMOOTHING)
        traces = [
            _best_path(smooth, guide - low, closed, reach, feature, sign)
            for guide, closed in guides
            for sign in {"edge": (1, -1), "bright": (1,), "dark": (-1,)}[feature]
        ]
        best = max(traces, key=lambda path: path.score * (1.15 if path.closed else 1))
        if best.contrast > _LEAST_CONTRAST and len(best.points) >= 8:
            return best._replace(points=best.points + low)
    what = "edge" if feature == "edge" else f"{feature} line"
    raise FitError(f"No {what} runs within {reach:.0f} px of these points. Check feature and near.")


def _in_order(clicks: Floats) -> Floats:
    """The clicks as the shortest of the nearest-neighbour walks through them."""
    clicks = clicks[np.sort(np.unique(np.round(clicks), axis=0, return_index=True)[1])]
    if len(clicks) < 3:
        raise FitError("A curve needs three or more different points along it.")
    clicks = clicks[np.unique(np.linspace(0, len(clicks) - 1, 60).astype(int))]
    distances = np.linalg.norm(clicks[:, None] - clicks, axis=2)
    starts = np.arange(len(clicks))
    walks, visited = [starts], np.eye(len(clicks), dtype=bool)
    for _ in starts[1:]:
        walks.append(np.where(visited, np.inf, distances[walks[-1]]).argmin(axis=1))
        visited[starts, walks[-1]] = True
    orders = np.column_stack([starts, np.array(walks)])  # The order given competes too.
    clicks = clicks[orders[:, distances[orders[1:], orders[:-1]].sum(axis=0).argmin()]]
    kept = [clicks[0]]
    for click in clicks[1:]:  # Between close points, their errors would set the direction.
        if np.hypot(*(click - kept[-1])) > distances.max() / 12:
            kept.append(click)
    return np.array(kept) if len(kept) >= 3 else clicks


def _guides(clicks: Floats, may_close: bool) -> list[tuple[Floats, bool]]:
    """Smooth curves through or near the clicks, each with whether it is closed."""
    guides = [(_spline(clicks, closed=False), False)]
    gaps = np.hypot(*(np.roll(clicks, -1, axis=0) - clicks).T)
    closes = may_close and gaps[-1] < 1.6 * gaps[:-1].max()
    if closes:
        guides.append((_spline(clicks, closed=True), True))
    for kind in ("circle", "parabola", "any"):
        try:
            conic = fit_conic(clicks, kind)._posterior.conic
        except FitError:
            continue
        for guide, closed in guides[: 1 + closes]:
            projected = conic.nearest(guide[:: max(1, len(guide) // 16)])
            projected = (
                projected if closed else np.vstack([projected[:-1], conic.nearest(guide[-1])])
            )
            steps = np.hypot(*np.diff(projected, axis=0).T)
            if (
                steps.min() > 0.2 * steps.max()
                and np.abs(conic.distance(clicks)).max() < 0.15 * gaps.sum() / 4
            ):
                guides.append(
                    (_spline(projected[:-1] if closed else projected, closed=closed), closed)
                )
    return guides


def _spline(points: Floats, *, closed: bool) -> Floats:
    knots = np.vstack([points, points[:1]]) if closed else points
    along = np.append(0, np.cumsum(np.hypot(*np.diff(knots, axis=0).T)))
    count = int(np.clip(along[-1] / 1.5, 16, _MOST_STATIONS))
    spline = CubicSpline(along, knots, bc_type="periodic" if closed else "not-a-knot")
    return spline(np.linspace(0, along[-1], count, endpoint=not closed))


def _best_path(
    smooth: Array, guide: Floats, closed: bool, reach: float, feature: str, sign: int
) -> Trace:
    tangents = np.gradient(guide, axis=0)
    tangents /= np.maximum(np.hypot(*tangents.T), 1e-9)[:, None]
    normals = tangents[:, ::-1] * (1, -1)
    offsets = np.arange(-int(reach), int(reach) + 1.0)
    band = guide[:, None] + offsets[:, None] * normals[:, None]

    def sample(shift: Floats) -> Floats:
        places = np.moveaxis(band + _SMOOTHING * shift[:, None], -1, 0)
        return ndimage.map_coordinates(smooth, places, output=float, order=1, cval=np.nan)

    ahead, behind, left, right = (sample(s) for s in (normals, -normals, tangents, -tangents))
    if feature == "edge":
        across, along = sign * (ahead - behind), left - right
    else:
        middle = 2 * sample(0 * normals)
        # The slope is taken off, lest the shoulder of a step pass for a line.
        across = sign * (middle - ahead - behind) - np.abs(ahead - behind) / 2
        along = middle - left - right
    usable = np.isfinite(across + along)
    across = np.where(usable, across, 0)
    # The root keeps a short, strong edge from outweighing a long, weak one.
    gain = np.sqrt(np.maximum(across, 0) * np.exp(-2 * (offsets / reach) ** 2))
    path = _viterbi(gain, 0.1 * gain.max(axis=1).mean())
    rows = np.arange(len(guide))
    seen, strength = usable[rows, path], across[rows, path]
    if seen.sum() < 8:
        return Trace(guide[:0], guide[:0], closed, 0.0, 0.0)
    typical = np.quantile(strength[seen], 0.6)
    noise = max(
        np.median(np.abs(along[usable])) / 0.6745, 1e-5 * np.abs(ahead[usable]).max(), 1e-30
    )
    good = seen & (strength > 0.3 * typical)
    before, after = (across[rows, np.clip(path + step, 0, len(offsets) - 1)] for step in (-1, 1))
    shift = np.clip(
        (after - before) / np.maximum(2 * (2 * strength - before - after), 1e-30), -1, 1
    )
    points = band[rows, path] + shift[:, None] * normals
    score = float(gain[rows, path][seen].mean())
    return Trace(points[good], sign * normals[good], closed, score, float(typical / noise))


def _viterbi(gain: Floats, toll: float) -> Array:
    """The column in each row that makes the greatest sum, less `toll` for each squared step."""
    columns = np.arange(gain.shape[1])
    cost = toll * (columns[:, None] - columns) ** 2
    came_from = np.zeros(gain.shape, int)
    total = gain[0]
    for row in range(1, len(gain)):
        choices = total - cost
        came_from[row] = choices.argmax(axis=1)
        total = choices[columns, came_from[row]] + gain[row]
    path = np.full(len(gain), total.argmax())
    for row in range(len(gain) - 1, 0, -1):
        path[row - 1] = came_from[row, path[row]]
    return path
