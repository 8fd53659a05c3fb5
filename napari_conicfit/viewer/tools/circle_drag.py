"""Dragging out a circle, or moving or resizing one."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.layers import Layer

from ...core.compiled import Floats
from ..layers.markers import set_points
from ..layers.overlay import Overlay
from ..state.plane import Plane, canvas_matrix, pixel_at

_GRIP = 8  # Screen pixels from an outline within which a drag resizes it.
_TURN = np.linspace(0, 2 * np.pi, 60, endpoint=False)


def drag_circle(
    overlay: Overlay,
    event: Any,
    selected: Floats | None,
    done: Callable[[Floats | None, bool], None],
) -> Iterator[None]:
    """A mouse callback. Circles are (y, x, radius) in pixels.

    A drag from the outline of the `selected` one resizes it, and from inside moves it. Any other
    runs from a new circle's centre to its rim. `done` gets the circle, or None after a mere click,
    and whether it is new.
    """
    viewer, like = overlay.viewer, overlay.like
    plane, camera = Plane.in_view(viewer, like), viewer.scene.camera

    def pointer() -> Floats:
        return pixel_at(viewer, like, np.array(event.position))[list(plane.axes)]

    start, grip = pointer(), _GRIP / _screen_pixels(viewer, like, plane)
    beyond = np.inf if selected is None else np.hypot(*(start - selected[:2])) - selected[2]
    new = selected is None or beyond > grip
    base = np.array([*start, 0.0]) if selected is None or new else selected
    moving, circle = beyond < -min(grip, base[2] / 2), base
    pans, camera.mouse_pan = camera.mouse_pan, False
    try:
        yield
        while event.type == "mouse_move":
            here = pointer()
            circle = np.array([*base[:2], np.hypot(*(here - base[:2]))])
            circle = base + np.array([*(here - start), 0]) if moving else circle
            ring = circle[:2] + circle[2] * np.column_stack([np.cos(_TURN), np.sin(_TURN)])
            set_points(overlay.layer("drawn", True), plane.embed(ring), quietly=True)
            yield
    finally:
        camera.mouse_pan = pans
        overlay.remove("drawn")
    done(circle.round(2) if np.hypot(*(pointer() - start)) > grip / 2 else None, bool(new))


def _screen_pixels(viewer: Any, like: Layer, plane: Plane) -> float:
    """For each of the image's."""
    area = abs(np.linalg.det(plane.restrict(canvas_matrix(viewer, like))))
    return float(np.sqrt(area) * viewer.scene.camera.zoom)
