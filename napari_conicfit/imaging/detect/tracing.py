"""Follow the edge or line that runs near a few rough points.

The image is straightened along a guide through the points. The path through that band which
gathers the most response is found by dynamic programming, so it bridges gaps and ignores noise.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.compiled import Array, Floats, compiled
from ...core.errors import FitError
from ..smoothing import smoothed
from .guides import Guide, make_guides

SMOOTHING = 1.5
_LEAST_POINTS = 8
_LEAST_CONTRAST = 3.0  # The best path through pure noise reaches about half of this.


class Trace(NamedTuple):
    points: Floats
    uphill: Floats  # A unit vector uphill at each point, for a step.
    closed: bool
    score: float


def trace(pixels: Array, clicks: Floats, feature: str, *, may_close: bool) -> Trace:
    """The best path along any guide through the clicks. Raises `FitError` if there is no edge."""
    guides = make_guides(clicks, may_close=may_close)
    length = np.hypot(*np.diff(guides[0].points, axis=0).T).sum()
    reach = int(np.clip(0.04 * length, 8, 30))
    traces = _traces(pixels, guides, reach, feature)
    if not traces:
        reach *= 2
        traces = _traces(pixels, guides, reach, feature)
    if not traces:
        what = "edge" if feature == "edge" else f"{feature} line"
        raise FitError(f"No {what} runs within {reach} px of these points. Check feature and near.")
    return max(traces, key=lambda path: path.score * (1.1 if path.closed else 1))


def _traces(pixels: Array, guides: list[Guide], reach: int, feature: str) -> list[Trace]:
    every = np.vstack([guide.points for guide in guides])
    low = np.clip(every.min(axis=0) - reach - 8, 0, pixels.shape).astype(int)
    high = np.clip(every.max(axis=0) + reach + 9, 0, pixels.shape).astype(int)
    window = pixels[low[0] : high[0], low[1] : high[1]]
    if window.size == 0:
        return []
    smooth = smoothed(window, SMOOTHING)
    return [
        path._replace(points=path.points + low)
        for guide in guides
        for path in _paths(smooth, Guide(guide.points - low, guide.closed), reach, feature)
    ]


def _paths(smooth: Array, guide: Guide, reach: int, feature: str) -> Iterator[Trace]:
    """The best path for each sign that the feature may have, if it stands above the noise."""
    tangents = np.gradient(guide.points, axis=0)
    tangents /= np.maximum(np.hypot(*tangents.T), 1e-9)[:, None]
    normals = tangents[:, ::-1] * (1, -1)
    offsets = np.arange(-reach, reach + 1.0)
    band = guide.points[:, None] + offsets[:, None] * normals[:, None]

    def sample(shift: Floats) -> Floats:
        places = np.moveaxis(band + SMOOTHING * shift[:, None], -1, 0)
        return ndimage.map_coordinates(smooth, places, output=float, order=1, cval=np.nan)

    ahead, behind, left, right = (sample(s) for s in (normals, -normals, tangents, -tangents))
    if feature == "edge":
        responses, along = {1: ahead - behind, -1: behind - ahead}, left - right
    else:
        middle = 2 * sample(0 * normals)
        peak = (middle - ahead - behind) * (1 if feature == "bright" else -1)
        # The slope is taken off, lest the shoulder of a step pass for a line.
        responses, along = {1: peak - np.abs(ahead - behind) / 2}, middle - left - right
    usable = np.isfinite(responses[1] + along)
    if not usable.any():
        return
    floor = 1e-5 * np.abs(ahead[usable]).max() + 1e-300
    rows = np.arange(len(band))
    for sign, response in responses.items():
        across = np.where(usable, response, 0)
        # The root keeps a short, strong edge from outweighing a long, weak one.
        gain = np.sqrt(np.maximum(across, 0) * np.exp(-2 * (offsets / reach) ** 2))
        path = _best_path(gain, 0.1 * gain.max(axis=1).mean())
        noise = max(_quieter_side(along, path), floor)
        seen, strength = usable[rows, path], across[rows, path]
        typical = np.quantile(strength[seen], 0.6) if seen.any() else 0.0
        good = seen & (strength > 0.3 * typical)
        if typical > _LEAST_CONTRAST * noise and good.sum() >= _LEAST_POINTS:
            before, after = (across[rows, np.clip(path + step, 0, 2 * reach)] for step in (-1, 1))
            shift = (after - before) / np.maximum(2 * (2 * strength - before - after), noise)
            points = band[rows, path] + np.clip(shift, -1, 1)[:, None] * normals
            score = float(gain[rows, path][seen].mean())
            yield Trace(points[good], sign * normals[good], guide.closed, score)


def _quieter_side(along: Floats, path: Array) -> float:
    """The noise, from the response along the path. Other objects may crowd one side of it."""
    beside = np.arange(along.shape[1]) - path[:, None]
    usable = np.isfinite(along)
    sides = [side for side in (usable & (beside < -1), usable & (beside > 1)) if side.sum() > 300]
    return min(float(np.median(np.abs(along[side]))) for side in sides or [usable]) / 0.6745


@compiled
def _best_path(gain: Floats, toll: float) -> Array:
    """The column in each row that makes the greatest sum, less `toll` for each squared step."""
    rows, columns = gain.shape
    total, came_from = gain.copy(), np.zeros((rows, columns), np.int64)
    for row in range(1, rows):
        for column in range(columns):
            best = -np.inf
            for source in range(max(column - 4, 0), min(column + 5, columns)):
                value = total[row - 1, source] - toll * (column - source) ** 2
                if value > best:
                    best, came_from[row, column] = value, source
            total[row, column] += best
    path = np.zeros(rows, np.int64)
    for column in range(columns):
        if total[rows - 1, column] > total[rows - 1, path[rows - 1]]:
            path[rows - 1] = column
    for row in range(rows - 1, 0, -1):
        path[row - 1] = came_from[row, path[row]]
    return path
