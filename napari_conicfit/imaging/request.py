"""What the user asks an image for, checked."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.calibration import Calibration
from ..core.compiled import Array, Floats
from ..core.errors import FitError, check_choice
from ..core.points.request import FitRequest, fit_request
from .frame import matching
from .profiles import CHOICES, SOLIDS
from .profiles.populations import Population

LINES = {"edge": 0, "bright": 1, "dark": -1}
SIDES = {"all": 0, "outer": 1, "inner": -1}
FEATURES, OUTLINES = tuple(LINES), tuple(SIDES)


@dataclass(frozen=True, eq=False)
class ImageRequest:
    """`size` is the least and the greatest semi-major axis, in pixels.

    `options` are the arguments of the call, as its results record them.
    """

    fit: FitRequest
    feature: str
    profile: str
    side: int  # −1 for each object's inner outline, +1 for its outer, 0 for all.
    size: tuple[float, float]
    options: dict[str, Any]
    populations: tuple[Population, ...] = ()  # Those of earlier fits, which like objects join.

    @property
    def kind(self) -> str:
        return self.fit.kind

    @property
    def calibration(self) -> Calibration:
        return self.fit.calibration

    @property
    def is_open(self) -> bool:
        return self.kind in ("parabola", "hyperbola")

    @property
    def is_isotropic(self) -> bool:
        """Whether what is round in the world is round in pixels."""
        return bool(np.linalg.cond(self.calibration.linear) < 1.01)

    @property
    def line(self) -> int:
        """+1 if bright lines are sought, −1 for dark ones and 0 for steps."""
        return LINES[self.feature]

    @property
    def dots(self) -> bool:
        """Whether unresolved dots count as objects."""
        return self.profile == "spot"

    def of_kind(self, kind: str) -> "ImageRequest":
        """The same request for another kind, of which nothing is known."""
        return replace(self, fit=replace(self.fit.plain, kind=kind))

    def admits(self, semi_major: Any) -> Any:
        return (semi_major >= self.size[0]) & (semi_major <= self.size[1])

    def may_admit(self, semi_major: Any) -> Any:
        """Whether a rough outline may be of a wanted size. A spot is found at half of its own."""
        growth = 2 if self.dots else 1
        return (1.1 * growth * semi_major + 1 >= self.size[0]) & (semi_major / 1.1 <= self.size[1])


def image_request(
    kind: str,
    feature: str,
    profile: str,
    outlines: str,
    size: Any,
    known: Any,
    calibration: Calibration,
) -> ImageRequest:
    fit = fit_request(kind, calibration=calibration, known=known)
    check_choice("feature", feature, FEATURES)
    check_choice("profile", profile, CHOICES)
    check_choice("outlines", outlines, OUTLINES)
    if profile in SOLIDS and fit.kind in ("parabola", "hyperbola"):
        raise FitError(f"The profile of a {profile} needs an ellipse, and a {fit.kind} is open.")
    if size is not None and fit.kind == "parabola":
        raise FitError("A parabola has no semi-major axis for size to restrict. Leave size out.")
    limits = _as_size(size)
    options: dict[str, Any] = {"kind": fit.kind, "feature": feature, "profile": profile}
    if outlines != "all":
        options["outlines"] = outlines
    if size is not None:
        options["size"] = [limit if np.isfinite(limit) else None for limit in limits]
    return ImageRequest(fit, feature, profile, SIDES[outlines], limits, options)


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


def as_examples(example: Any, shape: tuple[int, ...], request: ImageRequest) -> Floats:
    """An (M, 2) array of points, each inside an object."""
    if request.is_open:
        raise FitError(f"example needs objects, and a {request.kind} is none. Use near.")
    try:
        points = np.array(example, float, ndmin=2)
    except (TypeError, ValueError):
        raise FitError("example must be one (y, x) point, or an (M, 2) array of points.") from None
    if points.shape[-1] != 2 or points.size == 0:
        raise FitError(f"example needs points as (y, x), but has the shape {points.shape}.")
    if not ((points > -1) & (points < shape)).all():
        raise FitError(
            f"example holds a point that is NaN or outside the image, whose shape is {shape}. "
            "Points are (y, x)."
        )
    return points.reshape(-1, 2)
