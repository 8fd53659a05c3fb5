"""An image's result as a call and the steps taken since, with undo and redo."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from ...results.conic_fits import ConicFits
from ...results.ellipsoid_fit import EllipsoidFits
from ...results.rows import records_of
from .call import Call, Fetched, Step, assignments
from .drawing import Drawing, draw
from .jobs import Job
from .scale import Scale
from .sketch import Stage, Style

MOST_SHADED = 150  # Fits. With more, an update of the shading layer would hold up a delete.
MOST_KEPT = 100  # Versions. They share their fits, so each costs little more than its table.

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Task:
    """What to fit, read from the layers before any work starts, and the steps that follow."""

    calls: Sequence[Call | Fetched]
    run: Callable[[Job | None], ConicFits]
    stage: Stage
    steps: tuple[Step, ...] = ()
    found_points: bool = True
    saved: bool = False  # The result was made elsewhere, and has its scale's error already.


@dataclass(frozen=True, eq=False)
class Version:
    """The whole result, before any filter; and the pixel size that was typed or measured for it."""

    task: Task
    drawing: Drawing
    scale: Scale
    steps: tuple[Step, ...] = ()

    @classmethod
    def first(
        cls, task: Task, fits: ConicFits, scale: Scale, style: Style, shaded: bool = True
    ) -> "Version":
        """A fit's own result. No fitting function takes the scale's error, so that is a step."""
        steps = [_scale_step(scale, fits)] if scale.relative_err and not task.saved else []
        steps += task.steps if len(fits) else ()
        steps += [Step("numbered")] * (len(fits) > 0 and not hasattr(fits, "number"))
        for step in steps:
            fits = step.run(fits)
        return cls(task, draw(fits, task.stage, style, MOST_SHADED * shaded), scale, tuple(steps))

    def then(self, step: Step, drawing: Drawing) -> "Version":
        return replace(self, drawing=drawing, steps=(*self.steps, step))

    def annotated(self, step: Step) -> "Version":
        """After a step that moves no curve in pixels, so that the sketches stay as they are."""
        fits = step.run(self.drawing.fits)
        return self.then(step, replace(self.drawing, fits=fits, table=fits.to_table()))

    def rescaled(self, scale: Scale) -> "Version":
        return replace(self.annotated(_scale_step(scale, self.drawing.fits)), scale=scale)

    def dropped(self, rows: list[int]) -> "Version":
        left = sorted(set(range(len(self.drawing.fits))) - set(rows))
        return self.then(Step("drop", (rows,)), self.drawing.take(left))

    def corrected(self, step: Step, row: int) -> "Version":
        """After a step that adds or replaces this row."""
        return self.then(step, self.drawing.corrected(step.run(self.drawing.fits), row))

    def code(self, last: Sequence[str] = ()) -> str:
        return assignments(self.task.calls, [*(step.code() for step in self.steps), *last])


def _scale_step(scale: Scale, fits: Any) -> Step:
    """A volume keeps its z step, unless the unit changes: then it keeps its voxels' shape."""
    arguments = scale.arguments
    if isinstance(fits, EllipsoidFits) and len(fits):
        old, sides = records_of(fits)[0].calibration, np.resize(arguments["spacing"], 2).tolist()
        z, _, x = np.linalg.norm(old.linear, axis=0).tolist()
        arguments["spacing"] = (z if old.unit == arguments["unit"] else z * sides[1] / x, *sides)
    error = {"relative_err": scale.relative_err} if scale.relative_err else {}
    return Step("calibrated", (), arguments | error)


class History(Generic[T]):
    def __init__(self) -> None:
        self._versions: list[T] = []
        self._at = -1

    def __bool__(self) -> bool:
        return bool(self._versions)

    @property
    def current(self) -> T:
        return self._versions[self._at]

    def push(self, version: T, *, afresh: bool = False) -> None:
        """Make a version the current one. `afresh` forgets all the others."""
        self._versions = [*self._versions[: 0 if afresh else self._at + 1], version][-MOST_KEPT:]
        self._at = len(self._versions) - 1

    def amend(self, version: T) -> None:
        """Replace the current version, with nothing to undo."""
        self._versions[self._at] = version

    def can_move(self, by: int) -> bool:
        return 0 <= self._at + by < len(self._versions)

    def move(self, by: int) -> None:
        """Undo with −1, and redo with 1."""
        self._at += by * self.can_move(by)
