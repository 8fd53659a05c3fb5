"""Edge points for an outline that no model of its brightness fits."""

import numpy as np

from ..core.calibration import Calibration
from ..core.compiled import Array, Floats
from ..core.edge_points import EdgePoints
from ..core.geometry.conic import Conic
from .detect.candidates import STATIONS, ellipses_of, points_of
from .detect.outlines import Found
from .detect.tracing import SMOOTHING
from .vectors import as_complex, as_pairs, polynomial

_APPARENT = (
    "This object is too small, faint or uneven for a model of its brightness, so this is the "
    "outline as it appears. Blur has shifted it; the errors of the axes allow for that."
)
_LABEL = "The image shows no usable edge here, so this is the outline of the label itself."
_TRACED_WIDTH = 2**0.5 * SMOOTHING  # The tracer's own, and that of an edge that it suits.
_GRID = 12**-0.5  # The standard deviation of a position that is rounded to a pixel.


def stand_in(outline: Found, calibration: Calibration, apart: float) -> EdgePoints | None:
    """`apart` is how far a measured outline may be expected to lie from the search's."""
    if outline.contour is not None:
        return contour_points(outline, calibration, {"label_outline": _LABEL})
    if outline.candidate is not None:
        return _apparent_points(outline.candidate, calibration, apart)
    return None if outline.path is None else _traced_points(outline, outline.path, calibration)


def contour_points(outline: Found, calibration: Calibration, flags: dict[str, str]) -> EdgePoints:
    """A label's boundary. Its errors are the pixel grid's, on the scale that its scatter shows."""
    contour, conic = outline.contour, outline.conic
    assert contour is not None
    normals = _normals(conic, contour.points)
    none = np.empty((len(normals), 0))
    sigma = np.full(len(normals), 2 * _GRID if contour.guessed else _GRID)
    dof = np.inf if contour.guessed else 0.0
    return EdgePoints(contour.points, normals, sigma, none, none, dof, calibration, flags)


def _normals(conic: Conic, points: Floats) -> Floats:
    gradients = polynomial(conic.geometry.g, as_complex(conic.to_local(points)))[1]
    return as_pairs(gradients / (np.abs(gradients) + 1e-300))


def _traced_points(outline: Found, path: Floats, calibration: Calibration) -> EdgePoints:
    """The traced path. Its scatter sets its errors, and smoothing has moved it as blur does."""
    normals = _normals(outline.conic, path)
    beside = _normals(outline.conic, path + normals[:, ::-1] * (1, -1))
    curvature = np.hypot(*(beside - normals).T)
    shift = np.minimum(_TRACED_WIDTH**2 * curvature, _TRACED_WIDTH)[:, None] / 2
    sigma, none = np.ones(len(path)), np.empty((len(path), 0))
    flags = {"apparent_outline": _APPARENT}
    return EdgePoints(path, normals, sigma, none, shift, 0.0, calibration, flags)


def _apparent_points(one: Array, calibration: Calibration, apart: float) -> EdgePoints:
    """The crossings that the search found.

    Blur of width w has moved those by about w²κ/2, where the curvature is κ, and by no more than
    about w/2. That shift is a systematic error of each axis.
    """
    ellipse, (weight,), (width,) = ellipses_of(one), one["weight"], one["width"]
    seen = weight >= min(0.3, np.sort(weight)[-8])
    (major,), (minor,) = ellipse.major, ellipse.minor
    shifts = np.minimum(width**2 * np.array([major / minor**2, 1 / minor]), width) / 2
    systematic = as_pairs(STATIONS * np.exp(-0.5j * np.angle(ellipse.stretch))) ** 2 * shifts
    # Crossings share their noise over about 3.5 widths, and are often closer than that.
    spacing = np.pi * (major + minor) / len(STATIONS)
    (jitter,) = 0.7 * width**2 / one["step"] * (one["texture"] / one["strength"]).clip(0, 0.5)
    sigma = max(one["scatter"][0], jitter) * np.sqrt(max(3.5 * width / spacing, 1))
    # Where no edge shows, the search's ellipse keeps the curve closed. It is good to a third.
    vague = max(minor / 3, sigma) * np.sqrt(max((~seen).sum() / 2, 1))
    return EdgePoints(
        as_pairs(np.where(seen, points_of(one), ellipse.from_unit(STATIONS))[0]),
        as_pairs(ellipse.normals(STATIONS)[0]),
        np.where(seen, sigma, vague),
        np.full((len(systematic), 1), min(apart, minor / 3)),
        systematic,
        calibration=calibration,
        flags={"apparent_outline": _APPARENT},
    )
