"""The 2-D plane of a layer that is in view: its axes, its slice, and its place in the world."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine

from ...core.calibration import Calibration
from ...core.compiled import Floats
from ...core.errors import FitError

PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units")
UNNAMED = "world units"  # Of a scale that was given no unit.
_AS_TYPED = {"u·a": "a.u.", "a·u": "a.u."}  # napari reads it as years times atomic masses.


def unwrap(proxy: Any) -> Any:
    """The object behind the proxy that napari hands to plugins, which defeats `is`."""
    return getattr(proxy, "__wrapped__", proxy)


def placement(layer: Layer) -> dict[str, Any]:
    """The arguments that put a new layer where this one is. New layers inherit none of them."""
    values = {name: np.array(getattr(layer, name)) for name in PLACEMENT[:4]}
    return values | {"affine": layer.affine.affine_matrix.copy(), "units": layer.units}


def place_like(layer: Layer, like: Layer) -> None:
    """Move a layer to where another is, setting only what differs: each change redraws."""
    now = placement(layer)
    for name, value in placement(like).items():
        if not np.array_equal(now[name], value):
            setattr(layer, name, value)


def world_matrix(layer: Layer) -> Floats:
    """The homogeneous matrix from the layer's data coordinates to the world, in its own units."""
    physical, rotate = np.eye(layer.ndim + 1), layer.rotate
    if np.any(layer.shear):  # napari has several ways to store one; leave them to it.
        rotate = CompositeAffine(
            np.ones(layer.ndim), rotate=rotate, shear=layer.shear
        ).linear_matrix
    physical[:-1, :-1], physical[:-1, -1] = rotate * layer.scale, layer.translate
    return layer.affine.affine_matrix @ physical


def unit_ratio(unit: Any, other: Any) -> float:
    """How many of `other` make one `unit`. As in napari, 1 if they do not convert."""
    if unit == other or other is None or not unit.is_compatible_with(other):
        return 1.0
    return float((1 * unit).to(other).magnitude)


def canvas_matrix(viewer: Any, layer: Layer) -> Floats:
    """`world_matrix` in the viewer's units, so that layers in nm and in µm can be compared."""
    matrix = world_matrix(layer)
    for axis, unit in enumerate((viewer.dims.units or ())[-layer.ndim :]):
        matrix[axis] *= unit_ratio(layer.units[axis], unit)
    return matrix


def position_in(viewer: Any, layer: Layer) -> Floats:
    """Where the sliders stand, in the layer's data coordinates."""
    return pixel_at(viewer, layer, viewer.dims.point)


def pixel_at(viewer: Any, layer: Layer, position: Floats) -> Floats:
    """A position on the canvas, in a layer's data coordinates."""
    return np.linalg.solve(canvas_matrix(viewer, layer), [*position[-layer.ndim :], 1.0])[:-1]


def convert(viewer: Any, points: Floats, source: Layer, target: Layer) -> Floats:
    """Data coordinates of one layer as those of another. The sliders give any missing axes."""
    start, end = canvas_matrix(viewer, source), canvas_matrix(viewer, target)
    if np.array_equal(start, end):
        return np.array(points, dtype=float)
    world = np.tile(np.array([*viewer.dims.point, 1.0]), (len(points), 1))
    world[:, -source.ndim - 1 : -1] = points @ start[:-1, :-1].T + start[:-1, -1]
    return np.linalg.solve(end, world[:, -target.ndim - 1 :].T).T[:, :-1]


def _slab(viewer: Any, layer: Layer, axes: tuple[int, int], index: Floats) -> Any:
    """The slices that napari projects: it rounds both ends, and keeps the last if that is exact."""
    dims, mode = viewer.dims, str(getattr(layer, "projection_mode", "none"))
    if mode not in ("mean", "sum", "max", "min") or not any(dims.thickness):
        return None
    ends = np.add(dims.point, [np.negative(dims.margin_left), dims.margin_right])
    low, high = np.sort([np.delete(pixel_at(viewer, layer, end), axes) for end in ends], axis=0)
    start = np.rint(low).clip(0)
    stop = np.maximum(np.rint(high) + np.isclose(np.rint(high), high), start + 1)
    offsets = (np.array([start, stop]) - index).T.astype(int).tolist()
    return (mode, tuple(map(tuple, offsets))) if (stop - start > 1).any() else None


@dataclass(frozen=True)
class Plane:
    """Two axes of a layer, as (y, x), and an index along each of the others."""

    axes: tuple[int, int]
    index: tuple[int, ...]
    #: For a thick slice: napari's projection, and each other axis's start and stop about `index`.
    slab: tuple[str, tuple[tuple[int, int], ...]] | None = field(default=None, compare=False)

    @classmethod
    def last(cls, ndim: int) -> "Plane":
        """The last two axes, on the first slice."""
        return cls((ndim - 2, ndim - 1), (0,) * (ndim - 2))

    @classmethod
    def in_view(cls, viewer: Any, layer: Layer) -> "Plane":
        """The plane on the canvas. Its axes keep the data's order, also if the view swaps them."""
        dims = viewer.dims
        shown = [axis - (dims.ndim - layer.ndim) for axis in dims.order[-2:]]
        if min(shown) < 0:
            raise FitError(f"“{layer.name}” is seen edge-on. Roll the axes until it is in view.")
        axes = (min(shown), max(shown))
        if layer.ndim == 2:
            return cls(axes, ())
        index = np.rint(np.delete(position_in(viewer, layer), axes)).astype(int)
        return cls(axes, tuple(index.tolist()), _slab(viewer, layer, axes, index))

    @property
    def ndim(self) -> int:
        return len(self.index) + 2

    @property
    def others(self) -> list[int]:
        return [axis for axis in range(self.ndim) if axis not in self.axes]

    def embed(self, points: Floats, index: Any = None) -> Floats:
        """(N, 2) points as the layer's coordinates, on this slice or on those of `index`."""
        if not self.index:
            return points
        full = np.empty((len(points), self.ndim))
        full[:, self.axes] = points
        full[:, self.others] = self.index if index is None else index
        return full

    def restrict(self, matrix: Floats) -> Floats:
        """The 3×3 part of a layer's homogeneous matrix that acts within the plane."""
        kept = [*self.axes, -1]
        return matrix[np.ix_(kept, kept)]

    def calibration(self, layer: Layer) -> Calibration:
        """The map from this plane's pixels to the layer's physical units."""
        matrix = self.restrict(world_matrix(layer))
        unit_y, unit_x = (layer.units[axis] for axis in self.axes)
        matrix[0] *= unit_ratio(unit_y, unit_x)
        if not unit_y.is_compatible_with(unit_x):
            return Calibration(matrix, "mixed units")
        if str(unit_x) not in ("pixel", "dimensionless"):
            name = f"{unit_x:~P}".replace("μ", "µ")
            return Calibration(matrix, _AS_TYPED.get(name, name))
        rigid = np.allclose(matrix[:2, :2] @ matrix[:2, :2].T, np.eye(2), rtol=0, atol=1e-9)
        return Calibration(matrix, "px" if rigid else UNNAMED)
