"""One fit as geometry in a layer's pixel coordinates: its curve, its centre and its shading."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.compiled import Floats
from ...core.errors import FitError
from ...core.points.record import Record
from ...core.uncertainty.bands import band_mesh, limiting_parabola
from ...core.uncertainty.center_regions import center_mesh
from ...core.uncertainty.mesh import Mesh
from ...core.uncertainty.view import default_bounds
from ...results.painting import frame_of
from .plane import Plane

FARTHEST = 2  # Widths of the view. A centre further off is left out, as it would ruin "reset view".
MANY = 1000  # Fits. With more, curves are drawn with few chords.


@dataclass(frozen=True)
class Line:
    """A polyline in a layer's coordinates, with the steps that move it one pixel sideways."""

    spine: Floats
    normals: Floats
    dashed: bool
    errors: Floats | None = None  # Across it, in pixels, unless it is of a conic.


def normals(points: Floats) -> Floats:
    """The unit normal at each point of a polyline."""
    padded = np.concatenate([points[:1], points, points[-1:]])
    tangents = padded[2:] - padded[:-2]
    lengths = np.maximum(np.hypot(*tangents.T), np.finfo(float).tiny)
    return tangents[:, ::-1] * (1, -1) / lengths[:, None]


@dataclass(frozen=True)
class Style:
    """What the display controls choose. `points` shows the edge points and the rejected ones."""

    levels: tuple[float, ...] = (1, 2, 3)
    magnify: float = 1.0
    raw_center: bool = False
    limiting_parabola: bool = False
    points: bool = True
    color_by: str | None = None
    numbers: bool = False

    def has_geometry_of(self, other: "Style") -> bool:
        """Whether the two differ only in how the same curves and shading are shown."""
        names = ("levels", "magnify", "limiting_parabola")
        return all(getattr(self, name) == getattr(other, name) for name in names)


@dataclass(frozen=True)
class Stage:
    """Where fits are drawn: a plane, and the (height, width) of its image if it has one."""

    plane: Plane
    shape: tuple[int, int] | None = None
    within_image: bool = False  # Cut even closed curves at the image's edge.
    held: int | None = None  # The axis of channels, which a stack's frames do not run along.
    planes: int | None = None  # How many there are along the axis of `depth`.

    def bounds(self, record: Record, *, closed: bool = True) -> Floats:
        """Two corners, in the world, of the box beyond which nothing of this fit is drawn.

        It leaves room around the image for a closed curve, unless `closed` is false.
        """
        if self.shape is None:
            return default_bounds(record)
        height, width = self.shape
        corners = np.array([[0, 0], [0, width], [height, 0], [height, width]]) - 0.5
        held = np.vstack([record.calibration.to_world(corners), record.points[record.inliers]])
        low, high = held.min(axis=0), held.max(axis=0)
        closed = closed and record.posterior.conic.is_closed and not self.within_image
        margin = closed * (high - low).max() / 2
        return np.array([low - margin, high + margin])

    def index(self, record: Any, *depth: float) -> tuple[float, ...]:
        """The slice that a fit is on: the one in its columns, or else the plane's own.

        For a solid, it is the one at this `depth`.
        """
        here: list[float] = list(self.plane.index)
        frame = [*frame_of(record, len(here) - len(depth)), *depth]
        others = enumerate(self.plane.others)
        free = [k for k, axis in others if axis != self.held or len(frame) >= len(here)]
        for k, place in zip(free[::-1], frame[::-1], strict=False):
            here[k] = place
        return tuple(here)

    @property
    def depth(self) -> int:
        """Which of the plane's other axes is a volume's z: the last, unless that has channels."""
        free = [k for k, axis in enumerate(self.plane.others) if axis != self.held]
        if not free:
            raise FitError("A sphere or an ellipsoid needs a layer with three axes or more.")
        return free[-1]

    def frame_at(self, index: tuple[int, ...]) -> tuple[int, ...]:
        """A slice's place among a stack's frames."""
        return tuple(
            i for i, axis in zip(index, self.plane.others, strict=True) if axis != self.held
        )


@dataclass(frozen=True, eq=False)
class Sketch:
    """All but the shading, which takes longer. `box` has the corners, in pixels, that bound it.

    `marks` are the corrected and the raw centre, or NaN. A fit that failed has no lines.
    """

    index: tuple[float, ...]
    lines: list[Line]
    marks: Floats
    box: Floats
    slices: frozenset[tuple[float, ...]] = frozenset()  # Those that a solid also lies on.
    surface: Mesh | None = None


def sketch(
    record: Record, marks: Floats, stage: Stage, style: Style, *, count: int, crowded: bool
) -> Sketch:
    """One of `count` fits. In a crowd it is drawn only near its own points."""
    index, plane, to_pixels = stage.index(record), stage.plane, record.calibration.to_pixels
    if not record.posterior.ok:
        return Sketch(index, [], np.full((2, plane.ndim), np.nan), np.zeros((2, 2)))
    bounds = stage.bounds(record)
    if crowded and not stage.within_image:
        own = default_bounds(record)
        bounds = np.array([np.maximum(bounds[0], own[0]), np.minimum(bounds[1], own[1])])
    # From unit steps in the world to steps about one pixel long, in pixel coordinates.
    steps = np.linalg.inv(record.calibration.linear).T * record.calibration.pixel_size
    lines = [
        Line(plane.embed(to_pixels(piece), index), plane.embed(normals(piece) @ steps, 0), dashed)
        for piece, dashed in _pieces(record, bounds, style, count)
    ]
    near = np.abs(marks[0] - bounds.mean(axis=0)).max() < FARTHEST * np.ptp(bounds, axis=0).max()
    marks = plane.embed(to_pixels(marks), index) * (1 if near else np.nan)
    corners = to_pixels(_corners(bounds))
    return Sketch(index, lines, marks, np.array([corners.min(axis=0), corners.max(axis=0)]))


def _corners(box: Floats) -> Floats:
    return np.array([*box, box.diagonal(), box[::-1].diagonal()])


def shading(record: Record, sketch: Sketch, plane: Plane, style: Style) -> Mesh:
    """The levels are in σ: positive for the curve's bands, negative for the centre's regions."""
    corners = record.calibration.to_world(_corners(sketch.box))
    shade = record, style.levels, style.magnify, [corners.min(axis=0), corners.max(axis=0)]
    center = center_mesh(*shade)
    mesh = Mesh.join([band_mesh(*shade), center._replace(levels=-center.levels)])
    pixels = record.calibration.to_pixels(mesh.vertices)
    return mesh._replace(vertices=plane.embed(pixels, sketch.index))


def _pieces(record: Record, bounds: Floats, style: Style, count: int) -> list[tuple[Floats, bool]]:
    """The curve, and the dashes of the limiting parabola.

    With n chords, a circle of radius r strays by r(π/n)²/2, so n = 40√r keeps that near 0.003 px,
    and n = 7√r near 0.1 px.
    """
    conic = record.posterior.conic
    root = np.sqrt(conic.scale / record.calibration.pixel_size)
    chords = max(7 * root, 16) if count > MANY else max(40 * root, 256 if count < 50 else 64)
    pieces = [(piece, False) for piece in conic.outline(int(min(chords, 1024)), bounds)]
    if style.limiting_parabola and (parabola := limiting_parabola(record)) is not None:
        for piece in parabola.outline(300, bounds):
            pieces += [(piece[i : i + 4], True) for i in range(0, len(piece) - 3, 5)]
    return pieces
