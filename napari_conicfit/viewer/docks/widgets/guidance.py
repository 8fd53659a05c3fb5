"""What "Fit points" tells the user to do next."""

from ....results.conic_fit import ConicFit
from ...tools.picking import Curve

START = "Press “Pick points”, then click along a curve."


def next_step(
    curve: Curve | None,
    fit: ConicFit | None,
    *,
    needed: int,
    shapes: bool,
    snap: bool,
    ringed: bool,
) -> str:
    """A sentence about the curve in hand, which may have no points or no fit yet."""
    if curve is None and shapes:
        return "Draw a path, a polygon or an ellipse along the curve."
    if curve is None and snap:
        return "Click inside an object, or at a few places along a curve."
    if fit is None:
        missing = needed - (0 if curve is None else curve.count)
        if missing <= 0 or snap:
            return "Fitting…"
        plural = "s" * (missing > 1)
        if shapes:
            return f"This shape needs {missing} more corner{plural}, or tick “Snap to edge”."
        return f"Click {missing} more point{plural} along the curve."
    if not fit.ok:
        return fit.flags["failed"]
    if snap:
        return "Measured on the image. The clicks or shapes are only a guide."
    if curve is not None and curve.drawn:
        return "These errors are only the drawn shape's. Tick “Snap to edge” to measure the image."
    if fit.dof == 0:
        return "Add 1 more point to get error bars."
    return "Drag a point to move it." + " A click at the white ring would help most." * ringed
