"""Fits as geometry in a layer's pixel coordinates. It touches no layer, so a worker can make it."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.compiled import Array, Floats
from ..core.record import Record
from ..core.uncertainty.bands import band_mesh, limiting_parabola
from ..core.uncertainty.center_regions import center_mesh
from ..core.uncertainty.mesh import Mesh
from ..core.uncertainty.view import default_bounds
from ..results.conic_fits import ConicFits
from .plane import Plane
from .ribbon import CURVE, LIMIT, Line, normals

MOST_SHADED = 1000  # Fits. Each takes a few milliseconds and some thousands of vertices.
FEW = 4  # With more objects than this on a slice, each is drawn only near its own points.
FARTHEST = 2  # Widths of the view. A centre further off is left out, as it would ruin "reset view".


@dataclass(frozen=True)
class Style:
    """What the display controls choose."""

    levels: tuple[float, ...] = (1, 2, 3)
    magnify: float = 1.0
    raw_center: bool = False
    limiting_parabola: bool = False


@dataclass(frozen=True)
class Stage:
    """Where fits are drawn: a plane, and the (height, width) of its image if it has one."""

    plane: Plane
    shape: tuple[int, int] | None = None
    within_image: bool = False  # Cut even closed curves at the image's edge.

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

    def index(self, record: Record) -> tuple[float, ...]:
        """The slice that a fit is on: the one in its columns, or else the plane's own."""
        here = self.plane.index
        return (*here, *frame_of(record))[-len(here) :] if here else ()


def frame_of(record: Record) -> tuple[float, ...]:
    columns = record.columns
    names = [f"frame_{axis}" for axis in range(len(columns)) if f"frame_{axis}" in columns]
    return tuple(columns[name] for name in names or ["frame"] if columns.get(name) is not None)


@dataclass(frozen=True)
class Drawing:
    """`rows` are the rows of the result that have a centre or a vertex to mark.

    The levels of `shading` are in σ: positive for a curve's bands, negative for a centre's regions.
    """

    fits: ConicFits
    table: pd.DataFrame
    stage: Stage
    style: Style
    lines: list[Line]
    shading: Mesh
    rows: Array
    centers: Floats
    raw_centers: Floats
    points: Floats
    inliers: Array
    note: str


def draw(fits: ConicFits, stage: Stage, style: Style, job: Any = None) -> Drawing:
    """Everything that the layers show. A `job` hears of the progress, and may cancel."""
    records, plane = list(fits._records), stage.plane
    fitted = np.flatnonzero(fits.ok).tolist()
    detailed, note = set(fitted), ""
    if len(fitted) > MOST_SHADED:
        in_view = [row for row in fitted if stage.index(records[row]) == plane.index]
        detailed = set(in_view[:MOST_SHADED])
        note = f"Shading and edge points are drawn for {len(detailed)} fits of the slice in view."
    values, raws = _marks(fits)
    crowds = Counter(stage.index(records[row]) for row in fitted)
    lines, meshes, rows, centers, raw_centers, points, inliers = [], [], [], [], [], [], []
    for count, row in enumerate(fitted):
        if job is not None:
            job.report(count, len(fitted))
        record = records[row]
        bounds, index = stage.bounds(record), stage.index(record)
        if crowds[index] > FEW and not stage.within_image:  # Or one flare would hide the others.
            own = default_bounds(record)
            bounds = np.array([np.maximum(bounds[0], own[0]), np.minimum(bounds[1], own[1])])

        def place(world: Floats, record: Record = record, index: Any = index) -> Floats:
            return plane.embed(record.calibration.to_pixels(world), index)

        fewest = 256 if len(fitted) < 50 else 64 if row in detailed else 0
        for piece, color in _pieces(record, bounds, style, fewest):
            sideways = plane.embed(normals(piece) @ _to_pixel_steps(record), 0)
            lines.append(Line(place(piece), sideways, row, color))
        if (
            np.abs(values[row] - bounds.mean(axis=0)).max()
            < FARTHEST * np.ptp(bounds, axis=0).max()
        ):
            rows.append(row)
            centers.append(place(values[row][None]))
            raw_centers.append(place(raws[row][None]))
        if row in detailed:
            for shade, sign in ((band_mesh, 1), (center_mesh, -1)):
                mesh = shade(record, style.levels, style.magnify, bounds)
                meshes.append((mesh._replace(levels=sign * mesh.levels), place(mesh.vertices)))
            points.append(place(record.points))
            inliers.append(record.inliers)

    def joined(parts: list[Floats]) -> Floats:
        return np.concatenate([np.empty((0, plane.ndim)), *parts])

    shading = Mesh.join([mesh for mesh, _ in meshes])
    return Drawing(
        fits=fits,
        table=fits.to_table(),
        stage=stage,
        style=style,
        lines=lines,
        shading=shading._replace(vertices=joined([vertices for _, vertices in meshes])),
        rows=np.array(rows, int),
        centers=joined(centers),
        raw_centers=joined(raw_centers),
        points=joined(points),
        inliers=np.concatenate([np.empty(0, bool), *inliers]),
        note=note,
    )


def _to_pixel_steps(record: Record) -> Floats:
    """Maps unit steps in the world to steps about one pixel long, in pixel coordinates."""
    return np.linalg.inv(record.calibration.linear).T * record.calibration.pixel_size


def _marks(fits: ConicFits) -> tuple[Floats, Floats]:
    """The corrected and the raw centre of each fit; for a parabola, its vertex."""
    value = raw = np.full((len(fits), 2), np.nan)
    for estimate in (fits.center, fits.vertex) if len(fits) else ():
        if estimate is not None:
            value = np.where(np.isfinite(value), value, estimate.value)
            raw = np.where(np.isfinite(raw), raw, estimate.raw)
    return value, raw


def _pieces(record: Record, bounds: Floats, style: Style, fewest: int) -> list[tuple[Floats, int]]:
    """The curve, and the limiting parabola in dashes.

    With n chords, a circle of radius r strays by r(π/n)²/2, so n = 40√r keeps that near 0.003 px.
    """
    conic = record.posterior.conic
    radius = conic.scale / record.calibration.pixel_size
    count = int(np.clip(40 * np.sqrt(radius), fewest, 1024)) if fewest else 33
    pieces = [(piece, CURVE) for piece in conic.outline(count, bounds)]
    if style.limiting_parabola and fewest and (parabola := limiting_parabola(record)) is not None:
        for piece in parabola.outline(300, bounds):
            pieces += [(piece[i : i + 4], LIMIT) for i in range(0, len(piece) - 3, 5)]
    return pieces
