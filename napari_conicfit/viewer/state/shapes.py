"""The shapes of a Shapes layer, as points along their outlines and as a region."""

from typing import Any

import numpy as np
from napari.layers import Layer, Shapes
from skimage.draw import polygon2mask

from ...core.compiled import Floats
from ...core.errors import FitError
from .call import Fetched, literal
from .pixels import plane_shape
from .plane import Plane, convert

CLOSED = ("ellipse", "polygon", "rectangle")


def inscribed_ellipse(corners: Floats, count: int) -> Floats:
    """Points on the ellipse that napari stores as the four corners of its box."""
    t = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
    first, second = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return corners.mean(axis=0) + np.cos(t) * first + np.sin(t) * second


def region(viewer: Any, shapes: Shapes, image: Layer, plane: Plane) -> Fetched:
    """A mask of the image's plane that is true inside the closed shapes in view."""
    polygons = []
    for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True):
        corners = convert(viewer, vertices, shapes, image)
        if kind in CLOSED and (np.rint(corners[:, plane.others]) == plane.index).all():
            flat = corners[:, plane.axes]
            polygons.append(inscribed_ellipse(flat, 64) if kind == "ellipse" else flat)
    if not polygons:
        raise FitError(
            f"“{shapes.name}” has no closed shape in view. Draw a rectangle, ellipse or polygon "
            "around what you want fitted."
        )
    shape = plane_shape(image, plane)

    def load() -> Any:
        mask = np.any([polygon2mask(shape, polygon) for polygon in polygons], axis=0)
        if not mask.any():
            raise FitError("The region lies outside the image. Move it over what you want fitted.")
        return mask

    def code() -> str:
        masks = f"skimage.draw.polygon2mask({shape}, p) for p in {literal(polygons, '    ')}"
        return f"np.any([{masks}], axis=0)"

    return Fetched(load, code)
