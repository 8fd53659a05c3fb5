"""One seed for each label of a segmentation."""

import numpy as np
from scipy import ndimage
from skimage.measure import label as connected_parts

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...core.geometry.conic import Conic
from ..measure import RoughOutline
from .request import Request
from .seeds import rough_conic

_SLACK = 2.5  # Segmentations are drawn generously or tightly by about this much.


def label_seeds(labels: Array, pixels: Array, request: Request) -> dict[int, RoughOutline | str]:
    """For each label, in rising order, its seed or the reason why it has none."""
    if labels.dtype == bool:
        labels = connected_parts(labels)
    values = None
    if labels.max() > labels.size:  # Labels such as hashes or track numbers are sparse.
        values = np.union1d(labels, np.zeros(1, labels.dtype))
        labels = np.searchsorted(values, labels)
    seeds: dict[int, RoughOutline | str] = {}
    for index, box in enumerate(ndimage.find_objects(labels), start=1):
        if box is None:
            continue
        name = index if values is None else int(values[index])
        box = tuple(slice(max(side.start - 3, 0), side.stop + 3) for side in box)
        try:
            seeds[name] = _seed(
                labels[box], index, pixels[box], (box[0].start, box[1].start), request
            )
        except FitError as error:
            seeds[name] = f"The outline of this label gives no curve. {error}"
    return seeds


def _seed(
    labels: Array, index: int, pixels: Array, corner: tuple[int, int], request: Request
) -> RoughOutline:
    inside = labels == index
    if np.count_nonzero(inside) < 6:
        raise FitError("It has fewer than six pixels.")
    points, free = _boundary(inside, labels == 0)
    # Where two objects touch, the line between their labels is the outline of neither.
    points = (points[free] if free.mean() > 0.6 else points) + corner
    conic = rough_conic(points, request)
    if request.kind == "ellipse" and not conic.semi_major < np.hypot(*np.ptp(points, axis=0)):
        conic = _moment_ellipse(np.argwhere(inside) + corner)  # A scrap of outline fixes no shape.
    slack = _SLACK + float(np.std(conic.distance(points)))
    if not np.isfinite(slack):
        raise FitError(f"It does not follow any {request.kind}.")
    if not conic.is_closed:
        return RoughOutline(conic, request.feature, 0, slack, points)
    return RoughOutline(conic, request.feature, _polarity(pixels, inside, labels == 0), slack)


def _moment_ellipse(pixels: Array) -> Conic:
    """The ellipse with the same centroid and second moments as these pixels."""
    variances, axes = np.linalg.eigh(np.cov(pixels.T, bias=True) + np.eye(2) / 12)
    minor, major = 2 * np.sqrt(variances)
    return Conic.ellipse(pixels.mean(axis=0), major, minor, np.arctan2(axes[1, 1], axes[0, 1]))


def _boundary(inside: Array, background: Array) -> tuple[Floats, Array]:
    """The points midway between each pixel inside and one outside, and which face background."""
    down = np.argwhere(inside[1:] != inside[:-1])
    right = np.argwhere(inside[:, 1:] != inside[:, :-1])
    first, second = (
        np.vstack([down, right]),
        np.vstack([np.add(down, (1, 0)), np.add(right, (0, 1))]),
    )
    if len(first) == 0:
        raise FitError("It fills the image.")
    return (first + second) / 2, background[tuple(first.T)] | background[tuple(second.T)]


def _polarity(pixels: Array, inside: Array, background: Array) -> int:
    """The sign of the object's brightness against the background, or 0 if that is in doubt."""
    usable = np.isfinite(pixels)
    within, around = pixels[inside & usable], pixels[background & usable]
    if min(len(within), len(around)) < 6:
        return 0
    difference = float(within.mean() - around.mean())
    return int(np.sign(difference)) if abs(difference) > around.std() else 0
