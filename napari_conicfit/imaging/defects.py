"""Pixels that hold no measurement: stuck ones, a detector's gaps, and values that mean "no data".

Saturation is none of these. It comes in patches, and blur leads up to it through every grey.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from ..core.compiled import Array, compiled

_ABSURD = 1e9, 1e6  # A float this large, and so many times the usual one, was never measured.
_STUCK = 0.9  # The share of a line's pixels that equal the next, if it is stuck.
_LEAST_LENGTH = 24  # A shorter line may be level by chance.
_SPECK = 4  # Pixels.
_SAMPLE = 50_000


def leave_out_defects(plane: Array, usable: Array) -> list[str]:
    """Clear `usable` where the plane has no measurement. Returns a phrase for each sort found."""
    found = []
    for sort, find in (
        ("absurd value", _absurd),
        ("stuck row", _stuck_lines),
        ("stuck column", lambda values, good: _stuck_lines(values.T, good.T).T),
        ("stuck or marked pixel", _marked),
    ):
        if plane.dtype.kind != "b" and usable.any() and (bad := find(plane, usable)).any():
            usable &= ~bad
            count, where = int(bad.sum()), ""
            if 1 in bad.shape:
                places = np.flatnonzero(bad).tolist()
                where = f" ({', '.join(map(str, places[:6]))}{', …' * (count > 6)})"
            found.append(f"{count} {sort}{'s' * (count > 1)}{where}")
    return found


def _sample(plane: Array, usable: Array) -> Array:
    rows = slice(None, None, max(1, plane.size // _SAMPLE))
    return plane[rows][usable[rows]]


def _absurd(plane: Array, usable: Array) -> Array:
    if (
        plane.dtype.kind != "f"
        or not (large := usable & (np.abs(plane) > np.float64(_ABSURD[0]))).any()
    ):
        return np.zeros((), bool)
    rest = np.abs(_sample(plane, usable & ~large))
    if not rest.any():
        return np.zeros((), bool)
    # Nothing may lead up to them, as the flanks of a peak do.
    least = np.abs(plane[large]).min()
    return large & (least / _ABSURD[1] > np.abs(plane[usable & ~large]).max())


def _stuck_lines(plane: Array, usable: Array) -> Array:
    """(rows, 1): bands of level rows, which end abruptly at rows that are not level."""
    stuck, columns = np.zeros((len(plane), 1), bool), plane.shape[1]
    # A few columns rule out nearly all rows.
    some = np.linspace(0, columns - 2, min(columns - 1, 32)).astype(int)
    level = (plane[:, some] == plane[:, some + 1]).mean(axis=1)
    if (
        columns < _LEAST_LENGTH
        or not (np.abs(np.diff(level))[np.maximum(level[1:], level[:-1]) > 0.7] > 0.25).any()
    ):
        return stuck
    same = ((plane[:, 1:] == plane[:, :-1]) & usable[:, 1:]).sum(axis=1) / usable.sum(axis=1).clip(
        1
    )
    for (band,) in ndimage.find_objects(ndimage.label(same > _STUCK)[0]):
        sides = [
            (beside, own)
            for beside, own in ((band.start - 1, band.start), (band.stop, band.stop - 1))
            if 0 <= beside < len(plane)
        ]
        stuck[band] = bool(sides) and all(
            same[beside] < 0.6 and np.mean(plane[beside] == plane[own]) < 0.5
            for beside, own in sides
        )
    return stuck


def _marked(plane: Array, usable: Array) -> Array:
    """The pixels at either extreme, if that is no brightness."""
    values, marked = plane if usable.all() else plane[usable], np.zeros(plane.shape, bool)
    low, high = values.min(), values.max()
    if low in (-1, -2):  # A counting detector's marks, if they outnumber the true zeros.
        dead = values[values <= 0]
        counts = len(dead) < np.count_nonzero(values > 0) and np.isin(dead, (0, -1, -2)).all()
        if counts and 2 * np.count_nonzero(dead) > len(dead):
            return usable & (plane < 0)
    usual = _sample(plane, usable)
    for extreme in (low, high):
        others = usual[usual != extreme]
        if len(others) and _stands_apart(extreme, others) and len(np.unique(others)) > 8:
            at = usable & (plane == extreme)
            if _is_sentinel(extreme) or _is_artificial(at):
                marked |= at if _stands_apart(extreme, plane[usable & ~at]) else False
    return marked


def _stands_apart(value: float, others: Array) -> bool:
    """Whether it is further from the others than they are from each other."""
    low, high = float(others.min()), float(others.max())
    return max(low - float(value), float(value) - high) > high - low


def _is_sentinel(value: Any) -> bool:
    """Such as −9999, or the end of a wide type's range, which no patch of light would have."""
    wide = value.dtype.kind in "iu" and value.itemsize > 2 and value == np.iinfo(value.dtype).max
    return bool(wide or float(value) <= -999)


def _is_artificial(at: Array) -> bool:
    """Whether most of these pixels are in specks, rectangles or a part that spans the frame."""
    parts, _ = ndimage.label(at)
    areas = np.bincount(parts.ravel())[1:]
    boxes = np.array(
        [[side.stop - side.start for side in box] for box in ndimage.find_objects(parts)]
    )
    artificial = (
        (areas <= _SPECK) | (areas > 0.98 * boxes.prod(axis=1)) | (boxes == at.shape).any(axis=1)
    )
    return bool(areas @ artificial > 0.5 * areas.sum())


def without_hot_pixels(pixels: Array) -> Array:
    """A copy for the search, which smooths. A measurement gives such pixels no weight instead."""
    _replace_hot_pixels(np.ascontiguousarray(pixels), result := np.array(pixels, order="C"))
    return result


@compiled
def _replace_hot_pixels(pixels: Array, result: Array) -> None:
    """Replace each pixel that lies beyond all eight neighbours by more than twice their range."""
    for y in range(1, pixels.shape[0] - 1):
        above, row, below, out = pixels[y - 1], pixels[y], pixels[y + 1], result[y]
        for x in range(pixels.shape[1] - 2):
            low, high = min(row[x], row[x + 2]), max(row[x], row[x + 2])
            for k in range(3):
                low = min(low, min(above[x + k], below[x + k]))
                high = max(high, max(above[x + k], below[x + k]))
            middle = np.float32(0.5) * (low + high)
            hot = abs(row[x + 1] - middle) > np.float32(2.5) * (high - low)
            out[x + 1] = middle if hot else row[x + 1]
