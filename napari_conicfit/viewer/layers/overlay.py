"""The layers of one result: made when first needed, and from then on updated in place."""

import re
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary, ref

import numpy as np
from napari.layers import Layer, Points, Surface
from napari.utils import Colormap
from napari.utils.colormaps.standardize_color import transform_color

from ...core.compiled import Floats
from ...core.uncertainty.mesh import Mesh
from ...plot.palette import color_rows
from ..state.drawing import Drawing
from ..state.plane import canvas_matrix, place_like, placement, world_matrix
from .markers import keep_size, limit_size, set_points
from .ribbon import (
    COLORS,
    CURVE,
    DOUBTFUL,
    FIRST_OF_PALETTE,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    YELLOW,
    Ribbons,
    set_mesh,
)

ROLE = "napari-conicfit role"  # The key, in its metadata, that marks a layer as ours.
# From the bottom of the layer list to its top.
ROLES = (
    "surfaces",
    "shading",
    "edge points",
    "curves",
    "rejected",
    "raw centres",
    "centres",
    "next click",
    "drawn",
)
# Symbol, size on the screen, face and border. The shapes differ, so colour is never the only cue.
MARKERS = {
    "edge points": ("disc", 7, YELLOW, "black"),
    "rejected": ("x", 22, VERMILION, "transparent"),
    "raw centres": ("diamond", 9, "white", "black"),
    "centres": ("cross", 11, ORANGE, "black"),
    "drawn": ("disc", 4, "white", "black"),
    "next click": ("ring", 18, "white", "black"),
}
# Points that lie close together are drawn no wider than this share of their spacing.
CROWDED = {"edge points": 0.3, "rejected": 1.0}
MOST_NUMBERED = 500  # Fits. More numbers hide the image, and slow each update.
OPACITY_BY_SIGMA = (0.85, 0.65, 0.42, 0.22, 0.12, 0.08, 0.0)  # At 0, 1, … 6σ.

_layers: WeakValueDictionary[Hashable, Layer] = WeakValueDictionary()
_ribbons: WeakValueDictionary[Hashable, Ribbons] = WeakValueDictionary()
_following: WeakKeyDictionary[Layer, Callable[..., None]] = WeakKeyDictionary()


def is_result(layer: Layer) -> bool:
    return ROLE in layer.metadata


def new_layer(role: str, name: str, ndim: int, where: dict[str, Any]) -> Layer:
    """An empty layer in the style of its role, placed by the arguments in `where`."""
    options = {"name": f"{name} {role}", "metadata": {ROLE: role}, **where}
    if role in MARKERS:
        symbol, size, face, border = MARKERS[role]
        layer = Points(
            ndim=ndim,
            symbol=symbol,
            face_color=face,
            border_color=border,
            border_width=0.8 / size * (border != "transparent"),
            canvas_size_limits=(0, 10_000),
            blending="translucent_no_depth",
            **options,
        )
        keep_size(layer, size)
        return layer
    looks: dict[str, Any] = {"shading": "none", "blending": "translucent_no_depth"}
    if role == "surfaces":
        looks = {"shading": "smooth", "blending": "translucent", "opacity": 0.6, "visible": False}
    if role in ("curves", "surfaces"):
        colormap = Colormap(transform_color(COLORS), name="conic curves", interpolation="zero")
        limits = (-0.5, len(COLORS) - 0.5)
    else:
        colors = transform_color([PURPLE] * 6 + [SKY] * 7)
        colors[:, 3] = np.take(OPACITY_BY_SIGMA, np.abs(np.arange(-6, 7)))
        colormap, limits = Colormap(colors, name="conic shading"), (-6, 6)
    return Surface(
        (np.empty((0, ndim)), np.empty((0, 3), int), np.empty(0)),
        colormap=colormap,
        contrast_limits=limits,
        **looks,
        **options,
    )


def fill(
    layer_for: Callable[[str, bool], Any],
    drawing: Drawing,
    *,
    viewer: Any = None,
    found_points: bool = True,
    selected: list[int] | None = None,
    quietly: bool = False,
) -> None:
    """Put a drawing into the layers that ``layer_for(role, needed)`` gives, if it gives one.

    `found_points` is false if the points are the user's own picks, which are on show already.
    `quietly` is for the middle of a drag: the picture changes, but no `data` event is sent, and
    the centres' features wait.
    """
    any_fit, style = bool(drawing.ok.any()), drawing.style
    if (shading := layer_for("shading", any_fit)) is not None:
        set_mesh(shading, _shading(drawing), quietly=quietly)
        name = re.sub(r" \(errors ×[^)]*\)", "", shading.name)
        shading.name = name + (f" (errors ×{style.magnify:g})" if style.magnify != 1 else "")
    if (curves := layer_for("curves", any_fit)) is not None:
        lines = _ribbons.get(curves.unique_id) or Ribbons(curves)
        _ribbons[curves.unique_id] = lines
        if not quietly:
            lines.pixel_size = _pixel_size(viewer, curves, drawing)
        each = [sketch.lines for sketch in drawing.sketches]
        lines.set_lines(each, _colors(drawing), selected or [], quietly=quietly)
    if (surfaces := layer_for("surfaces", any_fit and drawing.is_solid)) is not None:
        _fill_surfaces(surfaces, drawing, viewer, quietly)
    spots, used = drawing.points() if style.points or not found_points else (np.empty(0), None)
    none = np.empty((0, drawing.stage.plane.ndim))
    marked = {
        "edge points": spots[used] if used is not None and found_points else none,
        "rejected": none if used is None else spots[~used],
        "raw centres": drawing.marks[drawing.rows, 1] if style.raw_center else none,
        "centres": drawing.marks[drawing.rows, 0],
    }
    for role, points in marked.items():
        if (layer := layer_for(role, len(points) > 0 or (role == "centres" and any_fit))) is None:
            continue
        set_points(layer, points, quietly=quietly)
        if role in CROWDED and len(points) and not quietly:
            spacing = np.nanmedian(np.linalg.norm(np.diff(spots, axis=0), axis=1))
            limit_size(layer, CROWDED[role] * spacing)
        if role == "centres" and not quietly:
            set_features(layer, drawing)


def _fill_surfaces(layer: Layer, drawing: Drawing, viewer: Any, quietly: bool) -> None:
    """They show only in the 3-D view: a slice would cut stray triangles from them."""
    pairs = zip(drawing.sketches, _colors(drawing), strict=True)
    mesh = Mesh.join(
        [s.surface._replace(levels=s.surface.levels + c) for s, c in pairs if s.surface]
    )
    set_mesh(
        layer, (mesh.vertices.reshape(-1, layer.ndim), mesh.faces, mesh.levels), quietly=quietly
    )
    if viewer is not None and layer not in _following:
        _following[layer] = partial(_follow_view, ref(layer), ref(viewer.dims))
        viewer.dims.events.ndisplay.connect(_following[layer])
        _following[layer]()


def _follow_view(layer: Any, dims: Any, *_: Any) -> None:
    if layer() is not None:
        layer().visible = dims().ndisplay == 3


def _shading(drawing: Drawing) -> tuple[Any, ...]:
    """A vertex has only one value, so a band fades by taking a level whose colour is fainter."""
    mesh = Mesh.join([drawing.meshes[drawing.sketches[row]] for row in drawing.shaded])
    values, faded, sigmas = mesh.levels.copy(), mesh.opacity < 1, np.arange(7)
    opacity = np.interp(np.abs(values[faded]), sigmas, OPACITY_BY_SIGMA) * mesh.opacity[faded]
    fainter = np.interp(opacity, OPACITY_BY_SIGMA[::-1], sigmas[::-1])
    values[faded] = np.copysign(fainter, values[faded])
    return mesh.vertices.reshape(-1, drawing.stage.plane.ndim), mesh.faces, values


def _colors(drawing: Drawing) -> Any:
    column = drawing.style.color_by
    if column is None or column not in drawing.table:
        return np.where(drawing.doubtful, DOUBTFUL, CURVE)
    return FIRST_OF_PALETTE + color_rows(drawing.table, column).indices


def set_features(centers: Points, drawing: Drawing) -> None:
    centers.text.string = {"constant": ""}
    centers.features = drawing.table.iloc[drawing.rows].reset_index(drop=True)
    centers.metadata["fits"] = drawing.fits
    if (
        drawing.style.numbers
        and "number" in drawing.table
        and not drawing.stage.within_image  # Rings share their centre.
        and 1 < len(drawing.rows) <= MOST_NUMBERED
    ):
        style = {"size": 8, "color": ORANGE, "anchor": "upper_left"}
        centers.text = {"string": "{number}", "visible": True, **style}
    elif centers.text.visible:
        centers.text.visible = False


def _pixel_size(viewer: Any, layer: Layer, drawing: Drawing) -> float:
    matrix = world_matrix(layer) if viewer is None else canvas_matrix(viewer, layer)
    return float(np.sqrt(abs(np.linalg.det(drawing.stage.plane.restrict(matrix)))))


class Overlay:
    """The result layers that belong to `key` in one viewer. A user may delete or rename any."""

    def __init__(
        self, viewer: Any, key: Hashable, name: str, like: Layer, under: Layer | None = None
    ) -> None:
        self.viewer, self.name, self.like, self._under = viewer, name, like, under
        self._key = (id(viewer), key)

    def get(self, role: str) -> Any:
        layer = _layers.get((self._key, role))
        return layer if layer is not None and layer in self.viewer.layers else None

    @property
    def layers(self) -> list[Layer]:
        return [layer for role in ROLES if (layer := self.get(role)) is not None]

    def show(self, drawing: Drawing, *, quietly: bool = False, **options: Any) -> None:
        """The options are those of `fill`."""
        if not quietly:
            self.follow()
        fill(self.layer, drawing, viewer=self.viewer, quietly=quietly, **options)

    def own(self, layers: list[Layer]) -> None:
        """Take over layers that `new_layer` made for someone else."""
        for layer in layers:
            _layers[self._key, layer.metadata[ROLE]] = layer

    def set_visible(self, visible: bool) -> None:
        for layer in self.layers:
            layer.visible = visible

    def remove(self, *roles: str) -> None:
        for layer in filter(lambda layer: layer is not None, map(self.get, roles)):
            self.viewer.layers.remove(layer)

    def suggest(self, points: Floats) -> None:
        """Ring the place where the next click would help most; with no points, ring nothing."""
        if (layer := self.layer("next click", len(points) > 0)) is not None:
            set_points(layer, points)

    def highlight(self, rows: list[int]) -> None:
        if (curves := self.get("curves")) is not None and curves.unique_id in _ribbons:
            _ribbons[curves.unique_id].select(rows)

    def follow(self) -> None:
        """Put the layers where the one that they lie on now is."""
        for layer in self.layers:
            if layer.ndim == self.like.ndim:
                place_like(layer, self.like)
            else:
                self.viewer.layers.remove(layer)

    def layer(self, role: str, needed: bool) -> Any:
        layer = self.get(role)
        if layer is None and needed:
            layer = new_layer(role, self.name, self.like.ndim, placement(self.like))
            _layers[self._key, role] = layer
            self._insert(layer, role)
        return layer

    def _insert(self, layer: Layer, role: str) -> None:
        """Add a layer in its place, and leave the selection alone: the user may be picking."""
        layers = self.viewer.layers
        selected = set(layers.selection)
        above = [self.get(other) for other in ROLES[ROLES.index(role) + 1 :]]
        places = [layers.index(other) for other in (*above, self._under) if other in layers]
        layers.append(layer)  # Inserting it directly upsets the Qt model of the layer list.
        if places:
            layers.move(len(layers) - 1, min(places))
        if selected:
            layers.selection.clear()
            layers.selection.update(selected)
