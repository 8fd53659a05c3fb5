"""One rough outline for each label of a segmentation."""

import numpy as np
from scipy import ndimage
from skimage.measure import find_contours, label
from skimage.morphology import convex_hull_image

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...core.geometry.conic import Conic
from ...core.progress import report
from ..request import ImageRequest
from ..vectors import as_complex, as_pairs
from .candidates import STATIONS
from .ellipses import Ellipses, moment_ellipses
from .outlines import Contour, Found, conic_through

_SLACK = 2.5  # Segmentations are drawn generously or tightly by about this much.
_MARGIN = 3  # Pixels of background around a label, to compare it with.
_LEAST_PIXELS = 6  # The boundary of fewer shows the grid, and no curve.


def split_mask(labels: Array) -> tuple[Array, list[str]]:
    """A mask as its connected parts, with a note if that was in doubt; other labels as they are."""
    top = labels.max()
    is_mask = labels.dtype == bool or (top in (1, 255, 65535) and np.isin(labels, (0, top)).all())
    if not is_mask:
        return labels, []
    parts, count = label(labels != 0, return_num=True)
    if labels.dtype == bool or top != 1 or count < 2:
        return parts, []
    if _one_outline(parts):
        return labels, [
            f"The {count} pieces of label 1 make one outline, so they were fitted as one object. "
            "To fit each, pass a Boolean mask."
        ]
    return parts, [
        f"The mask of 0 and 1 was split into its {count} parts, which make no one outline."
    ]


def _one_outline(parts: Array) -> bool:
    """Whether the pieces line half of one ellipse, and are not whole ellipses themselves."""
    own, area = moment_ellipses(parts)
    if (area > 0.99 * np.pi * own.radius**2)[area >= np.median(area)].all() and own.minor.max() > 2:
        return False
    hull = convex_hull_image(parts > 0)
    rim = hull & ~ndimage.binary_erosion(hull, iterations=2)
    points = as_complex(np.argwhere(rim & (parts > 0)))[None]
    if points.size < rim.sum() / 2:
        return False
    ellipse = Ellipses.through(points, np.ones(points.shape), np.zeros(1))
    with np.errstate(invalid="ignore"):
        return bool(ellipse.distance(points).std() < 0.65 + 0.02 * ellipse.minor[0])


def label_outlines(labels: Array, pixels: Array, request: ImageRequest) -> dict[int, Found | str]:
    """For each label, in rising order, its outline or the reason why it has none."""
    values = None
    if labels.max() > labels.size:  # Labels such as hashes or track numbers are sparse.
        values = np.union1d(labels, np.zeros(1, labels.dtype))
        labels = np.searchsorted(values, labels)
    outlines: dict[int, Found | str] = {}
    boxes = ndimage.find_objects(labels)
    for index, box in enumerate(boxes, start=1):
        if box is None:
            continue
        report(index / len(boxes))
        name = index if values is None else int(values[index])
        box = tuple(slice(max(side.start - _MARGIN, 0), side.stop + _MARGIN) for side in box)
        corner = np.array([side.start for side in box])
        try:
            outlines[name] = _outline(labels[box], index, pixels[box], corner, request)
        except FitError as error:
            outlines[name] = f"The outline of this label gives no curve. {error}"
    return outlines


def _outline(labels: Array, own: int, pixels: Array, corner: Array, request: ImageRequest) -> Found:
    inside, background = labels == own, labels == 0
    points = _boundary(inside, background) + corner
    conic = _conic(points, request) if np.count_nonzero(inside) >= _LEAST_PIXELS else None
    contour = Contour(points)
    if conic is None:  # A scrap of outline fixes no shape, but its pixels still have moments.
        if request.is_open:
            raise FitError(f"It does not follow any {request.kind}.")
        moments = moment_ellipses(inside.astype(int))[0]
        contour = Contour(as_pairs(moments.from_unit(STATIONS[::4])[0]) + corner, guessed=True)
        conic = conic_through(contour.points, request)
    slack = _SLACK + float(np.std(conic.distance(points)))
    polarity = _polarity(pixels, inside, background) if conic.is_closed else 0
    span = None if conic.is_closed else points
    return Found(conic, request.feature, polarity, slack, span, contour=contour, side=request.side)


def _conic(points: Floats, request: ImageRequest) -> Conic | None:
    try:
        conic = conic_through(points, request)
    except FitError:
        return None
    wild = conic.is_closed and not conic.semi_minor < 20 * np.ptp(points, axis=0).max()
    wild |= request.kind == "ellipse" and not conic.semi_major < np.hypot(*np.ptp(points, axis=0))
    return None if wild or not np.isfinite(conic.distance(points)).all() else conic


def _boundary(inside: Array, background: Array) -> Floats:
    """The points midway between each pixel inside and one outside, in order, holes aside."""
    contours = find_contours(ndimage.binary_fill_holes(inside), 0.5, fully_connected="high")
    if not contours:
        raise FitError("It fills the image.")
    points = np.vstack([each[1:] if (each[0] == each[-1]).all() else each for each in contours])
    # Where two objects touch, the line between their labels is the outline of neither.
    sides = (tuple(rounded(points).astype(int).T) for rounded in (np.floor, np.ceil))
    free = np.logical_or(*(background[side] for side in sides))
    return points[free] if free.mean() > 0.6 else points


def _polarity(pixels: Array, inside: Array, background: Array) -> int:
    """The sign of the object's brightness against the background, or 0 if that is in doubt."""
    usable = np.isfinite(pixels)
    within, around = pixels[inside & usable], pixels[background & usable]
    if min(len(within), len(around)) < _LEAST_PIXELS:
        return 0
    difference = float(within.mean() - around.mean())
    return int(np.sign(difference)) if abs(difference) > around.std() else 0
