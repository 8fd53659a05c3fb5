"""What is known of a ring pattern beyond each ring's own conic."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ..compiled import Array, Floats
from ..points.record import Record


def pattern_numbers(records: Iterable[Record]) -> Array:
    """The pattern that each ring belongs to. In a stack, each frame's have their own numbers."""
    keys = [r.options.get("pattern_key", r.columns.get("pattern")) or 0 for r in records]
    return np.array(keys, dtype=int)


def in_their_frames_pattern(records: list[Record]) -> list[Record]:
    """In a stack, a ring that was fitted by hand joins the pattern of its frame, or starts one."""
    places = [(r.columns.get("frame"), r.columns.get("pattern") or 0) for r in records]
    pairs = list(zip(places, records, strict=True))
    keys = {at: r.options["pattern_key"] for at, r in pairs if "pattern_key" in r.options}
    if not keys:
        return records
    for at in places:
        keys.setdefault(at, max(keys.values()) + 1)
    return [replace(r, options={**r.options, "pattern_key": keys[at]}) for at, r in pairs]


def _unknown(*shape: int) -> Callable[[], Floats]:
    return lambda: np.full(shape, np.nan)


@dataclass(frozen=True, eq=False)
class RingPattern:
    """Plain arrays and numbers in world units. The default has no rings.

    Attributes
    ----------
    squares, covariance, dof
        Each ring's r² = ab, and their joint errors. One set of a saddle's fringes has negative
        squares; an open ring on a tilted detector has NaN.
    blur
        A further error of the squares, from unknown blur, which moves them all at once.
    center, center_covariance, center_dof
        The beam centre; NaN if the rings do not fix it.
    distances, intensities, intensity_errors, pixel_counts
        The mean profile across the rings.
    marks
        Each ring's place on that profile.
    horizon
        The `Family.horizon` along which the profile was taken, in pixels. None for a saddle.
    """

    squares: Floats = field(default_factory=_unknown(0))
    covariance: Floats = field(default_factory=_unknown(0, 0))
    blur: Floats = field(default_factory=_unknown(0))
    dof: float = np.inf
    center: Floats = field(default_factory=_unknown(2))
    center_covariance: Floats = field(default_factory=_unknown(2, 2))
    center_dof: float = np.inf
    distances: Floats = field(default_factory=_unknown(0))
    intensities: Floats = field(default_factory=_unknown(0))
    marks: Floats = field(default_factory=_unknown(0))
    intensity_errors: Floats = field(default_factory=_unknown(0))
    pixel_counts: Floats = field(default_factory=_unknown(0))
    horizon: Floats | None = None

    def centered(self, center: Floats, changes: Floats, dof: float) -> "RingPattern":
        """With this centre. Each row of `changes` is one independent error of it."""
        return replace(self, center=center, center_covariance=changes.T @ changes, center_dof=dof)

    def sized(self, squares: Floats, changes: Floats, dof: float) -> "RingPattern":
        """With these ab, signed as their marks are. The last row of `changes` is the blur."""
        signs = np.where(np.isnan(squares), np.nan, np.copysign(1, self.marks))
        *own, blur = changes * signs
        covariance = np.transpose(own) @ own
        return replace(self, squares=signs * squares, covariance=covariance, blur=blur, dof=dof)

    def with_marks(self, rows: Array) -> "RingPattern":
        return replace(self, marks=self.marks[rows])

    def subset(self, rows: Array) -> "RingPattern":
        """The same pattern, with only these rings."""
        return replace(
            self.with_marks(rows),
            squares=self.squares[rows],
            covariance=self.covariance[np.ix_(rows, rows)],
            blur=self.blur[rows],
        )

    def extended(self, squares: Floats, variances: Floats) -> "RingPattern":
        """With further rings, whose errors are independent of the others'."""
        covariance = np.diag(np.append(np.zeros(len(self.squares)), variances))
        covariance[: len(self.squares), : len(self.squares)] = self.covariance
        return replace(
            self,
            squares=np.append(self.squares, squares),
            covariance=covariance,
            blur=np.append(self.blur, np.zeros(len(squares))),
            marks=np.append(self.marks, np.sqrt(squares)),
        )

    def transformed(self, matrix: Floats) -> "RingPattern":
        """The pattern under a 3×3 similarity."""
        linear = matrix[:2, :2]
        area = abs(np.linalg.det(linear))
        return replace(
            self,
            squares=self.squares * area,
            covariance=self.covariance * area**2,
            blur=self.blur * area,
            center=linear @ self.center + matrix[:2, 2],
            center_covariance=linear @ self.center_covariance @ linear.T,
            distances=self.distances * np.sqrt(area),
            marks=self.marks * np.sqrt(area),
        )
