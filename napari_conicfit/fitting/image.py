"""Find the curves in one image, measure points along each, and fit those."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.edge_points import EdgePoints
from ..core.errors import FitError
from ..core.points.edges.fit import fit_edges
from ..core.progress import report, stage
from ..imaging.detect.labels import label_outlines, split_mask
from ..imaging.detect.near import Hints
from ..imaging.detect.unaided import find_outlines, left_out
from ..imaging.drawn import snapped
from ..imaging.frame import Frame, prepare
from ..imaging.measured import (
    in_reading_order,
    label_boundaries,
    measured,
    population_notes,
    right_size,
)
from ..imaging.request import ImageRequest, as_examples, as_hints, as_labels, image_request
from ..results.conic_fits import ConicFits
from .inherited import inherited
from .sources import load_picture, load_regions

_FINDING = 0.6  # The share of the time that passes before measuring begins.


class FoundEdges(list[EdgePoints]):
    """The edge points of each outline. `notes` says what was left out, or why there are none."""

    notes: tuple[str, ...] = ()


def fit_image(
    image: Any,
    kind: str = "ellipse",
    *,
    near: Any = None,
    labels: Any = None,
    example: ArrayLike | None = None,
    drawn: ArrayLike | None = None,
    mask: Any = None,
    feature: str = "edge",
    profile: Any = "auto",
    outlines: str = "all",
    size: tuple[float | None, float | None] | None = None,
    known: dict[str, Any] | None = None,
    channel: int | str | None = None,
    gamma: float | str | None = None,
    series: int | None = None,
    unit: str | None = None,
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
) -> ConicFits:
    """Find the curves in an image and measure them to a fraction of a pixel, with errors.

    Parameters
    ----------
    image : (H, W) or (H, W, 3 or 4) array, or a path
        Grey or colour, of any dtype. NaN pixels are left out. A file brings its pixel size.
    kind : {"ellipse", "circle", "parabola", "hyperbola", "any"}
        What to look for. A circle is round in the world, which matters if pixels are not square.
    near : (2,) or (M, 2) array, or a list of such arrays, optional
        One (y, x) point inside an object, or three or more rough points along one curve. Each
        hint gives one row. For several single points, use the shape (K, 1, 2).
    labels : (H, W) integer array, or a path, optional
        A segmentation, or a mask of objects. Each label but 0 gives one row, with a `label`. It is
        measured on the image; if the image is the segmentation itself, on its own boundary.
    example : (2,) or (M, 2) array, optional
        A (y, x) point inside each of a few objects. Only the objects like them are returned.
    drawn : (y, x, radius), optional
        A circle in pixels, for an object that a click does not find. It snaps to the edge near it.
        If there is none, the row is the circle itself, flagged ``drawn_outline``.
    mask : (H, W) Boolean array, or a path, optional
        True where pixels may be used.
    feature : {"edge", "bright", "dark"}
        What the search looks for: any change in brightness, a bright line or a dark line.
    profile : {"auto", "step", "ball", "shell", "band", "halo", "relief", "spot"}, or a result
        The model of the brightness across an outline. "spot" also finds unresolved dots. Give an
        earlier result to measure like objects the same way as those, with the same `population`.
    outlines : {"all", "outer", "inner"}
        Every outline of an object, or one: its outermost or innermost, that side of a rim included.
    size : (least, greatest), optional
        The semi-major axis, in pixels. Either may be None.
    known : dict, optional
        Measures that are known, in the result's units, as for `fit_conic`.
    channel : int or {"red", "green", "blue"}, optional
        The channel to use. By default a colour picture is turned grey.
    gamma : float, "srgb", "pq" or "hlg", optional
        The camera's encoding, such as 2.2, which is undone first.
    series : int, optional
        Which image of a file that holds several.
    unit : str, optional
        The name of the world's unit: by default the file's, or else "px".
    spacing : float or (2,) array, optional
        The pixel size.
    transform : (3, 3) array, optional
        An affine map from pixels to the world, in place of `spacing`.

    Returns
    -------
    ConicFits
        In world units; in reading order, or in the order of the hints or labels. A hint that
        cannot be fitted has a row whose `ok` is False. `notes` says what may have been missed.

    Raises
    ------
    FitError
        If the image or an option is unusable. The message says why.

    Examples
    --------
    >>> from skimage import data
    >>> fits = fit_image(data.coins())
    >>> len(fits)
    24
    >>> coin = fit_image(data.coins(), "circle", near=(45, 335))[0]
    >>> int(float(coin.radius))
    28
    """
    edges, request = _find(**locals())
    return ConicFits(fit_edges(edges, request.fit), edges.notes)


def find_edges(
    image: Any,
    kind: str = "ellipse",
    *,
    near: Any = None,
    labels: Any = None,
    example: ArrayLike | None = None,
    drawn: ArrayLike | None = None,
    mask: Any = None,
    feature: str = "edge",
    profile: Any = "auto",
    outlines: str = "all",
    size: tuple[float | None, float | None] | None = None,
    known: dict[str, Any] | None = None,
    channel: int | str | None = None,
    gamma: float | str | None = None,
    series: int | None = None,
    unit: str | None = None,
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
) -> FoundEdges:
    """The edge points that `fit_image` fits, to look at, edit and fit yourself.

    The arguments are those of `fit_image`. `known` only guides the search here, so give it to the
    fit as well.

    Returns
    -------
    list of EdgePoints
        One for each row of `fit_image`, so a failed hint keeps its place. The list has `notes`.

    Examples
    --------
    >>> from skimage import data
    >>> from napari_conicfit import fit_conic
    >>> (rim,) = find_edges(data.coins(), "circle", near=(45, 335))
    >>> upper_half = rim[rim.points[:, 0] < 45]
    >>> round(float(fit_conic(upper_half, "circle").radius), -1)
    30.0
    """
    return _find(**locals())[0]


def open_frame(
    image: Any,
    kind: str = "ellipse",
    *,
    mask: Any = None,
    feature: str = "edge",
    profile: Any = "auto",
    outlines: str = "all",
    size: Any = None,
    known: Any = None,
    gamma: float | str | None = None,
    **source: Any,
) -> tuple[Frame, ImageRequest, list[str]]:
    """The pixels and the checked options of a call, and the notes on how they were read."""
    picture = load_picture(image, gamma=gamma, **source)
    profile, populations = inherited(profile)
    request = image_request(kind, feature, profile, outlines, size, known, picture.calibration)
    request = replace(request, populations=populations)
    frame = prepare(picture.pixels, mask=load_regions(mask), channel=picture.channel, gamma=gamma)
    given = {"channel": source.get("channel"), "gamma": gamma}
    given = {name: np.asarray(value).item() for name, value in given.items() if value is not None}
    return frame, replace(request, options=request.options | given), [*picture.notes, *frame.notes]


def _find(
    near: Any, labels: Any, example: Any, drawn: Any, **options: Any
) -> tuple[FoundEdges, ImageRequest]:
    hints = {"near": near, "labels": labels, "example": example, "drawn": drawn}
    if len(given := [name for name, hint in hints.items() if hint is not None]) > 1:
        raise FitError(f"Give either {given[0]} or {given[1]}, not both.")
    frame, request, notes = open_frame(**options)
    if labels is not None:
        rows, more = _from_labels(frame, load_regions(labels), request)
    elif near is not None:
        rows, more = _from_hints(frame, near, request)
    elif drawn is not None:
        rows, more = [snapped(frame, drawn, request)], []
    else:
        rows, more = _searched(frame, example, request)
    if any("gamma-encoded" in row.flags.get("ambiguous_profile", "") for row in rows):
        more.append(
            "The edges look gamma-encoded. If the picture is from a camera, try gamma='srgb'."
        )
    edges = FoundEdges(rows)
    edges.notes = (*more, *population_notes(rows), *notes)
    return edges, request


def _from_labels(
    frame: Frame, labels: Any, request: ImageRequest
) -> tuple[list[EdgePoints], list[str]]:
    labels = as_labels(labels, frame.pixels.shape)
    by_itself = frame.shows_only(labels)
    labels, notes = split_mask(labels)
    with stage(0.0, _FINDING):
        outlines = label_outlines(labels, frame.pixels, request)
    if not outlines:
        return [], ["labels holds no object: it is 0 everywhere."]
    with stage(_FINDING, 1.0):
        found = list(outlines.values())
        rows = label_boundaries(found, request) if by_itself else measured(frame, found, request)
    kept = [
        replace(row, columns={"label": label, **row.columns})
        for label, row, wanted in zip(outlines, rows, right_size(rows, request), strict=True)
        if wanted
    ]
    return kept, notes + left_out(len(rows) - len(kept), "for being outside size")


def _from_hints(
    frame: Frame, near: Any, request: ImageRequest
) -> tuple[list[EdgePoints], list[str]]:
    hints = as_hints(near, frame.pixels.shape)
    answers, found = Hints(frame.pixels, request, len(hints)), []
    for done, hint in enumerate(hints):
        with stage(*(_FINDING * share / len(hints) for share in (done, done + 1))):
            found.append(answers.outline(hint))
    with stage(_FINDING, 1.0):
        rows = measured(frame, found, request, answers.others(found))
        (outside,) = measured(frame, ["The curve here is outside size."], request)
    return [
        replace(row if wanted else outside, options={**row.options, "near": hint.tolist()})
        for hint, row, wanted in zip(hints, rows, right_size(rows, request), strict=True)
    ], [] if hints else ["near holds no point."]


def _searched(
    frame: Frame, example: Any, request: ImageRequest
) -> tuple[list[EdgePoints], list[str]]:
    examples = None
    if example is not None:
        examples = as_examples(example, frame.pixels.shape, request)
        request = replace(request, options=request.options | {"example": examples.tolist()})
    with stage(0.0, _FINDING):
        found, notes = find_outlines(frame.pixels, request, examples)
    with stage(_FINDING, 1.0):
        rows = [row for row in measured(frame, found, request) if row.ok]
    notes += left_out(len(found) - len(rows), "for being too hard to measure")
    rows = [row for row, wanted in zip(rows, right_size(rows, request), strict=True) if wanted]
    if not rows and (found or examples is None or not notes):
        what = "curve" if request.kind == "any" else request.kind
        sized = "" if request.size == (0, np.inf) else " of that size"
        notes.insert(
            0, f"No {what}{sized} was found. Try another feature, or point to one with near."
        )
    report(1.0)
    return in_reading_order(rows), notes
