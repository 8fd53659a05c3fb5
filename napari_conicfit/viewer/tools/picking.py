"""Points picked by hand: the layer that takes them, and the curves that they make."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Layer, Points, Shapes

from ...core.compiled import Floats
from ...core.errors import FitError
from ..layers.markers import keep_size
from ..layers.ribbon import PURPLE, SKY, YELLOW
from ..state.plane import Plane, convert, placement
from ..state.shapes import inscribed_ellipse

COLUMN = "curve"  # The feature of a Points layer that says which curve a point is on.
MARK = "napari-conicfit picks"
CYCLE = [SKY, YELLOW, PURPLE, "#009E73", "#FFFFFF"]


@dataclass(frozen=True)
class Curve:
    """The (N, 2) points of one curve, the slice that they are on, and the curve's name."""

    points: Floats
    index: tuple[int, ...]
    name: Any
    drawn: bool = False  # Taken from an exact ellipse, so their scatter measures nothing.

    @property
    def count(self) -> int:
        """How many points are not NaN."""
        return int(np.isfinite(self.points).all(axis=1).sum())

    @property
    def key(self) -> tuple[Any, ...]:
        return self.index, self.name


def new_layer(viewer: Any, image: Layer | None) -> Points:
    """An empty Points layer that lies on the image, selected and in add mode."""
    ndim = viewer.dims.ndim if image is None else image.ndim
    layer = viewer.add_points(
        ndim=ndim,
        name="picks",
        features={COLUMN: np.empty(0, int)},
        feature_defaults={COLUMN: 1},
        face_color=SKY,
        border_color="black",
        border_width=0.1,
        **({} if image is None else placement(image)),
    )
    keep_size(layer, 10)
    layer.metadata[MARK] = _identity(image)
    layer.mode = "add"
    return layer


def _identity(image: Layer | None) -> str:
    return "" if image is None else str(image.unique_id)


def lies_on(layer: Layer, image: Layer | None) -> bool:
    """Whether `new_layer` made this layer for this image."""
    return layer.metadata.get(MARK) == _identity(image)


def start_curve(layer: Points) -> None:
    """Make the next clicks a new curve."""
    layer.selected_data = set()
    if COLUMN not in layer.features:
        layer.features = layer.features.assign(**{COLUMN: 1})
    names = layer.features[COLUMN]
    taken = {str(name) for name in names} | {f"{n:g}" for n in names if isinstance(n, float)}
    number = next(n for n in range(1, len(taken) + 2) if str(n) not in taken)
    if names.dtype == "category":
        layer.features = layer.features.astype({COLUMN: object})
    name = number if names.dtype.kind in "iuf" else str(number)
    layer.feature_defaults = layer.feature_defaults.assign(**{COLUMN: name})
    if MARK in layer.metadata:
        layer.current_face_color = CYCLE[(number - 1) % len(CYCLE)]


def current_name(layer: Layer | None) -> Any:
    """The curve that the next click, or the last change, belongs to."""
    if isinstance(layer, Shapes):
        return min(layer.selected_data, default=layer.nshapes - 1) + 1
    if layer is None or COLUMN not in layer.feature_defaults:
        return 1
    return _plain(layer.feature_defaults[COLUMN].iloc[0])


def _plain(name: Any) -> Any:
    """A feature's value as a plain number or text."""
    name = name.item() if isinstance(name, np.generic) else name
    if isinstance(name, float) and name.is_integer():
        return int(name)
    return name if isinstance(name, int | str) else str(name)


def read_curves(
    viewer: Any, source: Layer, like: Layer, plane: Plane, solid: bool = False
) -> list[Curve]:
    """The curves of a Points or Shapes layer, in the pixels of `like`.

    A `solid` one has (z, y, x) points, on any slices along the last of the other axes.
    """
    if solid and (isinstance(source, Shapes) or not plane.index):
        raise FitError("A sphere or an ellipsoid needs points on several slices of a stack.")
    if isinstance(source, Shapes):
        curves = []
        for number, (data, kind) in enumerate(zip(source.data, source.shape_type, strict=True), 1):
            vertices = convert(viewer, data, source, like)
            index = tuple(np.rint(vertices[0, plane.others]).astype(int).tolist())
            points, drawn = vertices[:, plane.axes], kind in ("ellipse", "rectangle")
            curves.append(
                Curve(inscribed_ellipse(points, 16) if drawn else points, index, number, drawn)
            )
        return curves
    data = convert(viewer, source.data, source, like)
    leading = plane.others[: len(plane.others) - solid]
    indices = np.rint(np.nan_to_num(data[:, leading])).astype(int).tolist()
    names = source.features[COLUMN].tolist() if COLUMN in source.features else [1] * len(data)
    groups: dict[tuple[tuple[int, ...], Any], list[int]] = {}
    for row, (at, name) in enumerate(zip(indices, names, strict=True)):
        groups.setdefault((tuple(at), _plain(name)), []).append(row)
    flat = data[:, [*plane.others[len(leading) :], *plane.axes]]
    return [Curve(flat[rows], *key) for key, rows in sorted(groups.items(), key=lambda g: g[0][0])]


def changed_curves(before: list[Curve], after: list[Curve]) -> list[tuple[Any, ...]]:
    """The keys of the curves that are new, have changed or have gone."""
    old, new = ({c.key: c.points.tobytes() for c in curves} for curves in (before, after))
    return [key for key in old | new if old.get(key) != new.get(key)]


class Grabber:
    """While points are being added, lets the mouse drag or select one that it is over.

    It borrows napari's select mode for as long as the pointer stays on a point.
    """

    def __init__(self) -> None:
        self._borrowed = False

    def __call__(self, layer: Points, event: Any) -> None:
        if event.is_dragging:  # From napari 0.10, a drag's moves come here too.
            return
        if layer.mode != "select":
            self._borrowed = False
        if layer.mode != "add" and not self._borrowed:
            return
        over = layer.get_value(event.position, world=True) is not None
        if over != self._borrowed:
            self._borrowed = over
            layer.mode = "select" if over else "add"


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A Points or Shapes layer's content, for undo."""

    data: list[Floats]
    features: Any
    looks: dict[str, Any]

    @classmethod
    def of(cls, layer: Layer) -> "Snapshot":
        names = ("shape_type",) if isinstance(layer, Shapes) else ("face_color",)
        looks = {name: copy(getattr(layer, name)) for name in names}
        return cls([np.array(each) for each in layer.data], layer.features.copy(), looks)

    def shows(self, layer: Layer) -> bool:
        pairs = zip(self.data, layer.data, strict=False)
        same = all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)
        return same and len(self.data) == len(layer.data)

    def restore(self, layer: Layer) -> None:
        defaults, layer.selected_data = layer.feature_defaults.copy(), set()
        if isinstance(layer, Shapes):
            layer.data = list(zip(self.data, self.looks["shape_type"], strict=True))
        else:
            layer.data = np.reshape(self.data, (-1, layer.ndim))
            if self.data:
                layer.face_color = self.looks["face_color"]
        layer.features = self.features.copy()
        if list(defaults) == list(self.features):
            layer.feature_defaults = defaults
