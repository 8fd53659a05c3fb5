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
        Whether it is the inner side of a wall, which must not be taken for the outer.
    side
        −1 or +1 if the inner or the outer side is wanted, should it be measured as a band.
    blur
        About how wide its edge is.
    found
        Whether a search has shown that there is an edge, so that the measurement need not.
    """

    conic: Conic
    feature: str = "edge"
    polarity: int = 0
    slack: float = 1.5
    span: Floats | None = None
    hole: bool = False
    side: int = 0
    blur: float = 1.2
    found: bool = False
