"""Making a batch: by fitting files or layers, or from a result that was saved."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import FitError
from ...io.images.lazy import read_image
from ...results.conic_fits import ConicFits
from ...results.painting import frame_of
from ...results.rows import records_of
from .call import Call, Fetched
from .history import Task, Version
from .jobs import Job
from .plane import Plane
from .scale import Scale
from .sketch import Stage, Style
from .store import Batch, Entry


def files_as_entries(paths: Sequence[str]) -> list[Entry]:
    """Each file's condition is the folder that holds it."""
    return [Entry(name=p, condition=Path(p).parent.name, is_file=True) for p in paths]


def fitted_batch(
    entries: Sequence[Entry], stages: dict[Entry, Stage], call: Call, scale: Scale, job: Job
) -> Batch:
    """Run a call of `fit_batch`. `stages` are those of the entries that are layers."""
    results = call.run(progress=job.report)
    return _filled(Batch(entries, call), results, stages, scale, call.options.get("channel"), job)


def saved_batch(fits: ConicFits, path: Path, stages: dict[str, Stage], job: Job) -> Batch:
    """`stages` are those of the open layers, by name. Files are looked for beside `path` too."""
    numbers = list(dict.fromkeys(fits.image.tolist()))
    results, entries = [fits[fits.image == number] for number in numbers], []
    for number, part in zip(numbers, results, strict=True):
        columns = records_of(part)[0].columns
        name = str(columns.get("file") or f"image {number}")
        parts = Path(name.replace("\\", "/")).parts
        places = [Path(name), *(path.parent.joinpath(*parts[-n:]) for n in (3, 2, 1))]
        file = None if name in stages else next(filter(Path.exists, places), None)
        entries.append(
            Entry(
                name=str(file or name),
                condition=str(columns.get("condition", "")),
                is_file=bool(file),
            )
        )
    code = f"[saved[saved.image == i] for saved in [cf.load({str(path)!r})] for i in {numbers}]"
    placed = {entry: stages[entry.name] for entry in entries if entry.name in stages}
    batch = Batch(entries, Fetched(lambda: results, lambda: code))
    return _filled(batch, results, placed, Scale(), channel_of(fits), job)


def channel_of(fits: ConicFits) -> Any:
    return next((r.options["channel"] for r in records_of(fits) if "channel" in r.options), None)


def _filled(
    batch: Batch,
    results: list[ConicFits],
    stages: dict[Entry, Stage],
    scale: Scale,
    channel: Any,
    job: Job,
) -> Batch:
    for i, (entry, fits) in enumerate(zip(batch.entries, results, strict=True)):
        job.check()
        found = Fetched(partial(results.__getitem__, i), partial("found[{}]".format, i))
        stage = stages.get(entry) or _stage_of(entry, fits, channel)
        task = Task([found], partial(_given, fits), stage)
        entry.history.push(Version.first(task, fits, scale, Style(points=False), shaded=False))
        if batch.reference is None and any("profile" in r.options for r in records_of(fits)):
            batch.reference = found
    return batch


def _given(fits: ConicFits, job: Job | None) -> ConicFits:
    return fits


def _stage_of(entry: Entry, fits: ConicFits, channel: Any) -> Stage:
    if entry.is_file:
        with suppress(FitError):
            image = read_image(entry.name)
            leading = image.axes[: image.axes.index("Y")]
            at = channel if isinstance(channel, int) else 0
            plane = Plane((len(leading), len(leading) + 1), tuple(at * (a == "C") for a in leading))
            held = leading.index("C") if "C" in leading else None
            return Stage(plane, image.data.shape[len(leading) :][:2], held=held)
    return Stage(Plane.last(2 + max((len(frame_of(r)) for r in records_of(fits)), default=0)))
