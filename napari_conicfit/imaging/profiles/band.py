"""A line, thin or broad, with levels on its two sides that may differ.

It is the difference of two steps, and `shape` is its width over the blur. Under about twice the
blur, width and blur look alike but for the inward pull of blur, so those widths are forms of
their own, over which the size is averaged.
"""

from typing import ClassVar

import numpy as np

from ...core.compiled import Array, Floats
from .blur import Normals
from .optics import UNUSUAL, Winged
from .profile import Profile, step


class Band(Profile):
    name, outline = "band", "the middle of a line"
    surprise, count = 4.0, 2
    shape: ClassVar[tuple[float, float, float] | None] = (3.0, 2.0, 60.0)

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        line, sides = _between(normals, distance, blur, self.width(blur, shape))
        return [line * blur[:, None].astype(np.float32), sides]

    def plausible(self, amplitudes: Floats, blur: Floats, shape: Floats, size: Floats) -> Array:
        """It stands out from both sides, more than a step's overshoot, and goes round a hole."""
        width = self.width(blur, shape)
        height = np.abs(amplitudes[:, 0]) * blur / np.hypot(width, np.sqrt(2 * np.pi) * blur)
        return (height > 0.9 * np.abs(amplitudes[:, 1])) & (width < size) & (blur < size / 2)

    def resolution(self, blur: Floats, shape: Floats, size: Floats) -> Floats:
        return np.maximum(blur, self.width(blur, shape) / 5)

    def reach(self, blur: Floats, shape: Floats, size: Floats) -> Floats:
        return self.width(blur, shape) / 2 + 3 * blur + 1

    def width(self, blur: Floats, shape: Floats) -> Floats:
        return blur * shape


class Line(Band):
    """A band whose width is a given multiple of the blur."""

    shape = None

    def __init__(self, ratio: float = 0.3) -> None:
        self.ratio = ratio

    def width(self, blur: Floats, shape: Floats) -> Floats:
        return blur * self.ratio


class WingedBand(Winged, Band):
    surprise, count = Band.surprise + UNUSUAL, 5

    def widened(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats, factor: Floats
    ) -> Floats:
        line, _ = _between(normals, distance, blur * factor, self.width(blur, shape))
        return line * blur[:, None].astype(np.float32)


class WingedLine(WingedBand, Line):
    shape = None


class DefocusedLine(WingedLine):
    """It looks much like a broad band, and is hardly less likely."""

    surprise, count, wings = Band.surprise + 1, 3, ()


def _between(
    normals: Normals, distance: Floats, blur: Floats, width: Floats
) -> tuple[Floats, Floats]:
    """What lies between two parallel outlines, over its width; and the mean of their two steps."""
    outer, inner = (
        step(normals.parallel(side), distance - side[:, None].astype(np.float32), blur)
        for side in (width / 2, -width / 2)
    )
    inner *= (width < 2 * normals.depth)[:, None]
    return (outer - inner) / width[:, None].astype(np.float32), (outer + inner) / 2


FORMS = (Line(), Line(1.0), Line(1.7), Band(), DefocusedLine(), WingedLine(1.0), WingedBand())
