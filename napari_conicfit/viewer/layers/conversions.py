"""Fits as napari's own Labels, Shapes and Tracks layers, for other plugins. They are the user's."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Layer

from ...core.errors import FitError
from ...results.conic_fits import ConicFits
from ..state.drawing import Drawing
from ..state.pixels import stack_shape
from ..state.plane import placement
from .overlay import Overlay

_CORNERS = 72  # Of a shape. napari's own ellipse type is a quarter of a pixel off at radius 500.


def add_labels(overlay: Overlay, drawing: Drawing) -> Layer:
    plane, shape = drawing.stage.plane, drawing.stage.shape
    if shape is None:
        raise FitError("Labels need an image to lie on.")
    if drawing.is_solid:
        return _add(
            overlay, "labels", np.moveaxis(_solid_labels(overlay, drawing), (-2, -1), plane.axes)
        )
    # Each fit is painted on the slice that it is drawn on, whatever its own columns say.
    records = [
        replace(record, options={"plane": {"index": sketch.index}})
        for record, sketch in zip(drawing.records, drawing.sketches, strict=True)
    ]
    labels = ConicFits(records).to_labels((*stack_shape(overlay.like, plane), *shape))
    return _add(overlay, "labels", np.moveaxis(labels, (-2, -1), plane.axes))


def _solid_labels(overlay: Overlay, drawing: Drawing) -> Any:
    stage, lengths = drawing.stage, list(stack_shape(overlay.like, drawing.stage.plane))
    del lengths[stage.depth]
    records = [
        replace(record, options={"plane": {"index": np.delete(sketch.index, stage.depth).tolist()}})
        for record, sketch in zip(drawing.records, drawing.sketches, strict=True)
    ]
    labels = type(drawing.fits)(records).to_labels((*lengths, *(drawing.shape or ())))
    return np.moveaxis(labels, -3, stage.depth)


def add_shapes(overlay: Overlay, drawing: Drawing) -> Layer:
    """A polygon for each closed curve, and a path for each branch of an open one."""
    shapes, rows = [], []
    for row in np.flatnonzero(drawing.ok).tolist():
        fit, index, record = drawing.fits[row], drawing.sketches[row].index, drawing.records[row]
        closed = record.posterior.conic.is_closed
        for piece in fit.outline(_CORNERS + 1):
            pixels = record.calibration.to_pixels(piece[: -1 if closed else None])
            shapes.append(
                (drawing.stage.plane.embed(pixels, index), "polygon" if closed else "path")
            )
            rows.append(row)
    features = drawing.table.iloc[rows].reset_index(drop=True)
    style = {"edge_color": "yellow", "face_color": "transparent", "edge_width": 0.5}
    return _add(overlay, "shapes", shapes, features=features, **style)


def add_tracks(overlay: Overlay, drawing: Drawing) -> Layer:
    rows = drawing.rows[drawing.table["track"].notna().to_numpy()[drawing.rows]]
    if drawing.stage.plane.others[:1] != [0] or not len(rows):
        raise FitError("napari's tracks need fits that were followed along the image's first axis.")
    table = drawing.table.iloc[rows].select_dtypes("number").dropna(axis=1, how="all")
    data = np.column_stack([table["track"], drawing.marks[rows, 0]])
    order = np.lexsort(data[:, 1::-1].T)
    return _add(overlay, "tracks", data[order], features=table.iloc[order].reset_index(drop=True))


def _add(overlay: Overlay, kind: str, data: Any, **options: Any) -> Layer:
    add = getattr(overlay.viewer, f"add_{kind}")
    return add(data, name=f"{overlay.name} {kind}", **placement(overlay.like), **options)
