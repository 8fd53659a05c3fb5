"""The two public point fits."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..core.calibration import calibrate
from ..core.edge_points import EdgePoints
from ..core.errors import FitError
from ..core.points.edges.inputs import fit_given_edges, holds_edges
from ..core.points.fit import fit_set, fit_sets
from ..core.points.request import fit_request
from ..results.conic_fit import ConicFit
from ..results.conic_fits import ConicFits


def fit_conic(
    points: ArrayLike | EdgePoints,
    kind: str = "any",
    *,
    sigma: ArrayLike | None = None,
    robust: bool = False,
    center: ArrayLike | None = None,
    known: Mapping[str, Any] | None = None,
    point_covariance: Any = None,
    nan_policy: str = "raise",
    weighting: str = "optimal",
    curvature_correction: bool = True,
    unit: str = "px",
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
) -> ConicFit:
    """Fit a conic to points, with errors.

    Parameters
    ----------
    points : (N, 2) array or EdgePoints
        In pixels, in any order. Results keep the order of the two axes; tables take it as (y, x).
        `EdgePoints`, from `find_edges`, bring their own errors and calibration.
    kind : {"any", "ellipse", "parabola", "hyperbola", "circle"}
        What the curve is known to be.
    sigma : float or (N,) array, optional
        The noise on each coordinate, in pixels. By default it is estimated from the residuals.
    robust : bool
        Reject points that are not on the curve, up to 45% of them. See `ConicFit.inliers`.
    center : (2,) array, optional
        A fixed centre, in pixels.
    known : dict, optional
        Measures that are known beforehand, in the result's units: "radius", "semi_major",
        "semi_minor", "axis_ratio", "eccentricity", "angle", "focal_length", "center" or "vertex".
        Each is an exact value or (value, standard error), as in ``{"angle": (0.3, 0.02)}``.
    point_covariance : (2, 2) or (N, 2, 2) array, optional
        The points' errors in pixels², in place of `sigma`, where they differ with direction.
    nan_policy : {"raise", "omit"}
        With "omit", points that have a NaN are left out; their `inliers` are False.
    weighting : {"optimal", "none", "sampson"}
    curvature_correction : bool
        The defaults are best. The alternatives are there for comparison.
    unit : str
        The name of the world's unit.
    spacing : float or (2,) array, optional
        The pixel size.
    transform : (3, 3) array, optional
        An affine map from pixels to the world, in place of `spacing`.

    Returns
    -------
    ConicFit
        In world units.

    Raises
    ------
    FitError
        If the points or options allow no fit. The message says why.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.linspace(0, 4, 50)
    >>> points = np.column_stack([100 + 40 * np.cos(t), 80 + 25 * np.sin(t)])
    >>> points += np.random.default_rng(1).normal(0, 0.2, points.shape)
    >>> fit = fit_conic(points, "ellipse")
    >>> low, high = fit.semi_major.interval()
    >>> bool(39.8 < low < 40 < high < 40.2)
    True
    """
    calibration = calibrate(unit, spacing, transform)
    centred = center is not None
    request = fit_request(
        kind, weighting, curvature_correction, robust, centred, calibration, known
    )
    arguments = request, sigma, center, point_covariance, nan_policy
    if not isinstance(points, EdgePoints):
        return ConicFit(fit_set(points, *arguments))
    (record,) = fit_given_edges([points], *arguments)
    if "failed" in record.flags:
        raise FitError(record.flags["failed"])
    return ConicFit(record)


def fit_conics(
    point_sets: ArrayLike | Iterable[ArrayLike] | Iterable[EdgePoints],
    kind: str = "any",
    *,
    sigma: Any = None,
    robust: bool = False,
    center: ArrayLike | None = None,
    known: Mapping[str, Any] | None = None,
    point_covariance: Any = None,
    nan_policy: str = "raise",
    weighting: str = "optimal",
    curvature_correction: bool = True,
    unit: str = "px",
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
) -> ConicFits:
    """Fit a conic to each of many sets of points, on all cores.

    The options are those of `fit_conic`. One bad set does not stop the rest: its `ok` is False,
    its values are NaN, and its flags say why.

    Parameters
    ----------
    point_sets : (B, N, 2) array, or a sequence of (N, 2) arrays of any lengths or of EdgePoints
    sigma : optional
        Anything that broadcasts to (B, N). For sets of different lengths: one value, or a
        sequence with a value or an array for each set.
    point_covariance : optional
        Anything that broadcasts to (B, N, 2, 2), or a sequence with an entry for each set.
    center : (2,) or (B, 2) array, optional

    Examples
    --------
    >>> import numpy as np
    >>> t = np.linspace(0, 6, 30)
    >>> rings = [r * np.column_stack([np.cos(t), np.sin(t)]) for r in (1, 2)]
    >>> fits = fit_conics([*rings, [(0, 0), (1, 1), (2, 2)]], "circle")
    >>> fits.ok
    array([ True,  True, False])
    >>> fits.radius.value.round(6)
    array([ 1.,  2., nan])
    """
    calibration = calibrate(unit, spacing, transform)
    centred = center is not None
    request = fit_request(
        kind, weighting, curvature_correction, robust, centred, calibration, known
    )
    if sigma is None and point_covariance is None:  # As `read_points` finds them in a file.
        point_covariance = getattr(point_sets, "point_covariance", None)
    arguments = request, sigma, center, point_covariance, nan_policy
    sets: Any = list(point_sets) if isinstance(point_sets, Iterator) else point_sets
    if holds_edges(sets):
        return ConicFits(fit_given_edges(sets, *arguments), getattr(sets, "notes", ()))
    return ConicFits(fit_sets(sets, *arguments), getattr(sets, "notes", ()))
