"""The rough curve from which a measurement starts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..core.compiled import Floats
    from ..core.geometry.conic import Conic


@dataclass(frozen=True, eq=False)
class RoughOutline:
    """Roughly where one curve lies, in pixels.

    Attributes
    ----------
    conic
        The rough curve.
    feature
        "edge" for a step, "bright" for a ridge, "dark" for a valley.
    polarity
        For a step: +1 if the side of the focus is the brighter, -1 if the darker, 0 if unknown.
    slack
        How many pixels the true curve may lie from `conic`.
    span
        (M, 2) points that bound the stretch, and pick the branch, of an open or partial curve.
        None for all of an ellipse, or all of an open curve that is in the frame.
    hole
        Whether it is the inner side of a wall, and so no solid body's outline.
    """

    conic: Conic
    feature: str = "edge"
    polarity: int = 0
    slack: float = 1.5
    span: Floats | None = None
    hole: bool = False
