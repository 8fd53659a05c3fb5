"""`conicfit points`."""

from dataclasses import replace
from typing import Any

from ..core.errors import FitError
from ..core.record import Record, failed_record
from ..fitting.points import fit_conics
from ..io.points import read_points
from ..results.conic_fits import ConicFits
from .measured import Measured, Scene
from .report import ProgressLine


def measure_points(files: list[str], options: dict[str, Any]) -> Measured:
    origin = options.pop("origin", "auto")
    records: list[Record] = []
    scenes = []
    with ProgressLine("files") as progress:
        for done, file in enumerate(files):
            progress(done, len(files))
            try:
                found = _fit_file(file, origin, options)
            except FitError as error:
                found = [failed_record(str(error), columns={"file": file})]
            records += found
            scenes.append(Scene(file, ConicFits(found)))
    fits = ConicFits(records)
    return Measured(fits, scenes, failed=not fits.ok.all())


def _fit_file(file: str, origin: str, options: dict[str, Any]) -> list[Record]:
    sets = read_points(file, origin=origin)
    if (
        sets.unit != "px"
        and "spacing" not in options
        and options.get("unit", sets.unit) != sets.unit
    ):
        raise FitError(f"Its points are in {sets.unit}. To convert them, give --pixel-size too.")
    options = {"unit": sets.unit, **options}
    fits = fit_conics(list(sets), **options)
    records = []
    for record, name, frame in zip(fits._records, sets.names, sets.frames, strict=True):
        axes = ["frame"] if len(frame) == 1 else [f"frame_{axis}" for axis in range(len(frame))]
        columns = {"file": file, "name": name, **dict(zip(axes, frame, strict=True))}
        records.append(replace(record, columns={**columns, **record.columns}))
    return records
