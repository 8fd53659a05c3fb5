"""From a seed to a rough surface: the strongest edge or line along each of a fan of rays."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.compiled import Floats
from ...core.ellipsoids.quadrics import directions, ellipsoid_of, quadric_design, quadric_of
from .voxels import Blob, Voxels

_RAYS = directions(110)
_FIRST, _LATER = np.linspace(0.25, 2.2, 40), np.linspace(0.4, 1.6, 31)  # Of the radius.
_LEAST_SEEN = 0.3  # Of the rays.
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
    rough, start = None, blob
    box, low = voxels.around(blob.center, 2.6 * blob.reach + 2 * voxels.steps)
    if min(box.shape) < 2:
        return None
    for turn in range(int(exact), 4):
        scales, rays = _LATER if turn else _FIRST, _RAYS @ blob.shape
        places = (blob.center + rays[:, None] * scales[:, None]) / voxels.steps - low
        values = ndimage.map_coordinates(box, np.moveaxis(places, -1, 0), order=1, cval=np.nan)
        seen = np.isfinite(values[:, np.searchsorted(scales, 1.15)])
        if seen.mean() < _LEAST_SEEN * (0.5 + 0.5 * (turn == 3)):
            return None
        values, rays = _carried_on(values[seen]), rays[seen]
        width = max(0.07, 0.6 / blob.radius) / (scales[1] - scales[0])
        found, sign, response = _feature(values, width, profile)
        mean = response.mean(axis=0)
        usual = 2 + int(np.argmax(mean[2:-2]))
        offsets = (np.arange(len(scales)) - usual) / len(scales)
        nearby = response * np.exp(-((offsets / (0.3 if turn < 2 else 0.2)) ** 2))
        peaks = 1 + nearby[:, 1:-1].argmax(axis=1)
        before, height, after = response[np.arange(len(peaks)), peaks + np.array([[-1], [0], [1]])]
        shifts = ((after - before) / (2 * (2 * height - before - after).clip(1e-30))).clip(-1, 1)
        points = rays * np.interp(peaks + shifts, range(len(scales)), scales)[:, None]
        weights = (height / (np.median(height) + 1e-30)).clip(0, 1)
        if not mean[usual] > 0 or (fit := _ellipsoid(points, weights, blob.shape * scales[usual])) is None:
            return None
        misses = (fit.level(points) - 1) * np.linalg.norm(points, axis=1)
        slack = np.hypot(max(0.07 * fit.radius, 0.4), 0.25 * _RAYS[seen, 0] * voxels.steps[0])
        support = float(np.mean((np.abs(misses) < slack) & (weights > 0.3)))
        blob = Blob(blob.center + fit.center, fit.shape)
        rough = Rough(blob, found, sign, support, float(seen.mean()))
        if (turn and support < 0.3) or blob.level(start.center) > 1:
            return None
    return rough


def _carried_on(values: Floats) -> Floats:
    """Where a ray leaves the volume, it keeps its last value."""
    known = np.isfinite(values)
    latest = np.maximum.accumulate(np.where(known, np.arange(values.shape[1]), -1), axis=1)
    return np.take_along_axis(values, np.where(latest < 0, known.argmax(axis=1)[:, None], latest), 1)


def _feature(values: Floats, width: float, profile: str) -> tuple[str, float, Floats]:
    """What the mean of the rays shows, its sign, and each ray's response to it."""
    smooth = ndimage.gaussian_filter1d(np.median(values, axis=0), width / 2, mode="nearest")
    away = smooth - smooth[: len(smooth) // 5].mean()
    top = int(np.argmax(np.abs(away[: -len(away) // 6])))
    sign = float(np.sign(away[top]))
    hollow = (sign * (away[top] - away[top:])).max() > _HOLLOW * abs(away[top])
    if profile == "shell" or (hollow and profile == "auto"):
        line = ndimage.gaussian_filter1d(values, 1.3 * width, order=2, mode="nearest", truncate=6)
        return "shell", sign, -sign * line
    return "step", -sign, sign * ndimage.gaussian_filter1d(values, width, order=1, mode="nearest")


def _ellipsoid(points: Floats, weights: Floats, guess: Floats) -> Blob | None:
    """Robustly, and drawn a little towards the guess, which holds it where no ray shows it."""
    scale = np.cbrt(np.linalg.det(guess))
    design = quadric_design(points / scale)[:, :9]
    prior, robust = quadric_of(np.zeros(3), np.linalg.inv(guess @ guess) * scale**2)[:9], weights
    for _ in range(4):
        g = np.linalg.solve((design.T * robust) @ design + 0.2 * np.eye(9), robust @ design + 0.2 * prior)
        misses = design @ g - 1
        robust = weights / (1 + (misses / (2 * np.median(np.abs(misses)) + 0.02)) ** 2) ** 2
    center, shape = ellipsoid_of(np.r_[g, -1])
    if not np.isfinite(center).all():
        return None
    lengths = np.linalg.eigvalsh(shape)
    return Blob(scale * center, scale * shape) if lengths[2] < _LONGEST * lengths[0] else None
