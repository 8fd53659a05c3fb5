"""From what users pass as points and their noise, to records."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..calibration import PIXELS, Calibration
from ..compiled import Array, Floats
from ..errors import FitError
from ..inputs import as_centers, as_numbers, as_points, as_sigma
from ..record import Record
from .batch import Batch
from .request import Request, make_request
from .solve import NOTHING, PointSets

_UNKNOWN = NOTHING, NOTHING


def fit_set(points: ArrayLike, request: Request, sigma: Any = None, center: Any = None) -> Record:
    """Fit one set of points, or raise a `FitError`."""
    array = as_points(points)
    starts = np.array([0, len(array)], dtype=np.int64)
    known, relative = _UNKNOWN if sigma is None else _split(as_sigma(sigma, (len(array),))[None])
    centers = NOTHING if center is None else as_centers(center, 1).ravel()
    record = Batch(PointSets(array, starts, known, relative, centers), request, {}).record(0)
    if "failed" in record.flags:
        raise FitError(record.flags["failed"])
    return record


def fit_sets(point_sets: Any, request: Request, sigma: Any = None, center: Any = None) -> Batch:
    """Fit many sets. One that fails gives a failed record."""
    points, lengths, refused = _gather(point_sets)
    starts = np.concatenate([[0], np.cumsum(lengths)], dtype=np.int64)
    known, relative = _UNKNOWN if sigma is None else _batch_noise(sigma, lengths, refused)
    centers = NOTHING if center is None else as_centers(center, len(lengths)).ravel()
    return Batch(PointSets(points, starts, known, relative, centers), request, refused)


def plain_fit(
    points: ArrayLike, kind: str, *, robust: bool = False, calibration: Calibration = PIXELS
) -> Record:
    """`fit_set` with the default options."""
    return fit_set(points, make_request(kind, "optimal", True, robust, False, calibration))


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
