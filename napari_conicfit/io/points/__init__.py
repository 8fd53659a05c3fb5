"""Point files: tell the format from the content, and bring all of them to one convention."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.errors import FitError, check_choice
from .. import limits
from .cells import Cells, decode, sheet_rows, text_rows
from .curves import table_curves
from .numbers import is_missing, is_number
from .rois import archive_curves, roi_curves
from .sets import Curve, PointSets

__all__ = ["PointSets", "read_points"]

TableReader = Callable[[Cells, list[str]], list[Curve]]

_SETTINGS = re.compile("calibrat|metadata|setting|parameter", re.I)


def read_points(
    path: limits.FilePath, *, origin: str = "auto", group: str | Sequence[str] | None = None
) -> PointSets:
    """Read the points of one or more curves from a table, a workbook or ImageJ ROIs.

    Parameters
    ----------
    path : str or path
        Delimited text, xlsx, ``.roi``, a RoiSet ``.zip`` or a WebPlotDigitizer project.
    origin : {"auto", "center", "corner"}
        Which part of the first pixel is (0, 0) in the file. ``"auto"`` takes the corner for
        ImageJ's area selections and centroids, and the centre for all else.
    group : str or list of str, optional
        The heading of the column, or columns, that tell a table's curves apart. By default they
        are found by their names. An empty list makes one curve of each frame.

    Returns
    -------
    PointSets
        A sequence of (N, 2) arrays of (y, x), with the first pixel's centre at (0, 0). It has
        ``names``, ``frames``, ``unit`` and ``point_covariance``, and can be passed to `fit_conics`.

    Raises
    ------
    FitError
        If the file is broken or ambiguous. The message gives the line and the cause.

    Warns
    -----
    UserWarning
        For whatever is left out, such as a row with an empty coordinate, and for a column
        that looks as if it tells curves apart but is not used.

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
    headings = [group] if isinstance(group, str) else group
    if headings is not None and not (
        isinstance(headings, Sequence) and all(isinstance(name, str) for name in headings)
    ):
        raise FitError(f"group must be the heading of a column, or a list of them, not {group!r}.")
    notes: list[str] = []
    read_table = partial(table_curves, find_origin=origin == "auto", group=headings)
    with limits.reading(path, "a file of points"):
        file = Path(path)
        limits.check_file(file, limits.POINT_FILE_BYTES)
        curves = _curves(file, notes, read_table)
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


def _curves(file: Path, notes: list[str], read_table: TableReader) -> list[Curve]:
    data = file.read_bytes()
    if data.startswith(b"Iout"):
        return roi_curves(data, file.stem, notes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FitError("This is an old or encrypted Excel workbook. Save it as xlsx or CSV.")
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_archive(archive)
            if "xl/workbook.xml" in archive.namelist():
                return _workbook_curves(data, notes, read_table)
            return archive_curves(archive, notes)
    text = decode(data, notes)
    if text.lstrip().startswith("{"):
        return _digitizer_curves(text)
    return read_table(text_rows(text), notes)


def _workbook_curves(data: bytes, notes: list[str], read_table: TableReader) -> list[Curve]:
    """Read every sheet that has points. Sheets name the curves if there are several."""
    sheets: dict[str, list[Curve]] = {}
    tables = sheet_rows(data)
    headed = {title for title, table in tables.items() if table.header() is not None}
    headed -= {title for title in headed if len(headed) > 1 and _SETTINGS.search(title)}
    for title, table in tables.items():
        unsure = bool(headed) and title not in headed
        left_out = f"Sheet {title!r} has no x and y columns of points, and is left out."
        if (len(tables) > 1 and not table.holds_points()) or (unsure and _is_other(title, table)):
            notes.append(left_out)
            continue
        remarks: list[str] = []
        try:
            sheets[title] = read_table(table, remarks)
        except FitError as error:
            if not unsure:
                raise FitError(f"Sheet {title!r}: {error}") from None
            notes.append(f"{left_out} {error}")
        notes += [f"Sheet {title!r}: {remark}" for remark in remarks]
    return [
        replace(curve, name=f"{title} {curve.name}".strip()) if len(sheets) > 1 else curve
        for title, curves in sheets.items()
        for curve in curves
    ]


def _is_other(title: str, table: Cells) -> bool:
    """Whether a sheet is about something else, by its title or by the words in it."""
    cells = (cell for _, row in table.rows for cell in row)
    return bool(_SETTINGS.search(title)) or not all(is_number(c) or is_missing(c) for c in cells)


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
