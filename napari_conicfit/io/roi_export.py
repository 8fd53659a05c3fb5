"""Fits as ImageJ ROIs, in pixels: ellipse selections, and segmented lines for open curves."""

import re
import struct
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ..core.compiled import Floats
from ..core.errors import FitError
from ..core.points.record import Record
from ..core.uncertainty.marginals import Marginals
from .atomic import replacing
from .limits import FilePath
from .points.sets import ellipse_points

_RANGE = (-5000, 60535)  # What the format's 16-bit coordinates can hold.


def write_rois(records: Sequence[Record], path: FilePath) -> None:
    """Write a RoiSet .zip, or a .roi if there is one curve. Names start with the row's number."""
    rois, left_out = [], []
    for row, record in enumerate(records):
        found = _rois(record, row) if record.posterior.ok else []
        rois += found
        if not found:
            left_out.append(row + 1)
    single = Path(path).suffix.lower() == ".roi"
    if not rois:
        raise FitError(f"Cannot write {path}: there is no curve that ImageJ could hold.")
    if single and len(rois) > 1:
        raise FitError(f"A .roi file holds one curve, and there are {len(rois)}. Write a .zip.")
    with replacing(path) as file:
        if single:
            file.write(rois[0].tobytes())
        else:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
                for roi in rois:
                    name = re.sub(r"[^\w-]", "_", roi.name)[:100]
                    archive.writestr(f"{name}.roi", roi.tobytes())
    if left_out:
        rows = ", ".join(map(str, left_out[:10])) + ", …" * (len(left_out) > 10)
        message = f"{path} has no ROI for rows that failed or lie outside ImageJ's range: {rows}."
        warnings.warn(message, stacklevel=3)


def _rois(record: Record, row: int) -> list[ImagejRoi]:
    if record.posterior.conic.is_closed:
        rois = [_ellipse(record)]
    else:
        points = record.points[np.isfinite(record.points).all(axis=1)]
        margin = 0.05 * np.ptp(points, axis=0).max()
        bounds = np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
        branches = record.posterior.conic.outline(200, bounds)
        rois = [_roi(record.calibration.to_pixels(b)[:, ::-1], ROI_TYPE.POLYLINE) for b in branches]
    columns = record.columns
    words = [f"{key}{columns[key]}" for key in ("label", "ring", "track") if key in columns]
    words += [str(columns["name"])] if "name" in columns else []
    words += [f"image{columns['image']}"] if "image" in columns else []
    number = columns.get("number") or row + 1
    kept = [roi for roi in rois if roi is not None]
    for branch, roi in enumerate(kept):
        name = "-".join([f"{number:04d}" + chr(97 + branch) * (len(kept) > 1), *words])
        roi.name = re.sub("[\ud800-\udfff\U00010000-\U0010ffff]", "_", name)
        _place(roi, record)
    return kept


def _place(roi: ImagejRoi, record: Record) -> None:
    """A hyperstack's planes go by channel, slice and frame; a plain stack's by one number."""
    columns = record.columns
    if plane := record.options.get("plane"):
        sizes = zip(plane["axes"], plane["shape"], plane["index"], strict=True)
        places = {axis: at + 1 for axis, size, at in sizes if size > 1}
        if len(places) > 1 and set(places) <= set("CZT"):
            roi.c_position, roi.z_position, roi.t_position = (places.get(a, 1) for a in "CZT")
        else:
            roi.position = int(np.ravel_multi_index(plane["index"], plane["shape"])) + 1
    elif "frame_1" in columns and "frame_2" not in columns and "file" not in columns:
        roi.t_position, roi.z_position = (int(columns[f"frame_{i}"]) + 1 for i in (0, 1))
    elif columns.get("frame") is not None:
        roi.position = int(columns["frame"]) + 1


def _ellipse(record: Record) -> ImagejRoi | None:
    """The ellipse of the table's values. Being an area, it has the first pixel's centre at 0.5."""
    calibration, marginals = record.calibration, Marginals.of([record])
    estimates = map(marginals.get, ("center", "semi_major", "semi_minor", "angle"))
    center, a, b, angle = (0.0 if each is None else each.value[0] for each in estimates)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    axes = np.linalg.solve(calibration.linear, turn * [a, b])
    center = calibration.to_pixels(np.asarray(center))[::-1] + 0.5
    if not np.isfinite(axes).all():
        return None
    directions, lengths, _ = np.linalg.svd(axes[::-1])
    major, minor = (directions * lengths).T
    roi = _roi(ellipse_points(center, major, minor), ROI_TYPE.FREEHAND)
    if roi is not None:
        roi.subtype = ROI_SUBTYPE.ELLIPSE
        (roi.x1, roi.y1), (roi.x2, roi.y2) = center - major, center + major
        # The aspect ratio is one float, over bytes that roifile knows as three other fields.
        parts = struct.unpack(">BBh", struct.pack(">f", lengths[1] / lengths[0]))
        roi.arrow_style_or_aspect_ratio, roi.arrow_head_size, roi.rounded_rect_arc_size = parts
    return roi


def _roi(xy: Floats, kind: ROI_TYPE) -> ImagejRoi | None:
    if len(xy) < 2 or not ((xy > _RANGE[0]) & (xy < _RANGE[1])).all():
        return None
    roi = ImagejRoi.frompoints(xy)
    roi.roitype, roi.options = kind, ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    roi.version = 228  # ImageJ drops the fractions from the old version that roifile may write.
    return roi
