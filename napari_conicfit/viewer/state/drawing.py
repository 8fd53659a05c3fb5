"""A result as geometry, with its table. It touches no layer, so a worker can make it.

Each fit is sketched once. Deleting, filtering, adding and undoing then only pick among sketches.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...core import progress
from ...core.calibration import Calibration
from ...core.compiled import Array, Floats
from ...core.points.record import Record
from ...core.uncertainty.mesh import Mesh
from ...results.conic_fits import ConicFits
from ...results.ellipsoid_fit import EllipsoidFits
from ...results.rows import QUIET_FLAGS, records_of
from .contours import contour_shading, contour_sketch
from .sketch import Sketch, Stage, Style, shading, sketch

MOST_SHADED = 1000  # Fits. Each takes a millisecond and a thousand vertices.
FEW = 4  # With more objects than this on a slice, each is drawn only near its own points.


@dataclass(frozen=True, eq=False)
class Drawing:
    """`table` and `sketches` have a row for each fit; `meshes` shades some or all of them."""

    fits: Any
    table: pd.DataFrame
    stage: Stage
    style: Style
    sketches: list[Sketch]
    meshes: dict[Sketch, Mesh] = field(default_factory=dict)

    @property
    def records(self) -> Sequence[Any]:
        return records_of(self.fits)

    @property
    def calibration(self) -> Calibration | None:
        return self.records[0].calibration if len(self.fits) else None

    def number(self, row: int) -> int:
        """What the table, the canvas and a figure call a row."""
        return int(self.table["number"].iloc[row]) if "number" in self.table else row

    @property
    def is_solid(self) -> bool:
        return isinstance(self.fits, EllipsoidFits)

    @property
    def shape(self) -> tuple[int, ...] | None:
        """That of the image or the volume that the fits lie in."""
        shape, planes = self.stage.shape, self.stage.planes
        return (planes, *shape) if shape and planes and self.is_solid else shape

    @cached_property
    def marks(self) -> Floats:
        """(fits, corrected or raw, axes): the centres, or a parabola's vertex; NaN if unmarked."""
        return np.reshape([s.marks for s in self.sketches], (-1, 2, self.stage.plane.ndim))

    @cached_property
    def rows(self) -> Array:
        """The rows that have a mark."""
        return np.flatnonzero(np.isfinite(self.marks[:, 0]).all(axis=1))

    @cached_property
    def ok(self) -> Array:
        return self.table["ok"].to_numpy(bool)

    @cached_property
    def doubtful(self) -> Array:
        """As `fits.doubtful`, but from the table, which has done the work."""
        codes, texts = pd.factorize(self.table["flags"])
        return np.array([bool(set(t.split("; ")) - QUIET_FLAGS - {""}) for t in texts], bool)[codes]

    @cached_property
    def shaded(self) -> list[int]:
        return [row for row, each in enumerate(self.sketches) if each in self.meshes]

    def on_slice(self, index: tuple[float, ...]) -> Array:
        """The rows of the fits on a slice."""
        there = [s.index == index or index in s.slices for s in self.sketches]
        return np.flatnonzero(self.ok & np.array(there, bool))

    def row_at(self, pixel: Floats, index: tuple[float, ...], reach: float) -> int | None:
        """The fit whose curve or centre is within reach of a pixel, or the least one around it."""
        distances: dict[int, float] = {}
        around: dict[int, float] = {}
        for row in self.on_slice(index).tolist():
            box, record = self.sketches[row].box, self.records[row]
            if (box[0] - reach <= pixel).all() and (pixel <= box[1] + reach).all():
                to_center = float(np.hypot(*(self.marks[row, 0, self.stage.plane.axes] - pixel)))
                if not isinstance(record, Record):
                    distances[row] = around[row] = to_center
                    continue
                conic, calibration = record.posterior.conic, record.calibration
                outside = conic.distance(calibration.to_world(pixel)) / calibration.pixel_size
                distances[row] = float(np.fmin(abs(outside), to_center))
                around |= {row: conic.area} if outside < 0 and conic.is_closed else {}
        near = {row: distance for row, distance in distances.items() if distance < reach} or around
        return min(near, key=near.__getitem__, default=None)

    def points(self) -> tuple[Floats, Array]:
        """The points of the shaded fits, and whether each was used."""
        places: list[Floats] = [np.empty((0, self.stage.plane.ndim))]
        used = [np.empty(0, bool)]
        for row in self.shaded:
            if not isinstance(record := self.records[row], Record):
                continue
            finite = np.isfinite(record.points).all(axis=1)
            pixels = record.calibration.to_pixels(record.points[finite])
            places.append(self.stage.plane.embed(pixels, self.sketches[row].index))
            used.append(record.inliers[finite])
        return np.concatenate(places), np.concatenate(used)

    def take(self, rows: Sequence[int] | Array) -> "Drawing":
        table = self.table.iloc[rows].reset_index(drop=True)
        sketches = [self.sketches[row] for row in rows]
        return replace(self, fits=self.fits[np.array(rows, int)], table=table, sketches=sketches)

    def corrected(self, fits: Any, row: int) -> "Drawing":
        """The drawing of `fits`, which differ from these only in that `row` is new or replaced."""
        new = fits[[row]]
        count = len(self.on_slice(self.stage.index(records_of(new)[0])))
        sketches = [*self.sketches]
        sketches[row : row + 1] = _sketches(new, self.stage, self.style, len(fits), count > FEW)
        parts = [self.table[:row], new.to_table(), self.table[row + 1 :]]
        table = pd.concat([part for part in parts if len(part)], ignore_index=True)
        drawing = replace(
            self, fits=fits, table=table.assign(edited=fits.edited), sketches=sketches
        )
        return drawing.with_shading([*self.shaded, row])

    def restyled(self, style: Style) -> "Drawing":
        """With no shading if that has to change: `with_shading` then makes it."""
        sketches = self.sketches
        if style.limiting_parabola != self.style.limiting_parabola:
            sketches = _sketches(self.fits, self.stage, style)
        meshes = self.meshes if style.has_geometry_of(self.style) else {}
        return replace(self, style=style, sketches=sketches, meshes=meshes)

    def with_shading(self, rows: Sequence[int] | Array) -> "Drawing":
        """With just these rows shaded."""
        meshes = {}
        for count, row in enumerate(rows):
            progress.report(count / len(rows))
            if self.ok[row]:
                each, record = self.sketches[row], self.records[row]
                meshes[each] = self.meshes.get(each) or self._shading(record, each)
        return replace(self, meshes=meshes)

    def _shading(self, record: Any, sketch: Sketch) -> Mesh:
        if isinstance(record, Record):
            return shading(record, sketch, self.stage.plane, self.style)
        return contour_shading(sketch, self.style)

    def to_shade(self, most: int, index: tuple[float, ...], focus: Floats | None = None) -> Array:
        """All the fits; or if they are too many, those on a slice that are nearest to a pixel."""
        if self.ok.sum() <= most:
            return np.flatnonzero(self.ok)
        rows = self.on_slice(index)
        if focus is not None:
            offsets = self.marks[rows, 0][:, self.stage.plane.axes] - focus
            rows = rows[np.argsort(np.hypot(*offsets.T), kind="stable")]
        return rows[:most]


def draw(fits: Any, stage: Stage, style: Style, most: int | None = None) -> Drawing:
    """Sketch every fit, and shade up to `most`."""
    with progress.stage(0, 0.5):
        drawing = Drawing(fits, fits.to_table(), stage, style, _sketches(fits, stage, style))
    with progress.stage(0.5, 1):
        return drawing.with_shading(
            drawing.to_shade(MOST_SHADED if most is None else most, stage.plane.index)
        )


def _sketches(
    fits: Any, stage: Stage, style: Style, count: int = 0, crowded: bool = False
) -> list[Sketch]:
    """`count` and `crowded` tell of the result that these fits are to join."""
    if not isinstance(fits, ConicFits):
        return [contour_sketch(record, stage) for record in records_of(fits)]
    records, marks, found = list(records_of(fits)), _marks(fits), []
    crowds = Counter(stage.index(record) for record in records if record.posterior.ok)
    for row, record in enumerate(records):
        progress.report(row / len(records))
        many = crowded or crowds[stage.index(record)] > FEW
        found.append(
            sketch(record, marks[row], stage, style, count=count or len(fits), crowded=many)
        )
    return found


def _marks(fits: ConicFits) -> Floats:
    marks = np.full((len(fits), 2, 2), np.nan)
    for estimate in (fits.center, fits.vertex) if len(fits) else ():
        if estimate is not None:
            marks = np.where(np.isfinite(marks), marks, np.stack([estimate.value, estimate.raw], 1))
    return marks
