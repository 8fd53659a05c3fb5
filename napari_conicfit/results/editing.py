"""Corrections by hand: rows added to a result or put in another's place, and marked as such."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from ..core.ellipsoids.record import EllipsoidRecord
from ..core.errors import FitError
from ..core.points.record import Record, common_unit
from ..core.uncertainty.on_curve import Crossings
from ..io.columns import CONTACT_ANGLES
from .populations import numbered_alike

_SAME = 0.1  # Two curves are one outline if they are this close, as a share of its size.
#: These columns number things within one result, so another result's numbers mean nothing in it.
_NUMBERINGS = ("object", "track", "number")
#: These say which thing a row is, however it is measured; and so do a frame's own columns.
_IDENTITY = ("label", "curve", "pattern", "condition", "image", *_NUMBERINGS)


def with_added(
    records: Sequence[Record], more: Sequence[Record], columns: Mapping[str, Any]
) -> list[Record]:
    """The records and then `more`, which get `columns`, and objects and tracks of their own."""
    _check_units(records, more)
    given = {name: _plain(name, value) for name, value in columns.items()}
    for name in ("condition", "image"):
        if len(values := {r.columns.get(name) for r in records}) == 1 and None not in values:
            given.setdefault(name, values.pop())
    if "frame" in given:
        for other in [r for r in records if r.columns.get("frame") == given["frame"]][:1]:
            given = {k: v for k, v in other.columns.items() if _is_of_frame(k)} | given
            more = [_placed(record, other) for record in more]
        if given.get("track") == "nearest":
            track = _track_with_gap(records, more[0], given["frame"]) if more else None
            given = {k: v for k, v in given.items() if k != "track"}
            given |= {} if track is None else {"track": track}
    elif any("frame" in r.columns for r in records) and any("frame" not in r.columns for r in more):
        raise FitError("These fits are of a stack, so say where to add: fits.add(more, frame=3).")
    numbers = {name: _numbered_on(records, more, name) for name in _NUMBERINGS}
    added = []
    for row, record in enumerate(more):
        own = {name: values[row] for name, values in numbers.items() if values}
        added.append(_marked(record, {**record.columns, **own, **given}, "added", records))
    return numbered_alike([*map(_unmarked, records), *added])


def with_replaced(records: Sequence[Record], row: int, record: Record) -> list[Record]:
    """The records with another in this row. It keeps the row's label, object, frame and track."""
    _check_units(records, [record])
    old = records[row]
    identity = {k: v for k, v in old.columns.items() if k in _IDENTITY or _is_of_frame(k)}
    mark = old.columns.get("edited") or "changed"
    record = _placed(record, old)
    edited = list(map(_unmarked, records))
    record = _marked(record, {**identity, **record.columns, **identity}, mark, records)
    edited[row] = numbered_alike([*records, record])[-1]
    return edited


def same_outline(one: Any, other: Any) -> bool:
    if isinstance(one, EllipsoidRecord):
        voxels = one.calibration.to_pixels(one.points)
        return bool(np.median(np.abs(other.level(voxels) - 1)) < _SAME)
    near = _SAME * one.posterior.scale
    if np.hypot(*(one.posterior.origin - other.posterior.origin)) > one.posterior.scale:
        return False
    return bool(np.median(np.abs(other.posterior.conic.distance(one.points[one.inliers]))) < near)


def _track_with_gap(records: Sequence[Record], new: Any, frame: int) -> int | None:
    """The track that lacks this frame, and whose nearest fit in time has its centre in `new`."""
    tracks: dict[int, list[Any]] = {}
    for record in records:
        if record.ok and record.columns.get("track") is not None:
            tracks.setdefault(record.columns["track"], []).append(record)
    for track, rows in tracks.items() if new.ok else ():
        nearest = min(rows, key=lambda record: abs(record.columns["frame"] - frame))
        if _holds_center(new, nearest) and nearest.columns["frame"] != frame:
            return track
    return None


def _holds_center(one: Any, other: Any) -> bool:
    if isinstance(one, EllipsoidRecord):
        return bool(one.level(other.in_voxels[0]) < 1)
    center = other.posterior.conic.center
    return center is not None and bool(one.posterior.conic.distance(center) < 0)


def with_numbers(records: Sequence[Record]) -> list[Record]:
    """Rows that have a number keep it."""
    spare = count(1 + max((record.columns.get("number") or 0 for record in records), default=0))
    return [
        r if r.columns.get("number") else replace(r, columns={**r.columns, "number": next(spare)})
        for r in records
    ]


def with_baseline(records: Sequence[Record], found: Crossings, p: Any, q: Any) -> list[Record]:
    (y0, x0), (y1, x1) = np.array([p, q], float).tolist()
    line = {"baseline_x0": x0, "baseline_y0": y0, "baseline_x1": x1, "baseline_y1": y1}
    angles, marked = np.degrees([found.angles.value, found.angles.std]), []
    for row, record in enumerate(records):
        xs = found.points.value[row, :, 1]
        # A lone crossing is the left or the right one, by where the curve's own points are.
        flipped = xs[0] > (xs[1] if np.isfinite(xs[1]) else record.posterior.origin[1])
        values = angles[:, row, :: -1 if flipped else 1].T.tolist()
        columns = dict(line)
        for name, (value, error) in zip(CONTACT_ANGLES, values, strict=True):
            columns |= {name: value, f"{name}_err": error}
        marked.append(replace(record, columns={**record.columns, **columns}))
    return marked


def _placed(record: Record, like: Record) -> Record:
    """The record in the same plane of a file as another."""
    place = {name: value for name, value in like.options.items() if name == "plane"}
    return replace(record, options={**record.options, **place})


def _is_of_frame(column: str) -> bool:
    return column in ("frame", "file", "time") or column.startswith("frame_")


def _plain(name: str, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, int | float | str):
        raise FitError(f"The column {name} must be one number or text, not {value!r}.")
    return value


def _check_units(records: Sequence[Record], more: Sequence[Record]) -> None:
    if len({type(record) for record in (*records[:1], *more)}) > 1:
        raise FitError("These fits are of another sort, and cannot share a table.")
    ours, theirs = ({record.calibration.unit for record in each} for each in (records, more))
    if ours and not theirs <= ours:
        raise FitError(
            f"These fits are in {common_unit(records)}, and the new ones in {common_unit(more)}. "
            "Fit them with the same spacing and unit, or use calibrated first."
        )


def _numbered_on(records: Sequence[Record], more: Sequence[Record], name: str) -> list[int]:
    """Numbers after the records' last, shared where they were in `more`; none if it has none."""
    taken = [number for r in records if (number := r.columns.get(name)) is not None]
    if not taken:
        return []
    keys = [record.columns.get(name, f"row {row}") for row, record in enumerate(more)]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys), max(taken) + 1)}
    return [numbers[key] for key in keys]


def _marked(record: Record, columns: dict[str, Any], mark: str, beside: Sequence[Record]) -> Record:
    """A row that joins a result shares the error of that result's scale."""
    scale = {k: v for other in beside[:1] for k, v in other.columns.items() if k == "scale_err"}
    return replace(record, columns=columns | scale | {"edited": mark})


def _unmarked(record: Record) -> Record:
    if "edited" in record.columns:
        return record
    return replace(record, columns={**record.columns, "edited": ""})
