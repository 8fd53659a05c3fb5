"""A volume that is read a box at a time, and a rough ellipsoid in it."""

from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...core.compiled import Array, Floats

_BLOCK = np.array([16, 512, 512])
_KEPT = 32  # Blocks.


class Blob(NamedTuple):
    """`shape` is the symmetric matrix that takes the unit sphere to its surface."""

    center: Floats
    shape: Floats

    @property
    def radius(self) -> float:
        return float(np.cbrt(abs(np.linalg.det(self.shape))))

    @property
    def reach(self) -> Floats:
        return np.linalg.norm(self.shape, axis=1)

    def level(self, places: Floats) -> Floats:
        """0 at the centre, and 1 on the surface."""
        return np.linalg.norm((places - self.center) @ np.linalg.inv(self.shape), axis=-1)


class Voxels:
    """`steps` are the sides of a voxel. A lazy array's latest blocks are kept."""

    def __init__(self, array: Any, steps: Floats) -> None:
        self._array, self.steps, self.shape = array, steps, np.array(array.shape)
        self.halved: Voxels | None = None  # The search leaves one.
        self._block = lru_cache(_KEPT)(
            lambda index: np.asanyarray(array[_box(index * _BLOCK, _BLOCK)])
        )

    def for_radius(self, radius: float) -> "Voxels":
        """The coarsest copy that shows an object of this size in ten voxels or more."""
        coarser = self.halved
        return coarser.for_radius(radius) if coarser and radius > 10 * coarser.steps[2] else self

    def read(self, low: Array, high: Array) -> Array:
        """A copy, in single precision, with NaN for voxels that hold no measurement."""
        if isinstance(self._array, np.ndarray):
            return _as_floats(self._array[_box(low, high - low)])
        box = np.empty(high - low, np.float32)
        for index in product(*map(range, low // _BLOCK, -(-high // _BLOCK))):
            corner = index * _BLOCK
            start = np.maximum(low, corner)
            sides = np.minimum(high, corner + _BLOCK) - start
            box[_box(start - low, sides)] = _as_floats(
                self._block(index)[_box(start - corner, sides)]
            )
        return box

    def around(self, center: Floats, reach: Floats) -> tuple[Array, Array]:
        """The part of a box that lies in the volume, and the index of its first voxel."""
        ends = np.ceil((center + np.outer([-1, 1], reach)) / self.steps).clip(0, self.shape)
        low, high = ends.astype(int)
        return self.read(low, high), low


def _box(corner: Array, sides: Array) -> tuple[slice, ...]:
    return tuple(slice(start, start + side) for start, side in zip(corner, sides, strict=True))


def _as_floats(values: Array) -> Array:
    with np.errstate(over="ignore"):
        floats = np.ma.filled(values.astype(np.float32), np.nan)
    if values.dtype.kind == "f":
        floats[~(np.abs(floats) < 1e18)] = np.nan
    return floats
