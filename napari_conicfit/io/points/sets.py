"""What a point file holds: curves, each with a name and the frame that it lies in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.compiled import Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """Points as the file gives them, but ordered (y, x)."""

    points: Floats
    name: str = ""
    frame: tuple[float, ...] = ()
    unit: str = "px"
    corner: bool | Floats = False
    """Whether the first pixel's corner is the origin; or that, as 0 or 1, for each point."""
    errors: Floats | None = None
    """Each point's standard errors in y and x."""


class PointSets(Sequence[Floats]):
    """A sequence of (N, 2) arrays of (y, x), one for each curve.

    Attributes
    ----------
    names : list of str
        Each curve's name.
    frames : list of tuple
        Each curve's place along the leading axes of a stack; ``()`` if the file gives none.
    unit : str
        The unit in the column headings, or ``"px"``.
    point_covariance : list of (N, 2, 2) arrays, or None
        From the columns ``x_err`` and ``y_err``, or ``uncertainty``, if every curve has them.
    """

    def __init__(self, curves: Sequence[Curve]) -> None:
        self._curves = list(curves)
        self.names = [curve.name for curve in curves]
        self.frames = [curve.frame for curve in curves]
        self.unit = curves[0].unit if curves else "px"
        given = [curve.errors for curve in curves if curve.errors is not None]
        whole = given and len(given) == len(curves)
        self.point_covariance = [e[..., None] ** 2 * np.eye(2) for e in given] if whole else None

    def __len__(self) -> int:
        return len(self._curves)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return PointSets(self._curves[index])
        return self._curves[index].points

    def __repr__(self) -> str:
        count = sum(len(points) for points in self)
        return f"<PointSets: {count} points in {len(self)} set(s), unit {self.unit}>"


def ellipse_points(center: Floats, first: Floats, second: Floats, count: int = 72) -> Floats:
    """Points center + first·cos t + second·sin t, for a shape that is stored without any."""
    t = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
    return center + first * np.cos(t) + second * np.sin(t)
