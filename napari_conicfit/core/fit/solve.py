"""Running the compiled kernel on sets of points, on all cores when there are many."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np

from ..compiled import Array, Floats
from .kernel.driver import fit_sets
from .kernel.layout import SOLUTION, WORK
from .request import Request

NOTHING: Floats = np.empty(0)

_POINTS_FOR_A_THREAD = 100_000


class PointSets(NamedTuple):
    """Set i is points[starts[i]:starts[i + 1]], in pixels. An empty array stands for None."""

    points: Floats
    starts: Array
    known: Floats = NOTHING  # Each set's RMS sigma.
    relative: Floats = NOTHING  # Each point's variance over the square of that.
    centers: Floats = NOTHING  # Flat: a pair for each set.

    def select(self, i: int, keep: Array | slice = slice(None)) -> "PointSets":
        """Set i alone, with only the points to `keep`."""
        rows = slice(self.starts[i], self.starts[i + 1])
        points, known, relative = self.points[rows][keep], self.known[i : i + 1], NOTHING
        if len(self.relative) and len(points):
            relative = self.relative[rows][keep]
            known, relative = known * np.sqrt(relative.mean()), relative / relative.mean()
        starts = np.array([0, len(points)], dtype=np.int64)
        return PointSets(points, starts, known, relative, self.centers[2 * i : 2 * i + 2])


def solve(sets: PointSets, request: Request) -> Array:
    """A `SOLUTION` for each set. Only `status` is meaningful in one that failed."""
    count, flat = len(sets.starts) - 1, sets.points.reshape(-1)
    solutions = np.empty(count, SOLUTION)

    def run(first: int, last: int) -> None:
        fit_sets(
            flat,
            sets.starts[first : last + 1],
            sets.relative,
            sets.known[first:last],
            sets.centers[2 * first : 2 * last],
            request.settings,
            np.zeros(1, WORK),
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
