"""Lines that keep their width on the screen, drawn as strips of a Surface layer.

A vertex lies at spine + offset × (data pixels for each screen pixel). napari tells every layer
the zoom as it draws, so the layer rescales itself and nothing stays connected to the viewer.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Surface

from ..core.compiled import Floats

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
ORANGE, SKY, YELLOW, PURPLE, VERMILION = "#E69F00", "#56B4E9", "#F0E442", "#CC79A7", "#D55E00"
COLORS = ("#000000A0", ORANGE, "#FFFFFF", PURPLE)
CASING, CURVE, SELECTED, LIMIT = range(len(COLORS))
WIDTH, CASING_WIDTH = 1.8, 3.0  # Screen pixels. The dark casing keeps a line clear of any image.


@dataclass(frozen=True)
class Line:
    """A polyline in a layer's coordinates, with the steps that move it one pixel sideways."""

    spine: Floats
    normals: Floats
    row: int
    color: int


def normals(points: Floats) -> Floats:
    """The unit normal at each point of a polyline."""
    tangents = np.gradient(points, axis=0)
    lengths = np.maximum(np.hypot(*tangents.T), np.finfo(float).tiny)
    return tangents[:, ::-1] * (1, -1) / lengths[:, None]


def set_mesh(layer: Surface, mesh: tuple[Any, ...], *, quietly: bool = False) -> None:
    """Replace a mesh. `quietly` spares the viewer from working out its ranges again."""
    if not quietly:
        layer.data = mesh
        return
    with layer.events.data.blocker():
        layer.data = mesh


class Ribbons:
    """Keeps the lines of one Surface layer thin."""

    def __init__(self, layer: Surface) -> None:
        self._layer = layer
        self._spine = self._offsets = np.empty((0, layer.ndim))
        self._faces = np.empty((0, 3), int)
        self._colors = self._rows = np.empty(0, int)
        self._selected: list[int] = []
        self._drawn_at = 1.0
        self.pixel_size = 1.0  # In the viewer's units.
        # A closure, as napari holds bound methods weakly: this way the layer owns its ribbons.
        layer.events.scale_factor.connect(lambda: self._zoomed())
        layer.events.visible.connect(lambda: self._zoomed())

    def set_lines(self, lines: list[Line], *, quietly: bool = False) -> None:
        ndim = self._layer.ndim
        spine = np.concatenate([line.spine for line in lines] or [np.empty((0, ndim))])
        sideways = np.concatenate([line.normals for line in lines] or [np.empty((0, ndim))])
        counts = np.array([len(line.spine) for line in lines], int)
        rows = np.repeat(np.array([line.row for line in lines], int), counts)
        colors = np.repeat(np.array([line.color for line in lines], int), counts)
        count = len(spine)
        starts = np.delete(np.arange(count), np.cumsum(counts) - 1)[:, None]
        strip = (starts + np.array([0, 1, count, 1, count + 1, count])).reshape(-1, 3)
        half_widths = np.array([CASING_WIDTH, -CASING_WIDTH, WIDTH, -WIDTH]) / 2
        self._spine = np.tile(spine, (4, 1))
        self._offsets = (half_widths[:, None, None] * sideways).reshape(-1, ndim)
        self._faces = np.concatenate([strip, strip + 2 * count])
        self._colors = np.concatenate([np.full(2 * count, CASING), colors, colors])
        self._rows = np.tile(rows, 4)
        self._draw(quietly)

    def select(self, rows: list[int]) -> None:
        """Draw the curves of these rows of the result in white."""
        if rows != self._selected:
            self._selected = rows
            self._draw(quietly=True)

    def _zoomed(self) -> None:
        if self._layer.visible and abs(self._layer.scale_factor / self._drawn_at - 1) > 0.1:
            self._draw(quietly=True)

    def _draw(self, quietly: bool) -> None:
        self._drawn_at = self._layer.scale_factor
        vertices = self._spine + self._offsets * (self._drawn_at / self.pixel_size)
        chosen = (self._colors == CURVE) & np.isin(self._rows, self._selected)
        values = np.where(chosen, SELECTED, self._colors).astype(float)
        set_mesh(self._layer, (vertices, self._faces, values), quietly=quietly)
