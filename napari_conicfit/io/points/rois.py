"""ImageJ ROIs as curves.

ImageJ's documentation of `ij.gui.Roi` gives two conventions. Whole coordinates are pixel corners
in area selections (rectangle, oval, ellipse, polygon, freehand, traced, composite), and pixel
centres in points and lines (straight, segmented, freehand, angle).
"""

import struct
import zipfile
from math import comb
from pathlib import PurePosixPath

import numpy as np
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ...core.compiled import Floats
from ...core.errors import FitError
from ..limits import reading
from .sets import Curve, ellipse_points

_AREAS = {ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED}
_LINES = {ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE, ROI_TYPE.POINT}
_MOVE, _CLOSE = 0, 4  # Steps of a Java path; 1 to 3 are Bézier curves of that degree.


def archive_curves(archive: zipfile.ZipFile, notes: list[str]) -> list[Curve]:
    curves = []
    for member in archive.infolist():
        path = PurePosixPath(member.filename)
        if member.is_dir() or path.name.startswith(("._", ".DS_Store")):  # Added by macOS.
            continue
        if path.suffix.lower() != ".roi":
            notes.append(f"{member.filename!r} is not an ROI, and is left out.")
            continue
        with reading(member.filename, "an ImageJ ROI"), archive.open(member) as file:
            curves += roi_curves(file.read(member.file_size), path.stem, notes)
    return curves


def roi_curves(data: bytes, name: str, notes: list[str]) -> list[Curve]:
    roi = ImagejRoi.frombytes(data)
    name = roi.name or name
    if roi.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE) or roi.roitype not in _AREAS | _LINES:
        notes.append(f"The ROI {name!r} is not an outline (it may be text), and is left out.")
        return []
    outlines = [xy[:, ::-1] for xy in _outlines(roi, data)]
    if not all(np.isfinite(points).all() for points in outlines):
        raise FitError("The ROI is damaged: some of its coordinates are not numbers.")
    hyperstack = tuple(p - 1 for p in (roi.t_position, roi.z_position) if p > 0)
    frame = hyperstack or ((roi.position - 1,) if roi.position > 0 else ())
    if roi.counters is not None and roi.counter_positions is not None:
        groups: dict[tuple[int, int], list[int]] = {}
        for i, key in enumerate(zip(roi.counters, roi.counter_positions, strict=True)):
            groups.setdefault((int(key[0]), int(key[1])), []).append(i)
        several = len({counter for counter, _ in groups}) > 1
        return [
            Curve(
                outlines[0][rows],
                f"{name} {counter}".strip() if several else name,
                (position - 1,) if position else frame,
            )
            for (counter, position), rows in groups.items()
        ]
    names = [f"{name} {i + 1}".strip() for i in range(len(outlines))]
    return [
        Curve(points, part if len(names) > 1 else name, frame, corner=roi.roitype in _AREAS)
        for points, part in zip(outlines, names, strict=True)
        if len(points)
    ]


def _outlines(roi: ImagejRoi, data: bytes) -> list[Floats]:
    """The (x, y) of each part. roifile's own rounds ovals to whole pixels and refuses curves."""
    if roi.multi_coordinates is not None:
        return _path_outlines(roi.multi_coordinates.astype(float))
    if roi.subtype == ROI_SUBTYPE.ELLIPSE:
        (aspect,) = struct.unpack_from(">f", data, 52)
        major = np.array([roi.x2 - roi.x1, roi.y2 - roi.y1]) / 2
        center = np.array([roi.x1, roi.y1]) + major
        return [ellipse_points(center, major, aspect * major[::-1] * (-1, 1))]
    if roi.roitype in (ROI_TYPE.OVAL, ROI_TYPE.RECT):
        box = [roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top]
        corner, size = np.reshape(
            [roi.xd, roi.yd, roi.widthd, roi.heightd] if roi.subpixelrect else box, (2, 2)
        )
        if roi.roitype == ROI_TYPE.OVAL:
            return [ellipse_points(corner + size / 2, *np.diag(size / 2))]
        return [corner + size * np.array([(0.0, 0), (1, 0), (1, 1), (0, 1)])]
    return [np.array(roi.coordinates(), dtype=float)]


def _path_outlines(path: Floats) -> list[Floats]:
    parts: list[list[Floats]] = []
    at = 0
    while at < len(path):
        step = int(path[at])
        if not _MOVE <= step <= _CLOSE:
            raise FitError("The ROI is damaged: its outline has a step of an unknown kind.")
        count = 0 if step == _CLOSE else max(step, 1)
        points = path[at + 1 : at + 1 + 2 * count].reshape(count, 2)
        at += 1 + 2 * count
        if step == _MOVE:
            parts.append([points[0]])
        elif step != _CLOSE:
            t = np.linspace(0, 1, 2 if step == 1 else 9)[1:, None]
            k = np.arange(step + 1)
            bernstein = [comb(step, i) for i in k] * t**k * (1 - t) ** (step - k)
            parts[-1].extend(bernstein @ np.vstack([parts[-1][-1], points]))
    return [np.array(p[:-1] if len(p) > 1 and (p[0] == p[-1]).all() else p) for p in parts]
