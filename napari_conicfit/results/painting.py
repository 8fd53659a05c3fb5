"""Fitted ellipses on an image's grid of pixels: which lie within it, and as a label image."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from ..core.compiled import Array
from ..core.errors import FitError
from ..core.geometry.conic import Conic
from ..core.geometry.kinds import CIRCLE, ELLIPSE
from ..core.paper.conics import conic_design
from ..core.points.posterior import Posterior
from ..core.points.record import Record

_BAND = 256  # Rows painted at a time, which bounds the memory that a huge ellipse takes.


def frame_of(record: Any, axes: int | None = None) -> tuple[int, ...]:
    """A fit's index along the leading axes of its stack; empty if it is not of one.

    A file may have more of them than were run through, such as its channels: if it has as many as
    `axes`, the index is along those.
    """
    in_file = record.options.get("plane", {}).get("index", ())
    if in_file and len(in_file) == axes:
        return tuple(in_file)
    columns = record.columns
    names = [f"frame_{axis}" for axis in range(len(columns)) if f"frame_{axis}" in columns]
    return tuple(columns[name] for name in names or ["frame"] if columns.get(name) is not None)


def rows_on(records: Sequence[Any], frame: int | Sequence[int] | None) -> list[int]:
    """The rows that a picture of this frame shows."""
    if len({record.columns.get("image") for record in records}) > 1:
        raise FitError("These fits are of several images. Choose one: fits[fits.image == 0].")
    wanted = () if frame is None else tuple(np.ravel(frame).tolist())
    frames = [frame_of(record, len(wanted)) for record in records]
    if frame is None and len(set(frames)) > 1:
        raise FitError("These fits are of a stack, so say which frame to draw: frame=3.")
    return [i for i, at in enumerate(frames) if frame is None or at in (wanted, ())]


def inside_frame(records: Sequence[Record], posterior: Posterior, shape: Sequence[int]) -> Array:
    """Whether each curve is closed, and its bounding box within the last two axes of `shape`."""
    _check(shape)
    inside, rows = np.zeros(len(records), bool), np.isin(posterior.code, (ELLIPSE, CIRCLE))
    if not rows.any():
        return inside
    conic = Conic(posterior.mean[rows], posterior.origin[rows], posterior.scale[rows], ELLIPSE)
    back = np.linalg.inv(np.array([record.calibration.matrix for record in records])[rows])
    cos, sin, a, b = np.cos(conic.angle), np.sin(conic.angle), conic.semi_major, conic.semi_minor
    axes = np.moveaxis(np.array([[a * cos, -b * sin], [a * sin, b * cos]]), -1, 0)
    half = np.linalg.norm(back[:, :2, :2] @ axes, axis=2)
    center = np.einsum("bij,bj->bi", back[:, :2, :2], conic.center) + back[:, :2, 2]
    size = np.array(shape[-2:])
    inside[rows] = (np.abs(center - (size - 1) / 2) + half <= size / 2).all(axis=1)
    return inside


def paint_labels(records: Sequence[Record], shape: Sequence[int]) -> Array:
    """Label each pixel whose centre is inside a closed conic, the largest conics first."""
    _check(shape)
    numbers, labels = _blank(records, shape)
    closed = [
        (r.posterior.conic.transformed(np.linalg.inv(r.calibration.matrix)), label, r)
        for r, label in zip(records, numbers, strict=True)
        if r.posterior.ok and r.posterior.conic.is_closed
    ]
    for conic, label, record in sorted(closed, key=lambda each: -each[0].area):
        frame = labels[_frame_in(record, shape[:-2])]
        low = np.clip(np.floor(conic.center - conic.semi_major), 0, frame.shape).astype(int)
        high = np.clip(np.ceil(conic.center + conic.semi_major) + 1, 0, frame.shape).astype(int)
        for top in range(low[0], high[0], _BAND):
            window = np.s_[top : min(top + _BAND, high[0]), low[1] : high[1]]
            pixels = conic.to_local(np.moveaxis(np.mgrid[window], 0, -1))
            frame[window][conic_design(pixels) @ conic.geometry.g < 0] = label
    return labels


def paint_solids(records: Sequence[Any], shape: Sequence[int]) -> Array:
    """The same for ellipsoids, and the last three axes."""
    if np.ndim(shape) != 1 or len(shape) < 3 or min(shape) < 0:
        raise FitError(f"shape must be a volume's (planes, rows, columns), not {shape!r}.")
    numbers, labels = _blank(records, shape)
    fitted = [pair for pair in zip(records, numbers, strict=True) if pair[0].ok]
    for record, label in sorted(fitted, key=lambda pair: -pair[0].reach.prod()):
        volume = labels[_frame_in(record, shape[:-3])]
        ends = np.ceil(record.in_voxels[0] + np.outer([-1, 1], record.reach))
        low, high = ends.clip(0, volume.shape).astype(int)
        for z in range(low[0], high[0]):
            window = np.s_[z : z + 1, low[1] : high[1], low[2] : high[2]]
            volume[window][record.level(np.moveaxis(np.mgrid[window], 0, -1)) < 1] = label
    return labels


def _blank(records: Sequence[Any], shape: Sequence[int]) -> tuple[list[int], Array]:
    """Each record's label, and an empty image that can hold them."""
    given = [record.columns.get("label", record.columns.get("number")) for record in records]
    spare = count(1 + max((label for label in given if label is not None), default=0))
    numbers = [next(spare) if label is None else label for label in given]
    return numbers, np.zeros(
        tuple(shape), np.int32 if max(numbers, default=0) < 2**31 else np.int64
    )


def _check(shape: Sequence[int]) -> None:
    if np.ndim(shape) != 1 or len(shape) < 2 or min(shape) < 0:
        raise FitError(f"shape must be an image's (rows, columns), or a stack's, not {shape!r}.")


def _frame_in(record: Record, leading: Sequence[int]) -> tuple[int, ...]:
    index = frame_of(record, len(leading)) if len(leading) else ()
    if len(index) != len(leading) or any(i >= n for i, n in zip(index, leading, strict=True)):
        raise FitError(
            f"shape has frames {tuple(leading)}, and a fit is in none of them. For fits of one "
            "image, give its (rows, columns)."
        )
    return index
