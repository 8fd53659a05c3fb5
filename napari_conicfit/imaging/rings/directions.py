"""The direction of the fringes in small cells of the image, at every scale.

In each cell the covariance J of the gradient gives the direction across the fringes and its
coherence, (λ₁ − λ₂)/(λ₁ + λ₂). Neither depends on the brightness, so a faint fringe counts as much
as a field stop; taking the covariance about the mean removes uneven light.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats, compiled

_CELL = 8
_LEAST_COHERENCE = 0.45  # White noise exceeds it in about one cell in a hundred.
_MOST_CELLS = 600  # At each scale.


class Directions(NamedTuple):
    points: Floats
    normals: Floats
    weights: Floats

    def only(self, chosen: Array) -> "Directions":
        return Directions(*(part[chosen] for part in self))


def fringe_directions(
    pixels: Array, wanted: Callable[[Directions], Array] | None = None
) -> Directions:
    """The `wanted` cells that have a clear direction, from each level of a pyramid."""
    found, step = [Directions(np.empty((0, 2)), np.empty((0, 2)), np.empty(0))], 1
    while min(pixels.shape) >= 2 * _CELL + 2:
        places, normals, coherence = np.split(_cells(pixels), [2, 4], axis=1)
        cells = Directions((places + 0.5) * step - 0.5, normals, coherence[:, 0] ** 2)
        cells = cells.only(coherence[:, 0] > _LEAST_COHERENCE)
        cells = cells.only(wanted(cells)) if wanted else cells
        if (count := len(cells.points)) > _MOST_CELLS:
            cells = cells.only(np.random.default_rng(0).choice(count, _MOST_CELLS, replace=False))
        found.append(cells)
        pixels, step = _halved(pixels), 2 * step
    return Directions(*(np.concatenate(parts) for parts in zip(*found, strict=True)))


@compiled
def _cells(pixels: Array) -> Floats:
    """For each cell: where its gradient lies (y, x), the unit normal, and the coherence."""
    rows, columns = (pixels.shape[0] - 2) // _CELL, (pixels.shape[1] - 2) // _CELL
    cells = np.zeros((rows * columns, 5))
    for index in range(rows * columns):
        top, left = 1 + index // columns * _CELL, 1 + index % columns * _CELL
        n = sy = sx = yy = xx = xy = at_y = at_x = 0.0
        for y in range(top, top + _CELL):
            up, row, down = pixels[y - 1], pixels[y], pixels[y + 1]
            for x in range(left, left + _CELL):
                falling, rising = down[x + 1] - up[x - 1], down[x - 1] - up[x + 1]
                gy = 3.0 * (falling + rising) + 10.0 * (down[x] - up[x])  # Scharr's operator
                gx = 3.0 * (falling - rising) + 10.0 * (row[x + 1] - row[x - 1])
                energy = gy * gy + gx * gx
                if energy == energy:
                    n, sy, sx = n + 1, sy + gy, sx + gx
                    yy, xx, xy = yy + gy * gy, xx + gx * gx, xy + gy * gx
                    at_y, at_x = at_y + energy * y, at_x + energy * x
        total = yy + xx
        yy, xx, xy = yy - sy * sy / n, xx - sx * sx / n, xy - sy * sx / n
        if n >= 0.4 * _CELL**2 and yy + xx > 1e-4 * total:
            angle = 0.5 * np.arctan2(2 * xy, yy - xx)
            cells[index, 0], cells[index, 1] = at_y / total, at_x / total
            cells[index, 2], cells[index, 3] = np.cos(angle), np.sin(angle)
            cells[index, 4] = np.sqrt((yy - xx) ** 2 + 4 * xy * xy) / (yy + xx)
    return cells


@compiled
def _halved(pixels: Array) -> Array:
    """Half the size, smoothed with (1, 3, 3, 1) over the pixels that are not excluded."""
    height, width = pixels.shape
    half = np.empty((height // 2, width // 2), np.float32)
    for row in range(height // 2):
        for column in range(width // 2):
            total = weights = 0.0
            for i in range(4):
                y = min(max(2 * row - 1 + i, 0), height - 1)
                for j in range(4):
                    value = pixels[y, min(max(2 * column - 1 + j, 0), width - 1)]
                    if value == value:
                        weight = (1 + i * (3 - i)) * (1 + j * (3 - j))
                        total, weights = total + weight * value, weights + weight
            half[row, column] = total / weights if weights >= 32 else np.nan
    return half
