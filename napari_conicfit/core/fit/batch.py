"""The kernel's solutions for many sets, made into records only when they are read."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from ..compiled import Array
from ..record import Record, failed_record
from .diagnostics import circle_flags, noise_flags
from .kernel.layout import FITTED, UNDETERMINED
from .posterior import Posterior, blank_out
from .refusals import explain
from .request import Request
from .robust import find_inliers
from .solve import PointSets, solve


class Batch(Sequence[Record]):
    """Fit the sets. `refused` has the reason for each that was not even a set of points."""

    def __init__(self, sets: PointSets, request: Request, refused: dict[int, str]) -> None:
        self.sets, self.request, self.refused = sets, request, refused
        self.inliers: dict[int, Array] = {}
        self.solutions = self._solve(request)
        if request.robust:
            for i in np.flatnonzero(self.solutions["status"] == FITTED).tolist():
                self.inliers[i] = find_inliers(sets.select(i), request)
            self._refit(self.solutions, request)
        self.free = None
        if request.kind == "circle":  # The free fit says how likely each kind is.
            self.free = self._solve(request.free)
            self._refit(self.free, request.free)
            separation = np.where(self.free["status"] == FITTED, self.free["separation"], 0.0)
            self.solutions["separation"] = np.where(self.solutions["status"], np.nan, separation)

    def _solve(self, request: Request) -> Array:
        solutions = solve(self.sets, request)
        for i in self.refused:
            solutions["status"][i] = UNDETERMINED
        if np.count_nonzero(status := solutions["status"]):
            blank_out(solutions, status != FITTED)
        return solutions

    def _refit(self, solutions: Array, request: Request) -> None:
        for i, keep in self.inliers.items():
            if not keep.all():
                solutions[i] = solve(self.sets.select(i, keep), request)[0]
                if solutions["status"][i] != FITTED:
                    blank_out(solutions, i)

    def __len__(self) -> int:
        return len(self.solutions)

    @overload
    def __getitem__(self, index: int) -> Record: ...
    @overload
    def __getitem__(self, index: slice) -> list[Record]: ...
    def __getitem__(self, index: int | slice) -> Record | list[Record]:
        if isinstance(index, slice):
            return [self.record(i) for i in range(len(self))[index]]
        return self.record(range(len(self))[index])

    def record(self, i: int) -> Record:
        sets, request, solution = self.sets, self.request, self.solutions[i]
        pixels = sets.points[sets.starts[i] : sets.starts[i + 1]]
        keep = self.inliers[i] if i in self.inliers else np.ones(len(pixels), dtype=bool)
        options = request.options
        if len(sets.known) or request.centred:
            options = options | self._given(i)
        rest: dict[str, Any] = {"calibration": request.calibration, "options": options}
        if solution["status"] != FITTED:
            reason = self.refused.get(i) or explain(solution["status"], pixels[keep], request)
            with np.errstate(invalid="ignore"):
                return failed_record(reason, request.calibration.to_world(pixels), **rest)
        points = request.calibration.to_world(pixels)
        flags = noise_flags(solution, int(np.count_nonzero(keep)), len(sets.known) > 0)
        if self.free is not None:
            flags |= circle_flags(Posterior.of(self.free[i]))
        return Record(Posterior.of(solution), points, keep, float(solution["sigma"]), flags, **rest)

    def _given(self, i: int) -> dict[str, Any]:
        one, given = self.sets.select(i), {}
        if len(one.known):
            each = one.known * np.sqrt(one.relative) if len(one.relative) else one.known[0]
            given["sigma"] = each.tolist()
        if len(one.centers):
            given["center"] = one.centers.tolist()
        return given
