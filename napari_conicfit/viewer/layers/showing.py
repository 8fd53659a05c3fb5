"""Show a result in napari from a script, as the layers that the docks make."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points

from ...core.errors import FitError, check_choice
from ...results.figures import check_shading
from ...results.fringe_fit import FringeFits
from ...results.loading import as_rows
from ...results.painting import frame_of
from ...results.ring_fits import RingFits
from ...results.rows import records_of
from ..state.drawing import Drawing, draw
from ..state.pixels import plane_shape, stack_shape
from ..state.plane import Plane, unwrap
from ..state.sketch import Stage, Style
from ..state.units import set_unit
from .overlay import Overlay


def add_to_viewer(
    viewer: Any,
    fits: Any,
    like: Layer | None = None,
    *,
    name: str | None = None,
    levels: Sequence[float] = (1, 2, 3),
    magnify: float = 1.0,
    raw_center: bool = False,
    limiting_parabola: bool = False,
    color_by: str | None = None,
) -> list[Layer]:
    """Add a result's curves, shading, centres and points to a viewer, or update them in place.

    Parameters
    ----------
    viewer : napari.Viewer
    fits : any result of a fit
    like : Layer, optional
        The layer whose pixels or points were fitted. The result lands on it, whatever its scale,
        rotation or units. A fit with no `frame` goes on the slice in view. Without `like`, the
        result is placed by its own calibration.
    name : str, optional
        The start of the layers' names. A call with the same `like` and `name` updates the same
        layers, so give a new name to keep an earlier result on show.
    levels : sequence of float
        The σ levels to shade.
    magnify : float
        Draw the errors this many times their size. The shading layer's name then says so.
    raw_center, limiting_parabola : bool
        Also show the centre before its bias correction; and the nearest parabola, dashed.
    color_by : str, optional
        A column of the table, to colour the curves by.

    Returns
    -------
    list of Layer
        From the bottom up. The centres layer has the results table as its features.

    Examples
    --------
    >>> import napari, skimage, napari_conicfit as cf
    >>> viewer = napari.components.ViewerModel()  # A napari.Viewer with no window.
    >>> image = viewer.add_image(skimage.data.coins(), name="coins")
    >>> layers = cf.add_to_viewer(viewer, cf.fit_image(image.data), like=image, magnify=10)
    >>> [layer.name for layer in layers[:3]]
    ['coins shading (errors ×10)', 'coins edge points', 'coins curves']
    """
    viewer, like, batch = unwrap(viewer), unwrap(like), as_rows(fits)
    style = Style(*check_shading(levels, magnify), raw_center, limiting_parabola, color_by=color_by)
    rings = isinstance(batch, RingFits | FringeFits)
    if like is None:
        like, stage = own_placement(batch)
        overlay = Overlay(viewer, name, name or "fit", like)
    elif isinstance(like, Layer):
        stage = stage_on(like, Plane.in_view(viewer, like), within_image=rings)
        overlay = overlay_on(viewer, like, name, rings=rings)
    else:
        raise FitError(f"like must be a napari layer, not {type(like).__name__}.")
    drawing = draw(batch, stage, style)
    if color_by is not None:
        check_choice("column", color_by, list(drawing.table.columns))
    overlay.show(drawing)
    if note := shading_note(drawing):
        warnings.warn(note, stacklevel=2)
    return overlay.layers


def shading_note(drawing: Drawing) -> str:
    count = len(drawing.shaded)
    return f"Shading and edge points are drawn for {count} fits in view." * bool(
        count < drawing.ok.sum()
    )


def overlay_on(viewer: Any, like: Layer, name: str | None = None, *, rings: bool) -> Overlay:
    """An image has one result for objects and one for rings, from a dock or from a script."""
    title = name or like.name + " ring" * rings
    return Overlay(viewer, (like.unique_id, name, rings), title, like)


def stage_on(
    like: Layer, plane: Plane, *, within_image: bool = False, held: int | None = None
) -> Stage:
    if not isinstance(like, Image | Labels):
        return Stage(plane, None, within_image, held)
    lengths = [n for n, a in zip(stack_shape(like, plane), plane.others, strict=True) if a != held]
    return Stage(plane, plane_shape(like, plane), within_image, held, *lengths[-1:])


def own_placement(fits: Any) -> tuple[Layer, Stage]:
    """An empty layer that lies where the fits' calibration says, and the stage on it."""
    records = list(records_of(fits))
    leading = max((len(frame_of(record)) for record in records), default=0)
    like = Points(ndim=leading + fits._NDIM)
    if records:
        calibration = records[0].calibration
        if any(not np.array_equal(r.calibration.matrix, calibration.matrix) for r in records):
            raise FitError(
                "These fits differ in calibration. Show each image's fits by themselves."
            )
        affine = np.eye(like.ndim + 1)
        affine[leading:, leading:] = calibration.matrix
        if np.array_equal(affine, np.diag(affine.diagonal())):
            like.scale = affine.diagonal()[:-1]
        else:
            like.affine = affine
        if calibration.unit != "px":
            set_unit(like, calibration.unit, fits._NDIM)
    return like, Stage(Plane.last(like.ndim))
