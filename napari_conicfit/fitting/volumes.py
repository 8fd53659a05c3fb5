"""`fit_volume`: checking its arguments, opening its file, and running the steps on each frame."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import progress
from ..core.calibration import Calibration, calibrate
from ..core.compiled import Floats
from ..core.ellipsoids.quadrics import BASES
from ..core.ellipsoids.record import EllipsoidRecord
from ..core.errors import FitError, check_choice
from ..core.inputs import as_numbers
from ..imaging.volumes.records import record_of, stretch_notes
from ..imaging.volumes.steps import VolumeSearch
from ..imaging.volumes.surface import Surface
from ..imaging.volumes.voxels import Voxels
from ..io.images import Index, open_regions
from ..io.images.lazy import image_file
from ..results.ellipsoid_fit import EllipsoidFits
from ..results.painting import frame_of
from .sources import calibration_of, is_path, open_file

_PATIENCE = 5  # Frames in which a track may be missed.
_SMALL = 8  # Pixels.
_NOTHING = "No objects were found. If there are some, point to one with near, or give labels."
_NO_STEP = "The file gives no z step, so it was taken to be a pixel's width. Give spacing if not."


@dataclass(frozen=True, eq=False)
class _Volumes:
    """An array whose last three axes are z, y and x."""

    array: Any
    calibration: Calibration
    notes: tuple[str, ...] = ()
    time: Callable[[Index], float | None] = lambda index: None


def fit_volume(
    volume: Any,
    kind: str = "ellipsoid",
    *,
    near: ArrayLike | None = None,
    labels: Any = None,
    size: tuple[float, float] | None = None,
    profile: str = "auto",
    channel: int | str | None = None,
    unit: str | None = None,
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
    series: int | None = None,
) -> EllipsoidFits:
    """Find and measure the spheres or ellipsoids in a z-stack: solid or hollow, bright or dark.

    Parameters
    ----------
    volume : array or path
        (z, y, x), or a series of such volumes. A dask or Zarr array is read in blocks.
    kind : {"ellipsoid", "sphere"}
    near : (3,) or (N, 3) array, optional
        A voxel inside each object to measure, in place of a search.
    labels : array or path, optional
        A segmentation, with one fit for each label.
    size : (least, greatest), optional
        The range of the largest semi-axis, in widths of a pixel.
    profile : {"auto", "step", "shell"}
        A solid object, measured at its edge; or a hollow one, at the middle of its wall.
    channel, series
        Which of a file's channels, and of its separate images.
    unit, spacing, transform
        The world's unit, and either the voxel's size as (z, y, x), or a 4×4 matrix from voxels to
        the world. A file's own size is used unless one is given, or the unit is "px".

    Returns
    -------
    EllipsoidFits
        For a series, with the columns ``frame``, ``track`` and any ``time``.

    Raises
    ------
    FitError
        If the volume or an option cannot be used.

    Examples
    --------
    >>> z, y, x = np.ogrid[:20, :40, :40]
    >>> ball = np.tanh(12 - np.sqrt((2 * z - 19) ** 2 + (y - 21) ** 2 + (x - 18) ** 2))
    >>> ball += np.random.default_rng(0).normal(0, 0.1, ball.shape)
    >>> fit_volume(ball, "sphere", spacing=(2, 1, 1), unit="µm").center.value.round(1)
    array([[19., 21., 18.]])
    """
    check_choice("kind", kind, tuple(BASES))
    check_choice("profile", profile, ("auto", "step", "shell"))
    if near is not None and labels is not None:
        raise FitError("Give near or labels, not both.")
    least, most = _range(size)
    source = open_volumes(
        volume, channel, series, {"unit": unit, "spacing": spacing, "transform": transform}
    )
    shape, calibration = source.array.shape, source.calibration
    clicks, labels = _clicks(near, shape[-3:]), _labels(labels, shape)
    steps = np.linalg.norm(calibration.linear, axis=0)
    steps /= steps[1:].min()
    options = {"kind": kind, "profile": profile, "size": size and [least, most]}
    frames, notes, records = list(np.ndindex(shape[:-3])), list(source.notes), []
    for number, index in enumerate(frames):
        voxels = Voxels(source.array[index] if index else source.array, steps)
        search = VolumeSearch(voxels, kind == "sphere", profile, least, most)
        with progress.stage(number / len(frames), (number + 1) / len(frames)):
            own = None if labels is None else labels[index[len(shape) - labels.ndim :]]
            rows = _surfaces(search, clicks, own)
        notes += stretch_notes([surface for _, surface in rows if surface is not None])
        place: dict[str, Any] = {"frame": number} if index else {}
        place |= {f"frame_{axis}": at for axis, at in enumerate(index) if len(index) > 1}
        place |= {} if (time := source.time(index)) is None else {"time": time}
        for columns, surface in rows:
            record = _record(surface, kind, steps, calibration)
            if _is_worth_a_row(record, shape[-3:]) or clicks is not None or labels is not None:
                records.append(
                    replace(record, columns=place | columns | dict(record.columns), options=options)
                )
    notes = [_NOTHING] * (not records) + _first_of_each(notes)
    return EllipsoidFits(_tracked(records) if len(shape) > 3 else records, notes)


def _is_worth_a_row(record: EllipsoidRecord, shape: Index) -> bool:
    """A surface that hardly closes is no object, unless it is large and the stack cuts it."""
    if not record.ok or "poorly_determined" not in record.flags:
        return record.ok
    return bool(record.reach[1:].min() > _SMALL and not EllipsoidFits([record]).inside(shape)[0])


def _first_of_each(notes: list[str]) -> list[str]:
    return list({note[:40]: note for note in notes[::-1]}.values())[::-1]


def _surfaces(
    search: VolumeSearch, clicks: Floats | None, labels: Any
) -> list[tuple[dict[str, Any], Surface | None]]:
    if clicks is None and labels is None:
        return [({}, surface) for surface in search.everywhere()]
    rows: list[tuple[dict[str, Any], Any]]
    if clicks is not None:
        rows = [({}, search.at(click * search.voxels.steps)) for click in clicks]
    else:
        found = search.labelled(np.asarray(labels).astype(np.int64, copy=False))
        rows = [({"label": label}, rough) for label, rough in found.items()]
    surfaces = iter(search.measured([rough for _, rough in rows if rough is not None]))
    return [(columns, None if rough is None else next(surfaces)) for columns, rough in rows]


def _record(
    surface: Surface | None, kind: str, steps: Floats, calibration: Calibration
) -> EllipsoidRecord:
    if surface is None:
        return EllipsoidFits._failed("No clear surface was found there.", calibration)
    try:
        return record_of(surface, kind, steps, calibration)
    except FitError:
        return EllipsoidFits._failed("What shows of this surface fixes no ellipsoid.", calibration)


def _tracked(records: list[EllipsoidRecord]) -> list[EllipsoidRecord]:
    """An object goes on with the nearest track whose last centre is in it, along the first axis."""
    tracks, linked = list[EllipsoidRecord](), []
    for record in records:
        levels = np.array([_follows(record, last) for last in tracks] + [1.0])
        number = int(levels.argmin()) if record.ok else -1
        tracks[number : number + 1] = [record] if record.ok else tracks[number : number + 1]
        linked.append(replace(record, columns={**record.columns, "track": number}))
    return linked


def _follows(record: EllipsoidRecord, last: EllipsoidRecord) -> float:
    now, before = (frame_of(each) for each in (record, last))
    if not (record.ok and 0 < now[0] - before[0] <= _PATIENCE and now[1:] == before[1:]):
        return np.inf
    return float(max(record.level(last.in_voxels[0]), last.level(record.in_voxels[0])))


def open_volumes(volume: Any, channel: Any, series: int | None, scale: dict[str, Any]) -> _Volumes:
    unit, given = (
        scale["unit"],
        any(scale.get(name) is not None for name in ("spacing", "transform")),
    )
    calibration = calibrate(**scale | {"unit": "px" if unit is None else unit}, ndim=3)
    if not is_path(volume):
        if series is not None or channel is not None:
            raise FitError("series and channel choose within a file. Index an array yourself.")
        array = volume if hasattr(volume, "shape") else as_numbers(volume, "volume")
        return _Volumes(_checked(array), calibration)
    options = {"series": series, "channel": channel, "unit": "px" if given else unit}
    opened = open_file(volume, options, as_stack=True)
    source, file = opened.source, image_file(opened.source, volume, series)
    array, notes = file.data, opened.notes
    if file.axes.endswith("S"):
        colour: Any = opened.options.get("channel")
        colour = {"red": 0, "green": 1, "blue": 2}.get(colour, colour)
        if colour not in (None, *range(array.shape[-1])):
            raise FitError(f"channel must be red, green, blue or their number, not {colour!r}.")
        array = array[..., :3].mean(axis=-1) if colour is None else array[..., colour]
    depth = source.axes.find("Z") % max(len(source.axes), 1)
    if source.axes[depth:][:1] == "T":
        raise FitError(f"{volume} is a series in time, with no z. Use fit_stack.")
    array = np.moveaxis(_checked(array), depth, -3)
    if not given and "unit" in opened.options and opened.options["unit"] not in (None, "px"):
        flat = calibration_of(opened.options)
        matrix = np.pad(flat.matrix, [(1, 0), (1, 0)])
        matrix[0, 0] = matrix[2, 2] * (
            file.z_spacing / file.spacing[1] if file.z_spacing and file.spacing else 1
        )
        calibration = Calibration(matrix, flat.unit)
    notes += (_NO_STEP,) * (not given and file.z_spacing is None)
    return _Volumes(array, calibration, notes, lambda i: source.time((*i[:depth], 0, *i[depth:])))


def _checked(array: Any) -> Any:
    if len(array.shape) < 3 or min(array.shape[-2:]) < 5 or array.shape[-3] < 3:
        raise FitError(
            f"A volume needs at least 3 planes of 5 × 5 pixels, as (z, y, x), but this has the "
            f"shape {tuple(array.shape)}. For one plane use fit_image; of colours, choose one."
        )
    if np.dtype(array.dtype).kind not in "biuf":
        raise FitError(f"volume must hold real numbers, not values of type {array.dtype}.")
    return array


def _range(size: Any) -> tuple[float, float]:
    ends = np.array([0, np.inf]) if size is None else as_numbers(size, "size")
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
        raise FitError(f"size must be (least, greatest), in pixels, not {size!r}.")
    return float(ends[0]), float(ends[1])


def _clicks(near: Any, shape: Index) -> Floats | None:
    if near is None:
        return None
    clicks = np.atleast_2d(as_numbers(near, "near"))
    if clicks.shape[1:] != (3,) or not ((clicks >= -0.5) & (clicks < np.array(shape) - 0.5)).all():
        raise FitError(f"near must be (z, y, x) places within the volume, whose shape is {shape}.")
    return clicks


def _labels(labels: Any, shape: Index) -> Any:
    if labels is None:
        return None
    labels = image_file(open_regions(labels), labels, None).data if is_path(labels) else labels
    labels = labels if hasattr(labels, "shape") else np.asarray(labels)
    if labels.ndim < 3 or tuple(labels.shape) != tuple(shape[-labels.ndim :]):
        raise FitError(f"The shape of labels is {labels.shape}, but that of the volume is {shape}.")
    if labels.dtype.kind not in "biu":
        raise FitError(f"labels must hold whole numbers, not values of type {labels.dtype}.")
    return labels
