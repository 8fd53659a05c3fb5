"""`conicfit points`."""

from dataclasses import replace
from typing import Any

from ..core.errors import FitError
from ..core.points.record import Record, failed_record
from ..fitting.points import fit_conics
from ..io.points import read_points
from ..io.units import convert
from ..results.conic_fits import ConicFits
from .measured import Measured, Scene
from .report import ProgressLine


def measure_points(files: list[str], options: dict[str, Any]) -> Measured:
    group = options.pop("group", None)
    reading = {"origin": options.pop("origin", "auto"), "group": group and [*filter(None, group)]}
    fit_conics([], **options)  # Refuse at once what would fail for every file.
    records: list[Record] = []
    scenes = []
    with ProgressLine("files") as progress:
        for done, file in enumerate(files):
            progress(done, len(files))
            try:
                found = _fit_file(file, reading, options)
            except FitError as error:
                found = [failed_record(str(error), columns={"file": file})]
            records += found
            scenes.append(Scene(file, ConicFits(found)))
    fits = ConicFits(records)
    return Measured(fits, scenes, failed=not fits.ok.all())


def _fit_file(file: str, reading: dict[str, Any], options: dict[str, Any]) -> list[Record]:
    sets = read_points(file, **reading)
    options = {"unit": sets.unit, **options}
    if sets.unit not in ("px", options["unit"]) and "spacing" not in options:
        try:
            options["spacing"] = convert(1.0, sets.unit, options["unit"])
        except FitError:
            raise FitError(f"Its points are in {sets.unit}. Give --pixel-size too.") from None
    if "sigma" not in options:
        options.setdefault("point_covariance", sets.point_covariance)
    fits = fit_conics(sets, **options)
    records = []
    for record, name, frame in zip(fits._records, sets.names, sets.frames, strict=True):
        axes = ["frame"] if len(frame) == 1 else [f"frame_{axis}" for axis in range(len(frame))]
        columns = {"file": file, "name": name, **dict(zip(axes, frame, strict=True))}
        records.append(replace(record, columns={**columns, **record.columns}))
    return records
