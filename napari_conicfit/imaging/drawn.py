"""A circle that the user has drawn: the edge beside it, or else the circle itself."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.filters import gaussian

from ..core.compiled import Floats
from ..core.edge_points import EdgePoints
from ..core.errors import FitError
from ..core.geometry.conic import Conic
from .detect.near import Hints
from .detect.outlines import Found
from .frame import Frame
from .measured import measured
from .request import ImageRequest

_POINTS = 16
_SIGMA = 2.0  # Pixels, for each of those: half a pixel in the radius, and 0.7 in the centre.
_SIGNIFICANT = 5.0  # Standard errors, for the best of some hundred circles.
_NO_EDGE = frozenset({"failed", "apparent_outline", "mostly_rejected"})
_AS_DRAWN = (
    "No edge was found near the drawn circle, so this is the circle itself. Its errors suppose "
    "that it was drawn to half a pixel."
)


def snapped(frame: Frame, drawn: Any, request: ImageRequest) -> EdgePoints:
    y, x, radius = _checked(drawn, frame.pixels.shape, request)
    turn = 2 * np.pi * np.arange(_POINTS) / _POINTS
    normals = np.column_stack([np.cos(turn), np.sin(turn)])
    points = (y, x) + radius * normals
    request = replace(request, options=request.options | {"drawn": [y, x, radius]})
    hints = Hints(frame.pixels, request, 1)
    for outline in _outlines(frame, hints, points, radius, request):
        (row,) = measured(frame, [outline], request, hints.others([outline]))
        if not row.flags.keys() & _NO_EDGE:
            off = np.median(np.abs(np.hypot(*(row.points - (y, x)).T) - radius))
            if off < max(3, 0.25 * radius):
                return row
    none, flags = np.empty((_POINTS, 0)), {"drawn_outline": _AS_DRAWN}
    columns = {"profile": "", "population": -1}
    errors = np.full(_POINTS, _SIGMA), none, none, np.inf
    return EdgePoints(
        points, normals, *errors, request.calibration, flags, columns, request.options
    )


def _outlines(
    frame: Frame, hints: Hints, points: Floats, radius: float, request: ImageRequest
) -> Iterator[Found | str]:
    """The edge that runs along the circle; and then a round one that only shows in the mean."""
    yield hints.outline(points)
    center, step = points.mean(axis=0), max(radius / 20, 0.75)
    low = np.maximum(center - 2 * radius - 12, 0).astype(int)
    crop = frame.pixels[tuple(map(slice, low, (center + 2 * radius + 12).astype(int)))]
    if not np.isfinite(crop).any():
        return
    smooth = gaussian(
        np.nan_to_num(crop, nan=float(np.nanmean(crop))), 1.5 * step, preserve_range=True
    )
    count = int(np.clip(1.2 * radius / step, 8, 24))  # So far apart, they share no noise.
    rays = np.exp(2j * np.pi * np.arange(count) / count)
    shifts, radii = step * np.arange(-4, 5), radius + step * np.arange(-7, 8)
    centers = (complex(*(center - low)) + shifts[:, None] + 1j * shifts).ravel()
    places = centers[:, None, None] + radii.clip(0)[:, None] * rays
    seen = ndimage.map_coordinates(smooth, [places.real, places.imag], order=1, mode="nearest")
    inner, middle, outer = seen[:, :-4], seen[:, 2:-2], seen[:, 4:]
    contrast = np.array([inner - outer, middle - (inner + outer) / 2])
    means, noise = contrast.mean(axis=-1), contrast.std(axis=-1, ddof=1) / np.sqrt(count)
    line, at, ring = np.unravel_index(np.abs(means).argmax(), means.shape)
    if abs(mean := means[line, at, ring]) > _SIGNIFICANT * np.quantile(noise[line], 0.25):
        size = radii[ring + 2]
        conic = Conic.ellipse(low + (centers[at].real, centers[at].imag), size, size, 0)
        feature = ("bright" if mean > 0 else "dark") if line else "edge"
        sign = int(np.sign(mean)) * (not line)
        yield Found(conic, feature, sign, 1 + step, blur=max(step, 1.2), found=True)


def _checked(drawn: Any, shape: tuple[int, ...], request: ImageRequest) -> list[float]:
    if request.is_open:
        raise FitError(f"drawn is a circle, and so finds no {request.kind}. Use near.")
    try:
        y, x, radius = map(float, drawn)
    except (TypeError, ValueError):
        raise FitError(f"drawn must be (y, x, radius), in pixels, not {drawn!r}.") from None
    if not 1 <= radius < np.inf:
        raise FitError("A drawn circle needs a radius of at least one pixel.")
    if not (-radius < y < shape[0] + radius and -radius < x < shape[1] + radius):
        raise FitError("The drawn circle lies outside the image.")
    return [y, x, radius]
