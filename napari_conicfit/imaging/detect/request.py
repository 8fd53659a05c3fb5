"""What the user asks an image for, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.calibration import Calibration
from ...core.compiled import Array, Floats
from ...core.errors import FitError, check_choice
from ...core.geometry.kinds import KINDS
from ..frame import matching

FEATURES = ("edge", "bright", "dark")


@dataclass(frozen=True, eq=False)
class Request:
    """`size` is the least and the greatest semi-major axis, in pixels."""

    kind: str
    feature: str
    size: tuple[float, float]
    calibration: Calibration

    @property
    def is_open(self) -> bool:
        return self.kind in ("parabola", "hyperbola")

    def admits(self, semi_major: Any, margin: float = 1.0) -> Any:
        """Whether that size is wanted, if it may be wrong by the factor `margin`."""
        return (semi_major * margin >= self.size[0]) & (semi_major / margin <= self.size[1])


def make_request(kind: str, feature: str, size: Any, calibration: Calibration) -> Request:
    check_choice("kind", kind, KINDS)
    check_choice("feature", feature, FEATURES)
    if size is not None and kind == "parabola":
        raise FitError("A parabola has no semi-major axis for size to restrict. Leave size out.")
    return Request(kind, feature, _as_size(size), calibration)


def _as_size(size: Any) -> tuple[float, float]:
    if size is None:
        return 0.0, np.inf
    message = (
        "size must be the least and the greatest semi-major axis in pixels, "
        f"such as (10, 40) or (10, None), not {size!r}."
    )
    try:
        least, greatest = size
        limits = (
            float(0 if least is None else least),
            float(np.inf if greatest is None else greatest),
        )
    except (TypeError, ValueError):
        raise FitError(message) from None
    if isinstance(size, str) or not 0 <= limits[0] < limits[1]:
        raise FitError(message)
    return limits


def as_labels(labels: Any, shape: tuple[int, ...]) -> Array:
    array = matching("labels", labels, shape)
    if array.dtype.kind == "f":
        if not (np.isfinite(array).all() and (array == np.round(array)).all()):
            raise FitError("labels must be whole numbers: 0 for background, one for each object.")
        array = array.astype(np.int64)
    if array.min() < 0:
        raise FitError("labels holds negative numbers. Use 0 for the background.")
    return array


def as_hints(near: Any, shape: tuple[int, ...]) -> list[Floats]:
    """Each hint as an (M, 2) array: one point inside an object, or several along a curve."""
    try:
        if len(near) == 0:
            return []
        several = isinstance(near, list | tuple) and any(np.ndim(item) == 2 for item in near)
        several = several or np.ndim(near) == 3
        hints = [np.array(item, float, ndmin=2) for item in (near if several else [near])]
    except (TypeError, ValueError):
        raise FitError("near must be one (y, x) point, or an (M, 2) array of points.") from None
    for hint in hints:
        if hint.ndim != 2 or hint.shape[1] != 2 or len(hint) == 0:
            raise FitError(f"near needs points as (y, x), but one has the shape {hint.shape}.")
        if not np.isfinite(hint).all():
            raise FitError("near holds a point that is NaN or infinite.")
    if not several and len(hints[0]) == 2:
        raise FitError(
            "Two points do not show a curve: give one inside the object, or three or more along "
            "its outline. For two objects, give near=[[first], [second]]."
        )
    if not several and not ((hints[0] > -1) & (hints[0] < shape)).all(axis=1).any():
        raise FitError(f"near lies outside the image, whose shape is {shape}. Points are (y, x).")
    return hints
