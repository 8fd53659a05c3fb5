"""`with_intensities`: which pixels of an image belong to each row, and the columns they give."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import progress
from ..core.compiled import Array, Floats
from ..core.ellipsoids.record import EllipsoidRecord
from ..core.errors import FitError
from ..core.points.record import Record
from ..imaging.intensities import NAMES, Body, intensities
from ..io.columns import INTENSITY
from ..io.images.lazy import ImageFile, read_image
from .painting import frame_of

Reader = Callable[[tuple[int, ...]], list[Array]]
_NO_ROOM = "Some intensities are empty: neighbours or the frame leave no pixels for them."


def with_intensities(
    records: Sequence[Any],
    image: Any,
    channel_axis: int | None,
    body_of: Callable[[Any], Body | None],
    ndim: int = 2,
) -> tuple[list[Any], tuple[str, ...]]:
    """The records with their new columns, and any notes."""
    if len({record.columns.get("image") for record in records}) > 1:
        raise FitError("These fits are of several images. Measure each before you combine them.")
    frames: dict[tuple[int, ...], list[int]] = {}
    for row, record in enumerate(records):
        frames.setdefault(frame_of(record), []).append(row)
    read = _reader(image, max(map(len, frames), default=0), channel_axis, ndim)
    measured, empty = list(records), False
    for done, (index, rows) in enumerate(frames.items()):
        bodies = {row: body for row in rows if (body := body_of(records[row])) is not None}
        if not bodies:
            continue
        channels = read(index)
        if not any((abs(b.center / channels[0].shape - 0.5) < 1).all() for b in bodies.values()):
            raise FitError(f"These fits lie outside an image of the shape {channels[0].shape}.")
        with progress.stage(done / len(frames), (done + 1) / len(frames)):
            found = intensities(channels, list(bodies.values()))
        empty |= bool(np.isnan(found).any())
        for row, values in zip(bodies, found, strict=True):
            values[:, NAMES.index("rim_excess")] *= records[row].calibration.pixel_size
            columns = {k: v for k, v in records[row].columns.items() if not INTENSITY.fullmatch(k)}
            for (c, k, part), value in np.ndenumerate(values):
                columns[f"{NAMES[k]}_{c}{'_err' * part}"] = float(value)
            measured[row] = replace(records[row], columns=columns)
    return measured, (_NO_ROOM,) * empty


def ellipse_body(record: Record) -> Body | None:
    if not (record.posterior.ok and record.posterior.conic.is_closed):
        return None
    conic = record.posterior.conic.transformed(np.linalg.inv(record.calibration.matrix))
    a, b, turn = conic.semi_major, conic.semi_minor, conic.angle - np.array([0, np.pi / 2])
    reach = np.hypot(a * np.cos(turn), b * np.sin(turn))
    return Body(conic.center, reach, b, 2 * np.pi / conic.perimeter, conic.distance)


def ellipsoid_body(record: EllipsoidRecord) -> Body | None:
    """Distances are in voxels, in which the blur is more nearly round than in the world."""
    if not record.ok:
        return None
    center, shape = record.in_voxels
    inverse, lengths = np.linalg.inv(shape), np.linalg.svd(shape, compute_uv=False)

    def distance(points: Floats) -> Floats:
        unit = (points - center + 1e-9) @ inverse.T
        level = np.linalg.norm(unit, axis=1)
        return (level - 1) * level / np.linalg.norm(unit @ inverse, axis=1)

    return Body(center, record.reach, lengths[2], 2 / lengths.mean(), distance)


def _reader(image: Any, leading: int, axis: int | None, ndim: int) -> Reader:
    """A function from a frame's index to its channels."""
    if isinstance(image, list | tuple) and image and hasattr(image[0], "shape"):
        parts = [_reader(each, leading, None, ndim) for each in image]
        if len({tuple(each.shape[leading:][:ndim]) for each in image}) > 1:
            raise FitError("The channels differ in shape.")
        return lambda index: [channel for part in parts for channel in part(index)]
    if isinstance(image, str | os.PathLike):
        file = image if isinstance(image, ImageFile) else read_image(image)
        named = [i for i, name in enumerate(file.axes) if name in "CS"]
        image, axis = file.data, named[0] if axis is None and named else axis
    array = image if hasattr(image, "shape") else np.asarray(image)
    if array.dtype.kind not in "biuf":
        raise FitError(f"image must hold real numbers, not {array.dtype}.")
    if axis is None and array.ndim > leading + ndim:
        axis = -1 if array.shape[-1] <= 4 else array.ndim - ndim - 1
    if axis is not None and not -array.ndim <= axis < array.ndim:
        raise FitError(f"An image of the shape {array.shape} has no axis {axis}.")
    others = [i for i in range(array.ndim) if axis is None or i != axis % array.ndim]
    lengths = [array.shape[i] for i in others[:-ndim]]
    if len(others) < ndim or len(lengths) < leading or max(lengths[leading:], default=1) > 1:
        raise FitError(
            f"These fits have {leading} axes of frames, so an image of the shape {array.shape} is "
            "not theirs. Give the one that was fitted, with at most one more axis, for channels."
        )

    def read(index: tuple[int, ...]) -> list[Array]:
        at = dict(zip(others[:-ndim], (*index, *[0] * len(lengths)), strict=False))
        if any(place >= array.shape[i] for i, place in at.items()):
            raise FitError(f"An image of the shape {array.shape} has no frame {list(index)}.")
        frame = np.asanyarray(array[tuple(at.get(i, slice(None)) for i in range(array.ndim))])
        if axis is None:
            return [frame]
        return list(np.moveaxis(frame, sum(i not in at for i in range(axis % array.ndim)), 0))

    return read
