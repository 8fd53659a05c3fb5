"""From what users pass as points and their noise, to records."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..calibration import PIXELS, Calibration
from ..compiled import Array, Floats
from ..errors import FitError, check_choice
from ..inputs import as_centers, as_covariances, as_numbers, as_points, as_sigma
from .batch import Batch
from .record import Record
from .request import FitRequest, fit_request
from .solve import NOTHING, PackedSets

Check = Callable[[Any, tuple[int, ...], Array | None], Floats]


def fit_set(
    points: ArrayLike,
    request: FitRequest,
    sigma: Any = None,
    center: Any = None,
    covariance: Any = None,
    nan_policy: str = "raise",
) -> Record:
    """Fit one set of points, or raise a `FitError`."""
    array = as_points(points)
    centers = NOTHING if center is None else as_centers(center, 1).ravel()
    sets = PackedSets(array, np.array([0, len(array)], dtype=np.int64), centers=centers)
    missing, shape = _missing(array, nan_policy), (len(array),)
    _check_noise(sigma, covariance, request)
    if sigma is not None:
        sets = _with_sigma(sets, as_sigma(sigma, shape, missing)[None])
    if covariance is not None:
        sets = _with_covariances(sets, as_covariances(covariance, shape, missing))
    record = Batch(sets, request, {}, missing).record(0)
    if "failed" in record.flags:
        raise FitError(record.flags["failed"])
    return record


def fit_sets(
    point_sets: Any,
    request: FitRequest,
    sigma: Any = None,
    center: Any = None,
    covariance: Any = None,
    nan_policy: str = "raise",
) -> Batch:
    """Fit many sets. One that fails gives a failed record."""
    points, lengths, refused = _gather(point_sets)
    centers = NOTHING if center is None else as_centers(center, len(lengths)).ravel()
    starts = np.concatenate([[0], np.cumsum(lengths)], dtype=np.int64)
    sets, missing = PackedSets(points, starts, centers=centers), _missing(points, nan_policy)
    _check_noise(sigma, covariance, request)
    if np.isscalar(sigma) or getattr(sigma, "ndim", None) == 0:
        sets = sets._replace(known=as_sigma(np.asarray(sigma), lengths.shape).copy())
    elif sigma is not None:
        sets = _with_sigma(sets, _for_each("sigma", as_sigma, sigma, starts, missing, refused))
    elif covariance is not None:
        if _is_one_matrix(covariance):
            each = as_covariances(covariance, (len(points),))
        else:
            each = _for_each(
                "point_covariance", as_covariances, covariance, starts, missing, refused
            )
        sets = _with_covariances(sets, each.reshape(-1, 2, 2))
    return Batch(sets, request, refused, missing)


def plain_fit(
    points: ArrayLike, kind: str, *, robust: bool = False, calibration: Calibration = PIXELS
) -> Record:
    """`fit_set` with the default options."""
    return fit_set(points, fit_request(kind, robust=robust, calibration=calibration))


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


def _missing(points: Floats, nan_policy: str) -> Array | None:
    """Which points to leave out, if any may be."""
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    return np.isnan(points.view(complex)[:, 0]) if nan_policy == "omit" else None


def _check_noise(sigma: Any, covariance: Any, request: FitRequest) -> None:
    if covariance is not None and sigma is not None:
        raise FitError("Give either sigma or point_covariance, not both.")
    if covariance is not None and request.weighting != "optimal":
        raise FitError("point_covariance needs the optimal weighting. Leave out weighting.")


def _is_one_matrix(covariance: Any) -> bool:
    try:
        return as_numbers(covariance, "point_covariance", copy=None).shape == (2, 2)
    except FitError:
        return False


def _with_sigma(sets: PackedSets, sigma: Floats) -> PackedSets:
    """`sigma` is (B, N), or flat."""
    if sigma.size == 0:
        return sets
    if sigma.ndim == 2 and sigma.strides[1] == 0:
        return sets._replace(known=sigma[:, 0].copy())
    return sets.with_variance(sigma.ravel() ** 2)


def _with_covariances(sets: PackedSets, covariances: Floats) -> PackedSets:
    (uu, uv), (_, vv) = covariances.T
    return sets._replace(covariances=covariances).with_variance(np.sqrt(uu * vv - uv * uv))


def _for_each(
    name: str,
    check: Check,
    noise: Any,
    starts: Array,
    missing: Array | None,
    refused: dict[int, str],
) -> Floats:
    """The noise of each point of a batch. A set whose own is bad is refused; the rest go on."""
    lengths, count = np.diff(starts), len(starts) - 1
    one_each = (
        hasattr(noise, "__len__") and getattr(noise, "ndim", None) != 0 and len(noise) == count
    )
    if count and (lengths == lengths[0]).all():
        shape = count, int(lengths[0])
        try:
            return check(noise, shape, None if missing is None else missing.reshape(shape))
        except FitError:
            if not one_each or np.isscalar(noise[0]):
                raise
    if not one_each:
        raise FitError(f"{name} must be one value, or have an entry for each of the {count} sets.")
    stand_in = 1.0 if check is as_sigma else np.eye(2)
    found = [check(stand_in, (0,), None)]
    for i, n in enumerate(lengths.tolist()):
        try:
            rows = slice(starts[i], starts[i + 1])
            found.append(check(noise[i], (n,), None if missing is None else missing[rows]))
        except FitError as error:
            refused.setdefault(i, str(error))
            found.append(check(stand_in, (n,), None))
    return np.concatenate(found)
