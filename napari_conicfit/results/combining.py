"""The results of many images as one, to compare conditions."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.calibration import Calibration
from ..core.errors import FitError
from ..core.points.record import Record
from ..io.units import convert
from .loading import rows_of
from .populations import numbered_alike
from .rescaling import rescaled
from .rows import Tabular, records_of


def combine(conditions: Mapping[str, Any] | Sequence[Any]) -> Any:
    """Join the results of several images, for ``summary(by="condition")`` and for histograms.

    Parameters
    ----------
    conditions : dict, or list of results
        For each condition, a list of results, one for each image; or a dict of them by name, which
        becomes their `file`. A result of `fit_stack` on a folder counts as one image for each file,
        unless it was followed.

    Returns
    -------
    ConicFits
        With the columns `condition` and `image`, a running number, in the first result's unit.

    Raises
    ------
    FitError
        If the units do not convert.

    Examples
    --------
    >>> import napari_conicfit as cf
    >>> rim = cf.fit_conic([(0, 5), (5, 0.1), (0, -5), (-5, 0), (3, 4)], "circle")
    >>> both = cf.combine({"control": [rim, rim], "treated": [rim]})
    >>> both.summary(by="condition").loc[("control", "radius"), ["count", "images"]].tolist()
    [2, 2]
    """
    named = conditions if isinstance(conditions, Mapping) else {"": conditions}
    records: list[Record] = []
    notes: dict[str, list[int]] = {}
    images = ((str(name), *image) for name, results in named.items() for image in _images(results))
    for number, (condition, rows, said) in enumerate(images):
        columns = {"condition": condition, "image": number}
        records += [replace(row, columns={**row.columns, **columns}) for row in rows]
        for note in said or ["It has no fits."] * (not rows):
            notes.setdefault(note, []).append(number)
    listed = (
        note if re.match(r"Image \d", note) else f"Image {', '.join(map(str, numbers))}: {note}"
        for note, numbers in notes.items()
    )
    if len({type(record) for record in records}) > 1:
        raise FitError("These fits are of different sorts, and cannot share a table.")
    return rows_of(numbered_alike(in_one_unit(records)), listed)


def _images(results: Any) -> Iterator[tuple[list[Record], tuple[str, ...]]]:
    if isinstance(results, Tabular) or not hasattr(results, "__iter__"):
        results = [results]
    pairs = results.items() if isinstance(results, Mapping) else ((None, r) for r in results)
    for name, result in pairs:
        parts: dict[Any, list[Record]] = {}
        for record in records_of(result, "Each image's entry"):
            columns = record.columns
            key = columns.get("image"), None if "track" in columns else columns.get("file")
            if name is not None:
                record = replace(record, columns={**columns, "file": str(name)})
            parts.setdefault(key, []).append(record)
        for rows in parts.values() or [[]]:
            yield rows, getattr(result, "notes", ())


def in_one_unit(records: Sequence[Record], unit: str | None = None) -> list[Record]:
    """In this unit, or in that of the first fit. A row that failed has no unit to speak of."""
    unit = unit or next((r.calibration.unit for r in records if r.ok), None)
    found = []
    for record in records:
        old = record.calibration
        if unit is not None and old.unit != unit:
            try:
                factor = convert(1.0, old.unit, unit) if record.ok else 1.0
            except FitError:
                raise FitError(
                    f"Some images are measured in {unit}, and some in {old.unit}. Give them all a "
                    "pixel size, or none."
                ) from None
            new = Calibration(old.matrix * np.c_[[*[factor] * len(old.linear), 1]], unit)
            (record,) = rescaled([record], new, record.columns.get("scale_err", 0.0))
        found.append(record)
    return found
