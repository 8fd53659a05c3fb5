"""A dock's result as a call and the steps taken since, with undo and redo."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from napari.layers import Layer

from ..results.conic_fits import ConicFits
from .call import Call, invocation
from .drawing import Drawing, draw
from .overlay import Overlay
from .pixel_size import Scale
from .sketch import Stage, Style
from .worker import Job

MOST_SHADED = 150  # Fits. With more, an update of the shading layer would hold up a delete.
MOST_KEPT = 100  # Versions. They share their fits, so each costs little more than its table.

#: The code for one step, such as ``fits.drop([3])``. Writing it may read a file, so it waits.
Step = Callable[[], str]


@dataclass(frozen=True, eq=False)
class Request:
    """What to fit, read from the layers before any work starts, and where the result goes."""

    calls: list[Call]
    run: Callable[[Job | None], ConicFits]
    stage: Stage
    overlay: Overlay
    inputs: list[Layer]
    found_points: bool = True
    saved: bool = False  # The result was made elsewhere, and has its scale's error already.


@dataclass(frozen=True, eq=False)
class Version:
    """The whole result, before any filter; and the pixel size that was typed or measured for it."""

    request: Request
    drawing: Drawing
    scale: Scale
    steps: tuple[Step, ...] = ()

    def then(self, step: Step, drawing: Drawing) -> "Version":
        return replace(self, drawing=drawing, steps=(*self.steps, step))

    @classmethod
    def first(cls, request: Request, fits: ConicFits, scale: Scale, style: Style) -> "Version":
        """A fit's own result. No fitting function takes the scale's error, so that is a step."""
        steps = (_scale_step(scale),) if scale.relative_err and not request.saved else ()
        if steps:
            fits = fits.calibrated(**_arguments(scale))
        drawing = draw(fits, request.stage, style, MOST_SHADED)
        return cls(request, drawing, scale, steps)

    def rescaled(self, scale: Scale) -> "Version":
        """The sketches are in pixels, and so stay as they are."""
        fits = self.drawing.fits.calibrated(**_arguments(scale))
        drawing = replace(self.drawing, fits=fits, table=fits.to_table())
        return replace(self.then(_scale_step(scale), drawing), scale=scale)


def _arguments(scale: Scale) -> dict[str, Any]:
    return scale.arguments | ({"relative_err": scale.relative_err} if scale.relative_err else {})


def _scale_step(scale: Scale) -> Step:
    return partial(invocation, "fits.calibrated", **_arguments(scale))


class History:
    def __init__(self) -> None:
        self._versions: list[Version] = []
        self._at = -1

    def __bool__(self) -> bool:
        return bool(self._versions)

    @property
    def current(self) -> Version:
        return self._versions[self._at]

    def push(self, version: Version, *, afresh: bool = False) -> None:
        """Make a version the current one. `afresh` forgets all the others."""
        self._versions = [*self._versions[: 0 if afresh else self._at + 1], version][-MOST_KEPT:]
        self._at = len(self._versions) - 1

    def redraw(self, drawing: Drawing) -> None:
        """Give the current version another drawing of the same fits."""
        self._versions[self._at] = replace(self._versions[self._at], drawing=drawing)

    def can_move(self, by: int) -> bool:
        return 0 <= self._at + by < len(self._versions)

    def move(self, by: int) -> None:
        """Undo with −1, and redo with 1."""
        self._at += by * self.can_move(by)
