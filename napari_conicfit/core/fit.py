"""The two public point fits."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .batch import Batch
from .calibration import calibrate
from .compiled import Array, Floats
from .errors import FitError
from .inputs import as_centers, as_numbers, as_points, as_sigma
from .request import make_request
from .result import ConicFit
from .results import ConicFits
from .solve import NOTHING, PointSets

_UNKNOWN = NOTHING, NOTHING


def fit_conic(
    points: ArrayLike,
    kind: str = "any",
    *,
    sigma: ArrayLike | None = None,
    robust: bool = False,
    center: ArrayLike | None = None,
    weighting: str = "optimal",
    curvature_correction: bool = True,
    unit: str = "px",
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
) -> ConicFit:
    """Fit a conic to points, with errors.

    Parameters
    ----------
    points : (N, 2) array
        In pixels, in any order. Results keep the order of the two axes; tables take it as (y, x).
    kind : {"any", "ellipse", "parabola", "hyperbola", "circle"}
        What the curve is known to be.
    sigma : float or (N,) array, optional
        The noise on each coordinate, in pixels. By default it is estimated from the residuals.
    robust : bool
        Reject points that are not on the curve, up to 45% of them. See `ConicFit.inliers`.
    center : (2,) array, optional
        A fixed centre, in pixels.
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
    request = make_request(kind, weighting, curvature_correction, robust, centred, calibration)
    array = as_points(points)
    starts = np.array([0, len(array)], dtype=np.int64)
    known, relative = _UNKNOWN if sigma is None else _split(as_sigma(sigma, (len(array),))[None])
    centers = NOTHING if center is None else as_centers(center, 1).ravel()
    record = Batch(PointSets(array, starts, known, relative, centers), request, {}).record(0)
    if "failed" in record.flags:
        raise FitError(record.flags["failed"])
    return ConicFit(record)


def fit_conics(
    point_sets: ArrayLike | Iterable[ArrayLike],
    kind: str = "any",
    *,
    sigma: Any = None,
    robust: bool = False,
    center: ArrayLike | None = None,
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
    point_sets : (B, N, 2) array, or a sequence of (N, 2) arrays of any lengths
    sigma : optional
        Anything that broadcasts to (B, N). For sets of different lengths: one value, or a
        sequence with a value or an array for each set.
    center : (2,) or (B, 2) array, optional

    Examples
    --------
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
    request = make_request(kind, weighting, curvature_correction, robust, centred, calibration)
    points, lengths, refused = _gather(point_sets)
    starts = np.concatenate([[0], np.cumsum(lengths)], dtype=np.int64)
    known, relative = _UNKNOWN if sigma is None else _batch_noise(sigma, lengths, refused)
    centers = NOTHING if center is None else as_centers(center, len(lengths)).ravel()
    return ConicFits(Batch(PointSets(points, starts, known, relative, centers), request, refused))


def _gather(point_sets: Any) -> tuple[Floats, Array, dict[int, str]]:
    """All the points in one array, each set's length, and why any set is not one."""
    regular = isinstance(point_sets, np.ndarray) and point_sets.dtype != object
    if regular and point_sets.ndim == 3 and point_sets.shape[2] == 2:
        count, n, _ = point_sets.shape
        return as_numbers(point_sets, "point_sets").reshape(-1, 2), np.full(count, n), {}
    shape = "point_sets must have the shape (B, N, 2), or be a sequence of (N, 2) arrays"
    if regular and point_sets.shape[2:] != (1, 2) and point_sets.size:
        raise FitError(f"{shape}, not {point_sets.shape}. For one set, use fit_conic.")
    if not np.iterable(point_sets) or isinstance(point_sets, str | bytes):
        raise FitError(f"{shape}, not {type(point_sets).__name__}.")
    sets, refused = list(point_sets), {}
    for i, each in enumerate(sets):
        if type(each) is np.ndarray and each.shape[1:] == (2,) and each.dtype.kind in "iuf":
            continue
        try:
            sets[i] = as_points(each)
        except FitError as error:
            if np.iterable(each) and [np.isscalar(x) for x in each] == [True, True]:
                raise FitError(f"{shape}, not of points. For one set, use fit_conic.") from None
            sets[i], refused[i] = np.empty((0, 2)), str(error)
    points = np.empty((sum(map(len, sets)), 2))
    if sets:
        np.concatenate(sets, out=points)
    return points, np.array([len(each) for each in sets], dtype=np.int64), refused


def _split(sigma: Floats) -> tuple[Floats, Floats]:
    """Each set's RMS of the (B, N) sigmas, and each point's variance over its square."""
    if sigma.size == 0:
        return _UNKNOWN
    if sigma.strides[1] == 0:
        return sigma[:, 0].copy(), NOTHING
    known = np.sqrt((sigma**2).mean(axis=1))
    return known, ((sigma / known[:, None]) ** 2).ravel()


def _batch_noise(sigma: Any, lengths: Array, refused: dict[int, str]) -> tuple[Floats, Floats]:
    """`_split` for a batch. A set whose own sigmas are bad is refused; the rest go on."""
    count = len(lengths)
    if np.isscalar(sigma) or getattr(sigma, "ndim", None) == 0:
        return as_sigma(np.asarray(sigma), (count,)).copy(), NOTHING
    if count and (lengths == lengths[0]).all():
        try:
            return _split(as_sigma(sigma, (count, int(lengths[0]))))
        except FitError:
            if len(sigma) != count or np.ndim(sigma[0]) == 0:
                raise
    if len(sigma) != count:
        raise FitError(f"sigma must be one value, or have an entry for each of the {count} sets.")
    known, relative = np.ones(count), [np.ones(n) for n in lengths]
    for i, n in enumerate(lengths.tolist()):
        try:
            each = as_sigma(sigma[i], (n,))
        except FitError as error:
            refused.setdefault(i, str(error))
            continue
        if n:
            known[i] = np.sqrt(np.mean(each**2))
            relative[i] = (each / known[i]) ** 2
    return known, np.concatenate([NOTHING, *relative])
