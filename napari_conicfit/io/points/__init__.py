"""Point files: tell the format from the content, and bring all of them to one convention."""

import io
import json
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.errors import FitError, check_choice
from .. import limits
from .cells import decode, sheet_rows, text_rows
from .curves import table_curves
from .rois import archive_curves, roi_curves
from .sets import Curve, PointSets

__all__ = ["PointSets", "read_points"]


def read_points(path: limits.FilePath, *, origin: str = "auto") -> PointSets:
    """Read the points of one or more curves from a table, a workbook or ImageJ ROIs.

    Parameters
    ----------
    path : str or path
        Delimited text, xlsx, ``.roi``, a RoiSet ``.zip`` or a WebPlotDigitizer project.
    origin : {"auto", "center", "corner"}
        Which part of the first pixel is (0, 0) in the file. ``"auto"`` takes the corner for
        ImageJ's area selections and centroids, and the centre for all else.

    Returns
    -------
    PointSets
        A sequence of (N, 2) arrays of (y, x), with the first pixel's centre at (0, 0). It has
        ``names``, ``frames`` and ``unit``, and can be passed to `fit_conics`.

    Raises
    ------
    FitError
        If the file is broken or ambiguous. The message gives the line and the cause.

    Warns
    -----
    UserWarning
        For whatever is left out, such as a row with an empty coordinate.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "drop.csv")
    ...     _ = path.write_text("X (mm);Y (mm)\\n1,5;2\\n3;4,25\\n")
    ...     sets = read_points(path)
    >>> sets[0].tolist(), sets.names, sets.unit
    ([[2.0, 1.5], [4.25, 3.0]], ['drop'], 'mm')
    """
    check_choice("origin", origin, ("auto", "center", "corner"))
    notes: list[str] = []
    with limits.reading(path, "a file of points"):
        file = Path(path)
        limits.check_file(file, limits.POINT_FILE_BYTES)
        curves = _curves(file, notes, origin == "auto")
        if not curves:
            raise FitError(" ".join(["It holds no points.", *notes]))
        units = sorted({curve.unit for curve in curves})
        if len(units) > 1:
            raise FitError(f"Its curves have different units ({', '.join(units)}). Use one.")
        if origin == "corner" and units != ["px"]:
            raise FitError(f"The origin can be moved only for points in pixels, not {units[0]}.")
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return PointSets([_standard(curve, file.stem, origin) for curve in curves])


def _standard(curve: Curve, name: str, origin: str) -> Curve:
    corner = curve.corner if origin == "auto" else origin == "corner"
    points = curve.points - 0.5 * np.reshape(corner, (-1, 1))
    return replace(curve, points=points, name=curve.name or name, corner=False)


def _curves(file: Path, notes: list[str], find_origin: bool) -> list[Curve]:
    data = file.read_bytes()
    if data.startswith(b"Iout"):
        return roi_curves(data, file.stem, notes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FitError("This is an old or encrypted Excel workbook. Save it as xlsx or CSV.")
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_archive(archive)
            if "xl/workbook.xml" in archive.namelist():
                return _workbook_curves(data, notes, find_origin)
            return archive_curves(archive, notes)
    text = decode(data, notes)
    if text.lstrip().startswith("{"):
        return _digitizer_curves(text)
    return table_curves(text_rows(text), notes, find_origin)


def _workbook_curves(data: bytes, notes: list[str], find_origin: bool) -> list[Curve]:
    """Read every sheet that has points. Sheets name the curves if there are several."""
    sheets: dict[str, list[Curve]] = {}
    tables = sheet_rows(data)
    for title, table in tables.items():
        if len(tables) > 1 and not table.holds_points():
            notes.append(f"Sheet {title!r} has no x and y columns, and is left out.")
            continue
        remarks: list[str] = []
        try:
            sheets[title] = table_curves(table, remarks, find_origin)
        except FitError as error:
            raise FitError(f"Sheet {title!r}: {error}") from None
        notes += [f"Sheet {title!r}: {remark}" for remark in remarks]
    return [
        replace(curve, name=f"{title} {curve.name}".strip()) if len(sheets) > 1 else curve
        for title, curves in sheets.items()
        for curve in curves
    ]


def _digitizer_curves(text: str) -> list[Curve]:
    """Read the calibrated values from a WebPlotDigitizer project."""
    project = json.loads(text)
    if "datasetColl" not in project:
        raise FitError("This JSON is no WebPlotDigitizer project. Saved fits open with load.")
    curves = []
    for dataset in project["datasetColl"]:
        values = np.array([point.get("value") or [] for point in dataset["data"]], dtype=float)
        name = str(dataset.get("name", ""))
        if len(values) and (values.shape[1] != 2 or not np.isfinite(values).all()):
            raise FitError(f"Dataset {name!r} lacks x, y values. Are its axes calibrated?")
        if len(values):
            curves.append(Curve(values[:, ::-1], name))
    return curves
