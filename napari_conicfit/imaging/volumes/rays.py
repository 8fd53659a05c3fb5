"""From a seed to a rough surface: the strongest edge or line along each of a fan of rays."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.compiled import Floats
from ...core.ellipsoids.quadrics import directions, ellipsoid_of, quadric_design, quadric_of
from .voxels import Blob, Voxels

_RAYS = directions(110)
_FIRST, _LATER = np.linspace(0.25, 2.2, 40), np.linspace(0.4, 1.6, 31)  # Of the radius.
_LEAST_SEEN = 0.2  # Of the rays.
_MOST_TURNS, _SETTLED = 6, 0.05
_CLARITY = 0.4, 0.6, 1.0  # The rays' usual response over its scatter, as the turns go on.
_LONGEST = 4.0  # The greatest ratio of the axes.
_HOLLOW = 0.55  # Of a line's rise from inside: its fall outside, beyond which it is a shell.


class Rough(NamedTuple):
    """`sign` is 1 for a bright object or shell. `support` is the share of rays that agree."""

    blob: Blob
    profile: str
    sign: float
    support: float
    seen: float


def snap(voxels: Voxels, blob: Blob, profile: str, exact: bool = False) -> Rough | None:
    """The surface near a blob, which is a seed's unless it is about `exact`."""
    rough, start, voxels = None, blob, voxels.for_radius(blob.radius)
    box, low = voxels.around(blob.center, 2.6 * blob.reach + 2 * voxels.steps)
    for turn in range(int(exact), _MOST_TURNS * (min(box.shape) > 1)):
        scales, rays = _LATER if turn else _FIRST, _RAYS @ blob.shape
        places = (blob.center + rays[:, None] * scales[:, None]) / voxels.steps - low
        values = ndimage.map_coordinates(box, np.moveaxis(places, -1, 0), order=1, cval=np.nan)
        seen = np.isfinite(values[:, np.searchsorted(scales, 1.15)])
        if seen.mean() < _LEAST_SEEN:
            return None
        width = max(0.07, 0.6 / blob.radius) / (scales[1] - scales[0])
        values, equator = _carried_on(values[seen]), abs(_RAYS[seen, 0]) < 0.5
        found, sign = _feature(values, width, profile)
        response = _response(values, width, found, sign)
        # A seed says little of an object's height, so the first turn goes by its equator.
        judged = response[equator | (equator.sum() < 10 or turn > 0)]
        mean = _median(judged)
        usual = 2 + int(np.argmax(mean[2:-2]))
        own = (judged - mean)[:, : usual + 2]  # Further out there may be neighbours.
        clarity = mean[usual] / (np.sqrt(np.mean(own**2)) + 1e-30)
        if not clarity > _CLARITY[min(turn - exact, 2)]:
            return None
        depths, weights = _peaks(response, usual, scales)
        points = rays[seen] * depths[:, None]
        if (fit := _ellipsoid(points, weights, blob.shape * scales[usual])) is None:
            return None
        misses = (fit.level(points) - 1) * np.linalg.norm(points, axis=1)
        slack = max(0.07 * fit.radius, 0.45) * (
            1 + _RAYS[seen, 0] ** 2 * np.sqrt(voxels.steps[0] / voxels.steps[2])
        )
        support = float(np.mean((np.abs(misses) < slack) & (weights > 0.3)))
        moved = np.abs(np.column_stack([fit.center, fit.shape - blob.shape])).max() / blob.radius
        blob = Blob(blob.center + fit.center, fit.shape)
        if (turn and support < 0.3) or blob.level(start.center) > 1:
            return None
        rough = Rough(blob, found, sign, support * (clarity > _CLARITY[2]), float(seen.mean()))
        if turn and moved < _SETTLED and rough.support:
            break
    return rough


def _median(values: Floats) -> Floats:
    """Over the rays. For so few, NumPy's takes several times as long."""
    ranked = np.sort(values, axis=0)
    return (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2


def _peaks(response: Floats, usual: int, scales: Floats) -> tuple[Floats, Floats]:
    """Each ray's greatest response near the `usual` place; and its weight."""
    offsets = (np.arange(len(scales)) - usual) / len(scales)
    peaks = 1 + (response * np.exp(-((offsets / 0.3) ** 2)))[:, 1:-1].argmax(axis=1)
    before, height, after = response[np.arange(len(peaks)), peaks + np.array([[-1], [0], [1]])]
    shifts = ((after - before) / (2 * (2 * height - before - after).clip(1e-30))).clip(-1, 1)
    weights = (height / (abs(_median(height)) + 1e-30)).clip(0, 1)
    return np.interp(peaks + shifts, range(len(scales)), scales), weights


def _carried_on(values: Floats) -> Floats:
    """Where a ray leaves the volume, it keeps its last value."""
    known = np.isfinite(values)
    latest = np.maximum.accumulate(np.where(known, np.arange(values.shape[1]), -1), axis=1)
    return np.take_along_axis(
        values, np.where(latest < 0, known.argmax(axis=1)[:, None], latest), 1
    )


def _feature(values: Floats, width: float, profile: str) -> tuple[str, float]:
    """What the mean of the rays shows, and its sign."""
    smooth = ndimage.gaussian_filter1d(_median(values), width / 2, mode="nearest")
    away = smooth - smooth[: len(smooth) // 5].mean()
    top = int(np.argmax(np.abs(away[: -len(away) // 6])))
    sign = float(np.sign(away[top]))
    hollow = (sign * (away[top] - away[top:])).max() > _HOLLOW * abs(away[top])
    if hollow and profile != "step":
        return "shell", sign
    return "step", -sign


def _response(values: Floats, width: float, profile: str, sign: float) -> Floats:
    if profile == "shell":
        return -sign * ndimage.gaussian_filter1d(
            values, 1.3 * width, order=2, mode="nearest", truncate=6
        )
    return -sign * ndimage.gaussian_filter1d(values, width, order=1, mode="nearest")


def _ellipsoid(points: Floats, weights: Floats, guess: Floats) -> Blob | None:
    """Robustly, and drawn a little towards the guess, which holds it where no ray shows it."""
    scale = np.cbrt(np.linalg.det(guess))
    design = quadric_design(points / scale)[:, :9]
    prior, robust = quadric_of(np.zeros(3), np.linalg.inv(guess @ guess) * scale**2)[:9], weights
    for _ in range(4):
        g = np.linalg.solve(
            (design.T * robust) @ design + 0.2 * np.eye(9), robust @ design + 0.2 * prior
        )
        misses = design @ g - 1
        robust = weights / (1 + (misses / (2 * _median(np.abs(misses)) + 0.02)) ** 2) ** 2
    center, shape = ellipsoid_of(np.r_[g, -1])
    if not np.isfinite(center).all():
        return None
    lengths = np.linalg.eigvalsh(shape)
    return Blob(scale * center, scale * shape) if lengths[2] < _LONGEST * lengths[0] else None
