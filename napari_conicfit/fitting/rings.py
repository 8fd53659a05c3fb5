"""`fit_rings`: checking its arguments, and running the steps."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.calibration import Calibration
from ..core.compiled import Floats
from ..core.errors import FitError, check_choice
from ..core.points.request import FitRequest, fit_request
from ..core.progress import stage
from ..core.rings.pattern import RingPattern
from ..core.rings.records import fit_concentric, fit_separately
from ..imaging.frame import prepare
from ..imaging.rings.edges import ring_edges
from ..imaging.rings.patterns import trace_all
from ..imaging.rings.tracing import RingSearch
from ..results.ring_fits import RingFits
from .sources import load_picture, load_regions

_SHARED = ("center", "angle", "axis_ratio", "eccentricity")
_SADDLES = {"hyperbola": (True,), "any": (False, True)}


def fit_rings(
    image: ArrayLike | str | PathLike[str],
    kind: str = "ellipse",
    *,
    feature: str = "bright",
    concentric: bool = True,
    patterns: str = "one",
    near: ArrayLike | None = None,
    known: Mapping[str, Any] | None = None,
    mask: ArrayLike | None = None,
    channel: int | str | None = None,
    gamma: float | str | None = None,
    unit: str | None = None,
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
    series: int | None = None,
) -> RingFits:
    """Find a pattern of fringes or diffraction rings, and measure every ring.

    Parameters
    ----------
    image
        One grey or colour frame, or the path of a file that holds one. The pattern's centre
        may lie outside it.
    kind
        "ellipse" or "circle" for rings, "hyperbola" for saddle fringes, or "any" for whichever
        is there. With ``concentric=False``, "any" lets outer rings be open curves.
    feature
        "bright" or "dark": which rings to measure.
    concentric
        True fits one centre and shape, and a size for each ring. False gives each ring its own
        conic, as a tilted detector needs.
    patterns
        "one" for the most evident pattern, or "all" for each, with a `pattern` column.
    near
        Picks one pattern of several: a (y, x) point near its centre, or rough points on one ring.
    known
        What the rings share and you know, in the result's units: "center", "angle", "axis_ratio"
        or "eccentricity". Each is a value, or (value, error).
    mask
        True where pixels may be used. NaN pixels and a detector's gaps are left out anyway.
    channel
        The channel to measure, by number or as "red", "green" or "blue". Otherwise all are mixed.
    gamma
        The camera's encoding, to be undone: a number, or "srgb".
    unit, spacing, transform
        The world's unit, and either the pixel size or a 3×3 matrix from pixels to the world.
        A file's own pixel size is used unless one is given, or the unit is "px".
    series
        Which of a file's images to read.

    Returns
    -------
    RingFits
        Inner to outer. If there are no rings it is empty, and its `notes` say so.

    Raises
    ------
    FitError
        If the image or an option cannot be used.

    Examples
    --------
    >>> y, x = np.mgrid[:200, :200]
    >>> image = np.cos(2 * np.pi * ((y - 96.3) ** 2 + (x - 104.8) ** 2) / 1600)
    >>> rings = fit_rings(image, "circle", feature="dark")
    >>> rings[0].center.value.round(2).tolist(), rings.radius.value[:3].round(1).tolist()
    ([96.3, 104.8], [28.3, 49.0, 63.2])
    """
    check_choice("feature", feature, ("bright", "dark"))
    check_choice("patterns", patterns, ("one", "all"))
    if not isinstance(concentric, bool | np.bool_):
        raise FitError(f"concentric must be True or False, not {concentric!r}.")
    if kind == "parabola" and concentric:
        raise FitError("Parabolas have no centre to share. Use concentric=False, or another kind.")
    scale: dict[str, Any] = {"unit": unit, "spacing": spacing, "transform": transform}
    picture = load_picture(image, series=series, channel=channel, gamma=gamma, **scale)
    request, hint = _request(kind, picture.calibration, known), _hint(near)
    frame = prepare(picture.pixels, mask=load_regions(mask), channel=picture.channel, gamma=gamma)
    options = {
        "kind": kind,
        "feature": feature,
        "concentric": bool(concentric),
        "near": None if hint is None else hint.tolist(),
        "channel": channel if channel is None or isinstance(channel, str) else int(channel),
        "patterns": patterns,
        "gamma": gamma if gamma is None or isinstance(gamma, str) else float(gamma),
    } | ({"known": request.known.as_option()} if request.known else {})
    if request.known and "center" in request.known.names:
        center = picture.calibration.to_pixels(np.atleast_2d(request.known.value("center")))
        hint = center if hint is None else hint
    if patterns == "all" and hint is not None:
        raise FitError("near, or a known center, picks one pattern. Leave out patterns='all'.")

    polarity = 1 if feature == "bright" else -1
    pixels = polarity * frame.pixels
    search = RingSearch.of(pixels, polarity, _SADDLES.get(kind, (False,)))
    with stage(0, 0.9):
        traces = trace_all(pixels, search) if patterns == "all" else [search.trace(pixels, hint)]
    records, notes = [], [*picture.notes, *frame.notes]
    found: dict[int, RingPattern] = {}
    for trace in filter(None, traces):
        edges, pattern = ring_edges(trace, frame, polarity, picture.calibration, options)
        try:
            rings, pattern = (fit_concentric if concentric else fit_separately)(
                edges, request, pattern
            )
        except FitError as error:
            notes.append(f"A pattern was found, but could not be fitted. {error}")
            continue
        label = {"pattern": len(found)} if patterns == "all" else {}
        records += [
            replace(r, columns={"ring": k, **r.columns, **label}) for k, r in enumerate(rings)
        ]
        found[len(found)] = pattern
    return RingFits(records, notes if records else [_nothing(kind, feature), *notes], found)


def _nothing(kind: str, feature: str) -> str:
    sought = "saddle fringes" if kind == "hyperbola" else "rings"
    other = "dark" if feature == "bright" else "bright"
    return (
        f"No {feature} {sought} were found. If there are some, try feature={other!r}, "
        "kind='any', or near= with a point close to their centre."
    )


def _request(kind: str, calibration: Calibration, known: Mapping[str, Any] | None) -> FitRequest:
    request = fit_request(kind, calibration=calibration, known=known)
    if own := sorted(set(request.known.names if request.known else ()) - set(_SHARED)):
        raise FitError(
            f"Each ring has its own {own[0]}, so one cannot be known for the pattern. Known may be "
            f"{', '.join(_SHARED)}. To fix one ring, pass its edges to fit_conic."
        )
    return request


def _hint(near: ArrayLike | None) -> Floats | None:
    if near is None:
        return None
    message = "near must be one finite (y, x) point, or several along one ring."
    try:
        points = np.atleast_2d(np.asarray(near, dtype=float))
    except (TypeError, ValueError):
        raise FitError(message) from None
    if points.ndim != 2 or points.shape[1] != 2 or not len(points) or not np.isfinite(points).all():
        raise FitError(message)
    return points
