"""`fit_rings`: checking its arguments, and running the steps."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.calibration import calibrate
from ..core.compiled import Array, Floats
from ..core.errors import FitError, check_choice
from ..core.geometry.kinds import KINDS
from ..imaging.frame import prepare
from ..imaging.rings.records import ring_records
from ..imaging.rings.tracing import trace_pattern
from ..results.ring_fits import RingFits

_SADDLES = {"hyperbola": (True,), "any": (False, True)}


def fit_rings(
    image: ArrayLike,
    kind: str = "ellipse",
    *,
    feature: str = "bright",
    concentric: bool = True,
    near: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    channel: int | str | None = None,
    unit: str = "px",
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
) -> RingFits:
    """Find a pattern of fringes or diffraction rings, and measure every ring.

    Parameters
    ----------
    image
        One grey or colour frame. The pattern's centre may lie outside it.
    kind
        "ellipse" or "circle" for rings, "hyperbola" for saddle fringes, or "any" for whichever
        is there. With ``concentric=False``, "any" lets outer rings be open curves.
    feature
        "bright" or "dark": which rings to measure.
    concentric
        True fits one centre and shape, and a size for each ring. False gives each ring its own
        conic, as a tilted detector needs.
    near
        Picks one pattern of several: a (y, x) point near its centre, or rough points on one ring.
    mask
        True where pixels may be used. NaN pixels and a detector's gaps are left out anyway.
    channel
        The channel to measure, by number or as "red", "green" or "blue". Otherwise all are mixed.
    unit, spacing, transform
        The world's unit, and either the pixel size or a 3×3 matrix from pixels to the world.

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
    check_choice("kind", kind, KINDS)
    check_choice("feature", feature, ("bright", "dark"))
    if not isinstance(concentric, bool | np.bool_):
        raise FitError(f"concentric must be True or False, not {concentric!r}.")
    if kind == "parabola" and concentric:
        raise FitError("Parabolas have no centre to share. Use concentric=False, or another kind.")
    calibration, hint = calibrate(unit, spacing, transform), _hint(near)
    pixels = prepare(image, mask=mask, channel=channel).pixels
    _exclude_gaps(pixels)
    options = {
        "kind": kind,
        "feature": feature,
        "concentric": bool(concentric),
        "near": None if hint is None else hint.tolist(),
        "channel": channel if channel is None or isinstance(channel, str) else int(channel),
    }
    trace = trace_pattern(
        pixels, 1 if feature == "bright" else -1, _SADDLES.get(kind, (False,)), hint
    )
    if trace is not None:
        records, pattern = ring_records(trace, calibration, options)
        if records:
            return RingFits(records, (), pattern)
    sought = "saddle fringes" if kind == "hyperbola" else "rings"
    other = "dark" if feature == "bright" else "bright"
    note = (
        f"No {feature} {sought} were found. If there are some, try feature={other!r}, "
        "kind='any', or near= with a point close to their centre."
    )
    return RingFits([], [note])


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


def _exclude_gaps(pixels: Array) -> None:
    """Set to NaN what a counting detector marks as dead, in an image that is mostly positive.

    That is whole rows and columns of zero or less, and −1 and −2 where they outnumber true zeros.
    """
    dead = pixels <= 0
    if not 0 < np.count_nonzero(dead) < np.count_nonzero(pixels > 0):
        return
    values = pixels[dead]
    marks = values[values < 0]
    if 2 * len(marks) > len(values) and np.isin(marks, (-1, -2)).all():
        pixels[pixels < 0] = np.nan
    dead |= np.isnan(pixels)
    pixels[dead.all(axis=1)] = np.nan
    pixels[:, dead.all(axis=0)] = np.nan
