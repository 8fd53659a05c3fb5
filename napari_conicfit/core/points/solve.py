"""Running the compiled kernel on sets of points, on all cores when there are many."""

import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np

from ..calibration import Calibration
from ..compiled import Array, Floats
from ..kernel.driver import fit_sets
from ..kernel.layout import SOLUTION, WORK
from .request import FitRequest

NOTHING: Floats = np.empty(0)

_POINTS_FOR_A_THREAD = 100_000


class _Scratch(threading.local):
    def __init__(self) -> None:
        self.work = np.zeros(1, WORK)


_scratch = _Scratch()


class PackedSets(NamedTuple):
    """Set i is points[starts[i]:starts[i + 1]], in pixels. An empty array stands for None."""

    points: Floats
    starts: Array
    known: Floats = NOTHING  # Each set's RMS sigma.
    relative: Floats = NOTHING  # Each point's variance over the square of that.
    centers: Floats = NOTHING  # Flat: a pair for each set.
    covariances: Floats | None = None  # (N, 2, 2). `known` and `relative` then give their areas.

    def select(self, i: int, keep: Array | slice = slice(None)) -> "PackedSets":
        """Set i alone, with only the points to `keep`."""
        rows = slice(self.starts[i], self.starts[i + 1])
        points, known, relative = self.points[rows][keep], self.known[i : i + 1], NOTHING
        if len(self.relative) and len(points):
            relative = self.relative[rows][keep]
            known, relative = known * np.sqrt(relative.mean()), relative / relative.mean()
        starts = np.array([0, len(points)], dtype=np.int64)
        covariances = None if self.covariances is None else self.covariances[rows][keep]
        centers = self.centers[2 * i : 2 * i + 2]
        return PackedSets(points, starts, known, relative, centers, covariances)

    def without(self, missing: Array) -> "PackedSets":
        """The same sets, less the points that are marked."""
        starts, keep = self.starts - np.flatnonzero(missing).searchsorted(self.starts), ~missing
        points = self.points.view(complex)[:, 0][keep].view(float).reshape(-1, 2)  # The quick way.
        covariances = None if self.covariances is None else self.covariances[keep]
        sets = PackedSets(points, starts, self.known, NOTHING, self.centers, covariances)
        return sets.with_variance(self.variance[keep]) if len(self.relative) else sets

    @property
    def variance(self) -> Floats:
        """Each point's, if the noise is known and differs among them."""
        return self.relative * np.repeat(self.known**2, np.diff(self.starts))

    def with_variance(self, variance: Floats) -> "PackedSets":
        lengths = np.diff(self.starts)
        owner = np.repeat(np.arange(len(lengths)), lengths)
        mean = np.bincount(owner, variance, len(lengths)) / np.maximum(lengths, 1)
        return self._replace(known=np.sqrt(mean), relative=variance / mean[owner])

    def error_roots(self, calibration: Calibration) -> Floats:
        """(N, 2, 2): roots of the points' covariances in the world, over their set's RMS noise."""
        stretch = calibration.linear / calibration.pixel_size
        if self.covariances is not None:
            noise = np.repeat(self.known, np.diff(self.starts))
            return stretch @ np.linalg.cholesky(self.covariances) / noise[:, None, None]
        if len(self.relative):
            return np.sqrt(self.relative)[:, None, None] * stretch
        return np.broadcast_to(stretch, (len(self.points), 2, 2))

    def variance_along(self, directions: Floats) -> Floats:
        """That of each point, from its covariance, along a vector of any length."""
        assert self.covariances is not None
        variance = np.einsum("ni,nij,nj->n", directions, self.covariances, directions)
        return variance / np.einsum("ni,ni->n", directions, directions)


def solve(sets: PackedSets, request: FitRequest) -> Array:
    """A `SOLUTION` for each set. Only `status` is meaningful in one that failed."""
    count, flat = len(sets.starts) - 1, sets.points.ravel()
    solutions = np.empty(count, SOLUTION)

    if count == 1:
        rest = request.settings, _scratch.work, solutions
        fit_sets(flat, sets.starts, sets.relative, sets.known, sets.centers, *rest)
        return solutions

    def run(first: int, last: int) -> None:
        fit_sets(
            flat,
            sets.starts[first : last + 1],
            sets.relative,
            sets.known[first:last],
            sets.centers[2 * first : 2 * last],
            request.settings,
            _scratch.work,
            solutions[first:last],
        )

    # A set costs about as much as 100 points do.
    threads = min(count, (len(sets.points) + 100 * count) // _POINTS_FOR_A_THREAD)
    if threads < 2 or (threads := min(threads, _cores())) < 2:
        run(0, count)
        return solutions
    cost = sets.starts + 100 * np.arange(count + 1)
    cuts = np.searchsorted(cost, np.linspace(0, cost[-1], threads + 1))
    with ThreadPoolExecutor(threads) as pool:
        for job in [pool.submit(run, first, last) for first, last in pairwise(cuts)]:
            job.result()
    return solutions


def _cores() -> int:
    """As many as numba may use: all that the process has, unless the user has limited it."""
    # Asking numba for its current count would start its thread pool, unless the user has.
    if getattr(numba.np.ufunc.parallel, "_is_initialized", False):
        return int(numba.get_num_threads())
    return int(vars(numba.config)["NUMBA_NUM_THREADS"])
