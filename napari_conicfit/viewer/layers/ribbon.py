"""Lines that keep their width on the screen, drawn as strips of a Surface layer.

A vertex lies at spine + offset × (data pixels for each screen pixel). napari tells every layer
the zoom as it draws, so the layer rescales itself and nothing stays connected to the viewer.
"""

from typing import Any

import numpy as np
from napari.layers import Surface

from ...core.compiled import Array
from ...plot.palette import PALETTE
from ..state.sketch import Line

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
ORANGE, SKY, YELLOW, PURPLE, VERMILION = "#E69F00", "#56B4E9", "#F0E442", "#CC79A7", "#D55E00"
MAGENTA = "#E020FF"  # Its blue sets it apart from orange, which vermilion is too close to.
COLORS = ("#000000A0", ORANGE, "#FFFFFF", PURPLE, MAGENTA, *PALETTE)
CASING, CURVE, SELECTED, LIMIT, DOUBTFUL, FIRST_OF_PALETTE = range(6)
WIDTH, CASING_WIDTH = 1.8, 3.0  # Screen pixels. The dark casing keeps a line clear of any image.
MOST_CASED = 1000  # Fits. More go without the casing, which doubles the time of each update.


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
        self._spine = self._sideways = np.empty((0, layer.ndim))
        self._halves = np.zeros((1, 2))
        self._faces = np.empty((0, 3), int)
        self._colors = self._rows = np.empty(0, int)
        self._selected: list[int] = []
        self._drawn_at = 1.0
        self.pixel_size = 1.0  # In the viewer's units.
        # A closure, as napari holds bound methods weakly: this way the layer owns its ribbons.
        layer.events.scale_factor.connect(lambda: self._zoomed())
        layer.events.visible.connect(lambda: self._zoomed())

    def set_lines(
        self, fits: list[list[Line]], colors: Array, selected: list[int], *, quietly: bool = False
    ) -> None:
        """Draw each fit's lines in its colour, or in white if its row is `selected`."""
        ndim, lines = self._layer.ndim, [line for each in fits for line in each]
        spine = np.concatenate([line.spine for line in lines] or [np.empty((0, ndim))])
        sideways = np.concatenate([line.normals for line in lines] or [np.empty((0, ndim))])
        counts = np.array([len(line.spine) for line in lines], int)
        rows = np.repeat(np.arange(len(fits)), np.array([len(each) for each in fits], int))
        dashed = np.array([line.dashed for line in lines], bool)
        count = len(spine)
        starts = np.delete(np.arange(count, dtype=np.int32), np.cumsum(counts) - 1)[:, None]
        corners = np.array([0, 1, count, 1, count + 1, count], np.int32)
        widths = (WIDTH,) if len(fits) > MOST_CASED else (CASING_WIDTH, WIDTH)
        self._spine, self._sideways, self._halves = spine, sideways, np.outer(widths, (0.5, -0.5))
        strips = [starts + (corners + 2 * count * i) for i in range(len(widths))]
        self._faces = np.concatenate(strips).reshape(-1, 3)
        self._colors = np.repeat(np.where(dashed, LIMIT, colors[rows]), counts)
        self._rows, self._selected = np.repeat(np.where(dashed, -1, rows), counts), selected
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
        steps = self._halves.reshape(-1, 1, 1) * (self._drawn_at / self.pixel_size)
        vertices = (self._spine + steps * self._sideways).reshape(-1, self._layer.ndim)
        values = np.full((*self._halves.shape, len(self._spine)), CASING, np.float32)
        values[-1] = np.where(np.isin(self._rows, self._selected), SELECTED, self._colors)
        set_mesh(self._layer, (vertices, self._faces, values.ravel()), quietly=quietly)
