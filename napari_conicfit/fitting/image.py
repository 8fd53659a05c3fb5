"""Find the curves in one image, and measure each."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.calibration import calibrate
from ..core.errors import FitError
from ..core.record import Record, failed_record
from ..imaging.detect.choice import choose
from ..imaging.detect.labels import label_seeds
from ..imaging.detect.near import Hints
from ..imaging.detect.open_curves import open_seeds
from ..imaging.detect.pyramid import build_pyramid
from ..imaging.detect.request import Request, as_hints, as_labels, make_request
from ..imaging.detect.search import search
from ..imaging.detect.seeds import candidate_seeds, round_enough
from ..imaging.detect.tidying import confirmed, in_order, right_size, without_scraps
from ..imaging.frame import Frame, prepare
from ..imaging.measure import RoughOutline, measure
from ..results.conic_fits import ConicFits


def fit_image(
    image: ArrayLike,
    kind: str = "ellipse",
    *,
    near: Any = None,
    labels: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    feature: str = "edge",
    size: tuple[float | None, float | None] | None = None,
    channel: int | str | None = None,
    unit: str = "px",
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
) -> ConicFits:
    """Find the curves in an image and measure them to a fraction of a pixel, with errors.

    Parameters
    ----------
    image : (H, W) or (H, W, 3 or 4) array
        Grey or colour, of any dtype. NaN pixels are left out.
    kind : {"ellipse", "circle", "parabola", "hyperbola", "any"}
        What to look for. A circle is round in the world, which matters if pixels are not square.
    near : (2,) or (M, 2) array, or a list of such arrays, optional
        One (y, x) point inside an object, or three or more rough points along one curve. Each
        hint gives one row. For several single points, use the shape (K, 1, 2).
    labels : (H, W) integer array, optional
        A segmentation. Each label but 0 gives one row, measured on the image, with a `label`.
    mask : (H, W) Boolean array, optional
        True where pixels may be used.
    feature : {"edge", "bright", "dark"}
        Whether the curve is a step in brightness, a bright line or a dark line.
    size : (least, greatest), optional
        The semi-major axis, in pixels. Either may be None.
    channel : int or {"red", "green", "blue"}, optional
        The channel to use. By default a colour picture is turned grey.
    unit : str
        The name of the world's unit.
    spacing : float or (2,) array, optional
        The pixel size.
    transform : (3, 3) array, optional
        An affine map from pixels to the world, in place of `spacing`.

    Returns
    -------
    ConicFits
        In world units; in reading order, or in the order of the hints or labels. A hint or label
        that cannot be fitted has a row whose `ok` is False. If there are no rows, `notes` says why.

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
    >>> round(float(coin.radius))
    29
    """
    request = make_request(kind, feature, size, calibrate(unit, spacing, transform))
    if near is not None and labels is not None:
        raise FitError("Give either near or labels, not both.")
    frame = prepare(image, mask=mask, channel=channel)
    options: dict[str, Any] = {"kind": kind, "feature": feature}
    if size is not None:
        options["size"] = [limit if np.isfinite(limit) else None for limit in request.size]
    if channel is not None:
        options["channel"] = channel if isinstance(channel, str) else int(channel)

    if labels is not None:
        records, notes = _from_labels(frame, labels, request)
    elif near is not None:
        records, notes = _from_hints(frame, near, request)
    else:
        records, notes = _unaided(frame, request)
    return ConicFits([replace(r, options={**r.options, **options}) for r in records], notes)


def _measure(
    frame: Frame, seeds: list[RoughOutline] | list[RoughOutline | str], request: Request
) -> list[Record]:
    """One record for each seed, and a failed one for each reason that stands in for a seed."""
    usable = [seed for seed in seeds if isinstance(seed, RoughOutline)]
    records = measure(frame, usable, request.kind, request.calibration) if usable else []
    measured = iter(confirmed(usable, records, request))
    return [
        failed_record(seed, calibration=request.calibration)
        if isinstance(seed, str)
        else next(measured)
        for seed in seeds
    ]


def _from_labels(
    frame: Frame, labels: ArrayLike, request: Request
) -> tuple[list[Record], list[str]]:
    seeds = label_seeds(as_labels(labels, frame.pixels.shape), frame.pixels, request)
    if not seeds:
        return [], ["labels holds no object: it is 0 everywhere."]
    records = _measure(frame, list(seeds.values()), request)
    kept = [
        replace(record, columns={"label": label, **record.columns})
        for label, record in zip(seeds, records, strict=True)
        if right_size(record, request)
    ]
    return kept, _left_out(len(records) - len(kept), "for being outside size")


def _from_hints(frame: Frame, near: Any, request: Request) -> tuple[list[Record], list[str]]:
    hints = as_hints(near, frame.pixels.shape)
    answers = Hints(frame.pixels, request, len(hints))
    records = _measure(frame, [answers.seed(hint) for hint in hints], request)
    outside = failed_record("The curve here is outside size.", calibration=request.calibration)
    records = [record if right_size(record, request) else outside for record in records]
    return [
        replace(record, options={**record.options, "near": hint.tolist()})
        for hint, record in zip(hints, records, strict=True)
    ], [] if hints else ["near holds no point."]


def _unaided(frame: Frame, request: Request) -> tuple[list[Record], list[str]]:
    levels = build_pyramid(frame.pixels, request.feature)
    if not levels:
        empty = np.isnan(frame.pixels).all()
        return [], ["Every pixel is masked or NaN." if empty else "The image is blank."]
    seeds: list[RoughOutline] = []
    notes: list[str] = []
    if not request.is_open:
        chosen = choose(levels, search(levels), request)
        if request.kind == "circle":
            round_ones = round_enough(chosen, request)
            notes += _left_out(int((~round_ones).sum()), "for not being round")
            chosen = chosen[round_ones]
        seeds = candidate_seeds(levels, chosen, request)
    closed = bool(seeds)
    if request.is_open or (request.kind == "any" and not closed):
        seeds = open_seeds(levels, request)
    del levels
    records = without_scraps(_measure(frame, seeds, request))
    notes += _left_out(len(seeds) - len(records), "for being too hard to measure")
    records = [record for record in records if right_size(record, request)]
    if not records:
        what = "curve" if request.kind == "any" else request.kind
        sized = "" if request.size == (0, np.inf) else " of that size"
        notes.insert(
            0, f"No {what}{sized} was found. Try another feature, or point to one with near."
        )
    return in_order(records) if closed else records, notes


def _left_out(count: int, reason: str) -> list[str]:
    return (
        [f"{count} object{' was' if count == 1 else 's were'} left out {reason}."] if count else []
    )
