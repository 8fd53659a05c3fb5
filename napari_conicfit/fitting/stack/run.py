"""Fitting the frames of a stack as dask tasks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask

from ...core.errors import FitError
from ...results.conic_fits import ConicFits
from ...results.fringe_fit import FringeFits
from ...results.rows import Rows
from ..fringes import fit_fringes
from ..sources import calibration_of
from .checkpoint import Checkpoint
from .follow import Follower
from .frames import Stack, StackFrame
from .refit import as_fits
from .shared_profiles import SharedProfiles
from .workers import Workers

Fit = Callable[..., Any]
Progress = Callable[[int, int], object]

_HEARTBEAT = 0.2  # Seconds between calls of `progress` while no frame ends.


@dataclass(frozen=True, eq=False)
class Outcome:
    frame: StackFrame
    fits: Any
    tracks: list[tuple[int, int]] | None = None
    """For each fit, the number of its series' first frame and its track within the series."""
    restored: bool = False
    series: int = 0

    @property
    def records(self) -> list[Any]:
        """The fits, each knowing the plane of the file that it lies in."""
        plane = {} if self.frame.plane is None else {"plane": self.frame.plane}
        return [replace(r, options={**r.options, **plane}) for r in self.fits._records]

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.frame.part.notes, *self.fits.notes)


def fit_frames(
    stack: Stack, fit: Fit, follow: bool, progress: Progress | None, checkpoint: Checkpoint | None
) -> Iterator[Outcome]:
    """Yield each frame's outcome as it ends. Frames that are followed wait for their forerunner."""
    waiting: Iterator[tuple[Iterator[StackFrame], Follower | None]]
    if follow:
        waiting = ((iter(run), Follower(run[0].number)) for run in stack.series())
    else:
        waiting = ((iter([frame]), None) for frame in stack)
    ready: list[tuple[Iterator[StackFrame], Follower | None]] = []
    workers, done, total = Workers(), 0, len(stack)
    profiles = SharedProfiles(fit, follow)
    series = {frame.number: run[0].number for run in stack.series() for frame in run}
    try:
        while done < total:
            if progress:
                progress(done, total)
            ended = None
            while (
                not ended
                and workers.has_room
                and not profiles.awaited
                and (run := ready.pop() if ready else next(waiting, None))
            ):
                if frame := next(run[0], None):
                    ended = _start(stack, frame, run, fit, workers, checkpoint, profiles)
            restored = ended is not None
            if not (ended := ended or workers.finished(_HEARTBEAT)):
                continue
            (frame, run, key), result = ended
            if failed := isinstance(result, Exception):
                result = _failure(result, frame, fit)
            elif checkpoint and not restored:
                checkpoint.add(key, result)
            tracks = None
            profiles.learn(run[1], result)
            if follower := run[1]:
                result, tracks = follower.link(result, failed)
                ready.append(run)
            done += 1
            yield Outcome(frame, result, tracks, restored, series[frame.number])
        if progress:
            progress(done, total)
    finally:
        workers.close()


def _start(
    stack: Stack,
    frame: StackFrame,
    run: Any,
    fit: Fit,
    workers: Workers,
    checkpoint: Checkpoint | None,
    profiles: SharedProfiles,
) -> tuple[Any, Any] | None:
    """Start the frame's task, unless the checkpoint has its result: then return that."""
    options, inputs = profiles.options(frame, run[1]), stack.inputs(frame)
    unaided = options.get("near") is None and "labels" not in inputs
    if run[1] and (seeded := run[1].seeded(fit, unaided)):
        fit, options = seeded, {name: value for name, value in options.items() if name != "near"}
        inputs.pop("labels", None)
    key = checkpoint.key(fit, options, inputs, stack.files(frame)) if checkpoint else ""
    if checkpoint and (saved := checkpoint.get(key)) is not None:
        return (frame, run, key), saved
    job = partial(_fit_frame, fit, options, tuple(inputs))
    task = dask.delayed(job, name="fit-frame", traverse=False)
    workers.start(task(*inputs.values()), (frame, run, key))
    return None


def _fit_frame(fit: Fit, options: dict[str, Any], names: tuple[str, ...], *inputs: Any) -> Any:
    """What a worker does. An error is returned, since a raised one would fill the workers' logs."""
    try:
        arrays = {n: v() if callable(v) else v for n, v in zip(names, inputs, strict=True)}
        return as_fits(fit(arrays.pop("image"), **arrays, **options))
    except Exception as error:
        return FitError(_reason(error))


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, FitError) else f"{type(error).__name__}: {error}"


def _failure(error: Exception, frame: StackFrame, fit: Fit) -> Rows[Any]:
    many: type[Rows[Any]] = FringeFits if fit is fit_fringes else ConicFits
    return many([many._failed(_reason(error), calibration_of(frame.part.options))])
