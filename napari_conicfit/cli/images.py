"""`conicfit image` and `conicfit rings`."""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import FitError
from ..fitting.fringes import fit_fringes
from ..fitting.image import fit_image
from ..fitting.rings import fit_rings
from ..fitting.stack import check_options
from ..fitting.stack.checkpoint import Checkpoint
from ..fitting.stack.frames import Stack, StackFrame
from ..fitting.stack.gathering import gather
from ..fitting.stack.run import Outcome, fit_frames
from ..imaging.frame import prepare
from ..io.images.lazy import lazy_frames
from ..results.loading import restore
from .measured import Measured, Scene
from .report import ProgressLine, print_table, say
from .rings import Questions, patterns, phase_lines


def measure_images(
    command: str, files: list[str], options: dict[str, Any], outputs: list[str]
) -> Measured:
    fit: Any = fit_rings if command == "rings" else fit_image
    follow, address = options.pop("follow", False), options.pop("scheduler", None)
    if options.pop("fringes", False) or "degree" in options:
        fit, follow, wavelength = fit_fringes, False, options.pop("wavelength", None)
        if unused := sorted(options.keys() - inspect.signature(fit).parameters.keys()):
            raise FitError(f"--fringes has no use for {', '.join(unused)}. Leave that out.")
    questions = Questions.taken_from(options)
    if command == "image" and "near" in options:
        options["near"] = [np.atleast_2d(hint) for hint in options["near"]]
    series = options.pop("series", None)
    check_options(fit, follow, options)
    stack = Stack(files if len(files) > 1 else files[0], options | {"series": series})
    partial_file = Path(f"{outputs[0]}.partial") if outputs and len(stack) > 1 else None

    outcomes: list[Outcome] = []
    try:
        with _cluster(address), ProgressLine("frames") as progress:
            checkpoint = Checkpoint(partial_file) if partial_file else None
            for note in checkpoint.notes if checkpoint else ():
                say(note)
            for outcome in fit_frames(stack, fit, follow, progress, checkpoint):
                outcomes.append(outcome)
    except (KeyboardInterrupt, FitError):
        if outcomes and partial_file:
            kept = f"{len(outcomes)} of {len(stack)} frames are kept in {partial_file}."
            say(f"{kept} Give the same command again to go on.")
        elif outcomes:
            print_table(gather(outcomes), readable=sys.stdout.isatty())
            say(f"These are {len(outcomes)} of {len(stack)} frames. With -o, a run can resume.")
        raise
    if restored := sum(outcome.restored for outcome in outcomes):
        say(f"Resumed: {restored} of {len(stack)} frames came from {partial_file}.")

    outcomes.sort(key=lambda outcome: outcome.frame.number)
    scenes = [Scene(_title(o.frame), o.fits, partial(_pixels, o.frame)) for o in outcomes]
    answers = [] if follow else [questions.answers(*found) for found in patterns(scenes)]
    summary = [line for lines, _ in answers for line in lines]
    fits = gather(outcomes) if len(outcomes) > 1 else _single(outcomes[0])
    if fit is fit_fringes:
        summary = [line for scene in scenes for line in phase_lines(scene, wavelength)]
    failed = any(scene.failed for scene in scenes) or not all(given for _, given in answers)
    first = min(scenes, key=lambda scene: scene.failed)
    movie = partial(_movie, [outcome.frame for outcome in outcomes], first)
    return Measured(fits, scenes, failed, movie, summary, partial_file, questions)


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise FitError("--scheduler needs: pip install 'dask[distributed]'") from None
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise FitError(f"No dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            say("The cluster has no workers yet. Waiting for one.")
        yield


def _title(frame: StackFrame) -> str:
    return f"{Path(str(frame.part.file)).name}{list(frame.index) if frame.index else ''}"


def _pixels(frame: StackFrame) -> Any:
    pixels = frame.part.source.loader(frame.index)()
    channel = frame.part.options.get("channel")
    return pixels if channel is None else prepare(pixels, channel=channel).pixels


def _movie(frames: list[StackFrame], first: Scene) -> Any:
    """The image, or a lazy stack in which frames that are unlike the `first` are blank."""
    sample = first.image()
    if len(frames) == 1:
        return sample
    by_place = {frame.place: frame for frame in frames}
    leading = np.max(list(by_place), axis=0) + 1

    def read(place: tuple[int, ...]) -> Any:
        with suppress(KeyError, FitError):
            if (pixels := _pixels(by_place[place])).shape == sample.shape:
                return pixels
        return np.zeros_like(sample)

    return lazy_frames(tuple(leading), read, sample)


def _single(outcome: Outcome) -> Any:
    """The result for one image, which needs no frame column and keeps its ring pattern."""
    file = outcome.frame.part.file
    records = [replace(r, columns={"file": file, **r.columns}) for r in outcome.records]
    return restore(outcome.fits._contents()._replace(records=records, notes=outcome.notes))
