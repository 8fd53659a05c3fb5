"""`fit_fringes`: checking its arguments, and running the steps."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import FitError
from ..core.fringes import convex_mask
from ..imaging.frame import prepare
from ..imaging.fringes.measure import measure_phase
from ..results.conic_fit import ConicFit
from ..results.fringe_fit import FringeFit
from ..results.rows import records_of
from .sources import load_picture, load_regions


def fit_fringes(
    image: Any,
    degree: int = 2,
    mask: Any = None,
    *,
    channel: int | str | None = None,
    gamma: float | str | None = None,
    unit: str | None = None,
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
    series: int | None = None,
) -> FringeFit:
    """Fit one polynomial phase to a whole pattern of two-beam fringes, closed or open.

    Parameters
    ----------
    image : array or path
        One grey or colour frame.
    degree : {2, 3, 4}
        At 2 the fringes are conics. 3 adds coma, and 4 spherical aberration.
    mask : Boolean array, path or ConicFit, optional
        The aperture: true inside it, or its ellipse. By default it is found.
    channel, gamma, unit, spacing, transform, series
        As for `fit_image`.

    Returns
    -------
    FringeFit
        One image cannot tell a phase from its negative. The sign makes the curvature of larger size
        positive or, if none is significant, the larger tilt.

    Raises
    ------
    FitError
        If there are no fringes, or the image or an option cannot be used.

    Examples
    --------
    >>> y, x = np.mgrid[-50:50, -50:50] + 0.5
    >>> phase = fit_fringes(np.cos(2 * np.pi * (0.2 + x / 12 + y**2 / 2000)))
    >>> phase.tilt.value[1].round(4).item(), phase.curvatures.value[0].round(5).item()
    (0.0833, 0.001)
    """
    check_degree(degree)
    scale: dict[str, Any] = {"unit": unit, "spacing": spacing, "transform": transform}
    picture = load_picture(image, series=series, channel=channel, gamma=gamma, **scale)
    ellipse = mask if isinstance(mask, ConicFit) else None
    given = None if ellipse else load_regions(mask)
    frame = prepare(picture.pixels, mask=given, channel=picture.channel, gamma=gamma)
    pixels = frame.pixels
    if ellipse is not None:
        if ellipse.area is None:
            raise FitError("As a mask, a fit must be an ellipse or a circle.")
        corners = records_of(ellipse)[0].calibration.to_pixels(ellipse.outline(360)[0])
        pixels = np.where(convex_mask(corners, pixels.shape), pixels, np.float32("nan"))
    record = measure_phase(pixels, int(degree), mask is not None, picture.calibration)
    options = {"degree": int(degree), "channel": channel, "gamma": gamma}
    options = {
        name: np.asarray(value).item() for name, value in options.items() if value is not None
    }
    return FringeFit(replace(record, options=options), (*picture.notes, *frame.notes))


def check_degree(degree: object) -> None:
    if not (isinstance(degree, int | np.integer) and 2 <= degree <= 4):
        raise FitError(f"degree must be 2, 3 or 4, not {degree!r}.")
