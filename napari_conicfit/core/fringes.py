"""What is known of a pattern of fringes: a polynomial phase over a convex aperture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from .calibration import PIXELS, Calibration
from .compiled import Array, Floats
from .polynomials import change_of_variables, degree_of

_AMBIGUOUS = 0.4  # Fringes from one frame to the next. At a half, the way is anyone's guess.


def _nothing(*shape: int) -> Any:
    return lambda: np.full(shape, np.nan)


@dataclass(frozen=True, eq=False)
class FringeRecord:
    """The phase, in fringes, is a polynomial in (position − middle)/radius, in world units.

    Attributes
    ----------
    coefficients, covariance, dof
    truncation
        What the next two degrees would add to the coefficients, if they are needed. It is a further
        error of the values at the middle, but not of means over the aperture.
    aperture, shape
        The corners of the outline, and the size of the image, in pixels.
    residuals
        The phase that is left over, on a coarse grid that spans the image.
    """

    coefficients: Floats = field(default_factory=_nothing(6))
    covariance: Floats = field(default_factory=_nothing(6, 6))
    truncation: Floats = field(default_factory=_nothing(6))
    dof: float = np.nan
    middle: Floats = field(default_factory=_nothing(2))
    radius: float = np.nan
    aperture: Floats = field(default_factory=_nothing(0, 2))
    shape: tuple[int, ...] = (0, 0)
    residuals: Floats = field(default_factory=_nothing(0, 0))
    flags: Mapping[str, str] = field(default_factory=dict)
    calibration: Calibration = PIXELS
    options: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return bool(np.isfinite(self.coefficients).all())

    @property
    def degree(self) -> int:
        return degree_of(self.coefficients)

    @property
    def local_covariance(self) -> Floats:
        return self.covariance + np.outer(self.truncation, self.truncation)

    def transformed(self, change: Floats) -> "FringeRecord":
        moved = {name: change @ getattr(self, name) for name in ("coefficients", "truncation")}
        return replace(self, covariance=change @ self.covariance @ change.T, **moved)

    def about(self, middle: Floats, radius: float) -> "FringeRecord":
        """The same phase, in other coordinates."""
        linear, shift = np.eye(2) * radius / self.radius, (middle - self.middle) / self.radius
        change = change_of_variables(self.degree, linear, shift)
        return replace(self.transformed(change), middle=middle, radius=radius)

    def recalibrated(self, new: Calibration) -> "FringeRecord":
        """The same phase over the same pixels, in another world."""
        old = self.calibration
        factor = new.pixel_size / old.pixel_size
        turn = old.linear @ np.linalg.inv(new.linear) * factor
        return replace(
            self.transformed(change_of_variables(self.degree, turn, np.zeros(2))),
            middle=new.to_world(old.to_pixels(self.middle)),
            radius=self.radius * factor,
            calibration=new,
        )

    def negated(self) -> "FringeRecord":
        return replace(self.transformed(-np.eye(len(self.coefficients))), residuals=-self.residuals)

    def with_order_near(self, order: float) -> "FringeRecord":
        whole = np.rint(order - self.coefficients[0]) * np.eye(len(self.coefficients))[0]
        return replace(self, coefficients=self.coefficients + whole)


def with_usual_sign(record: FringeRecord) -> FringeRecord:
    """The larger curvature is positive, or the larger tilt if none is significant."""
    c, errors = record.coefficients, np.sqrt(record.local_covariance.diagonal())
    bends = c[3:6] @ np.linalg.solve(record.local_covariance[3:6, 3:6], c[3:6]) > 16.3  # At 0.1%.
    lead = c[3] + c[5] if bends and errors.all() else max(c[1:3], key=abs)
    return (record.negated() if lead < 0 else record).with_order_near(0.5)


def unwrapped(series: Sequence[FringeRecord]) -> list[FringeRecord]:
    """A series about its first frame's middle, with its sign, and with the least steps in order."""
    found, last = list[FringeRecord](), None
    for record in series:
        if record.ok and last is not None:
            record = record.about(last.middle, last.radius)
            if record.coefficients[1:6] @ last.coefficients[1:6] < 0:
                record = record.negated()
            record = record.with_order_near(last.coefficients[0])
            if (step := abs(record.coefficients[0] - last.coefficients[0])) > _AMBIGUOUS:
                sentence = (
                    f"The order moved by {step:.2f} since the last frame, so it may as well have "
                    "moved the other way. The count from here on may be off by one."
                )
                record = replace(record, flags={**record.flags, "ambiguous_order": sentence})
        found.append(record)
        last = record if record.ok else last
    return found


def hull(points: Floats) -> Floats:
    """The corners of the convex hull, in order."""
    return points[ConvexHull(points, qhull_options="QJ").vertices] if len(points) > 3 else points


def area(corners: Floats) -> float:
    return float(abs(_wedges(corners).sum()) / 2)


def centroid(corners: Floats) -> Floats:
    wedges = _wedges(corners)
    return wedges @ (corners + np.roll(corners, 1, axis=0)) / (3 * wedges.sum())


def _wedges(corners: Floats) -> Floats:
    (y, x), (last_y, last_x) = corners.T, np.roll(corners, 1, axis=0).T
    return y * last_x - x * last_y


def convex_mask(points: Floats, shape: tuple[int, ...], margin: float = 0.0) -> Array:
    """The pixels within a margin of the points' convex hull."""
    try:
        up, across, offset = ConvexHull(points).equations.T
    except (QhullError, ValueError):
        return np.zeros(shape, bool)
    room = (margin - offset - np.arange(shape[0])[:, None] * up) / np.where(across, across, 1e-12)
    left, right = (
        np.where(across < 0, room, -np.inf).max(axis=1),
        np.where(across < 0, np.inf, room).min(axis=1),
    )
    columns = np.arange(shape[1])
    return (columns >= left[:, None]) & (columns <= right[:, None])
