"""The solutions for many sets, made into records only when they are read."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from ..compiled import Array
from ..kernel.layout import FITTED, UNDETERMINED
from .diagnostics import circle_flags, is_out_of_round, noise_flags
from .general import solve_any
from .known.fit import Constrained
from .outliers.inliers import Inliers, find_inliers
from .posterior import Posterior, blank_out
from .record import Record, failed_record
from .refusals import explain
from .request import FitRequest
from .solve import PackedSets


class Batch(Sequence[Record]):
    """Fit the sets, less the points that are `missing`.

    `refused` has the reason for each that was not even a set of points.
    """

    def __init__(
        self,
        given: PackedSets,
        request: FitRequest,
        refused: dict[int, str],
        missing: Array | None = None,
    ) -> None:
        self.given, self.request, self.refused, self.missing = given, request, refused, missing
        self.sets = given if missing is None or not missing.any() else given.without(missing)
        self.inliers: dict[int, Inliers] = {}
        solved = self._solve(request)
        self.solutions, self.known, self.flags = solved
        if request.robust:
            for i in np.flatnonzero(self.solutions["status"] == FITTED).tolist():
                self.inliers[i] = find_inliers(self.sets.select(i), request)
            self._refit(solved, request)
        self.free = None
        if request.kind == "circle":  # The free fit says how likely each kind is.
            free = self._solve(request.free)
            self._refit(free, request.free)
            self.free = free.solutions
            separation = np.where(self.free["status"] == FITTED, self.free["separation"], 0.0)
            self.solutions["separation"] = np.where(self.solutions["status"], np.nan, separation)

    def _solve(self, request: FitRequest) -> Constrained:
        solved = solve_any(self.sets, request)
        for i in self.refused:
            solved.solutions["status"][i] = UNDETERMINED
        if np.count_nonzero(status := solved.solutions["status"]):
            blank_out(solved.solutions, status != FITTED)
        return solved

    def _refit(self, solved: Constrained, request: FitRequest) -> None:
        for i, (keep, _) in self.inliers.items():
            if keep.all():
                continue
            again = solve_any(self.sets.select(i, keep), request)
            for whole, part in zip(solved, again, strict=True):
                if whole is not None and len(whole):
                    whole[i] = part[0]  # type: ignore[index]
            if solved.solutions["status"][i] != FITTED:
                blank_out(solved.solutions, i)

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
        given, request, solution = self.given, self.request, self.solutions[i]
        rows = slice(*given.starts[i : i + 2].tolist())
        pixels = given.points[rows]
        keep = ~(np.zeros(len(pixels), bool) if self.missing is None else self.missing[rows])
        if i in self.inliers:
            keep[keep.copy()] = self.inliers[i].keep
        options = request.options
        if len(given.known) or request.centred or self.missing is not None:
            options = options | self._arguments(i)
        calibration = request.calibration
        if solution["status"] != FITTED:
            reason = self.refused.get(i) or explain(solution["status"], pixels[keep], request)
            with np.errstate(invalid="ignore"):
                return failed_record(
                    reason, calibration.to_world(pixels), calibration=calibration, options=options
                )
        points = calibration.to_world(pixels)
        count = int(np.count_nonzero(keep))
        flags = noise_flags(solution, count, len(given.known) > 0)
        posterior = Posterior.at(self.solutions, i, None if self.known is None else self.known[i])
        if self.free is not None and (against := circle_flags(Posterior.at(self.free, i))):
            errors = solution["sigma"] * given.select(i, keep).error_roots(request.calibration)
            if is_out_of_round(posterior, points[keep], errors, request.centred):
                flags |= against
        if i in self.inliers:
            flags |= self.inliers[i].flags
        if self.flags:
            flags |= self.flags[i]
        return Record(
            posterior, points, keep, float(solution["sigma"]), flags, None, calibration, options
        )

    def _arguments(self, i: int) -> dict[str, Any]:
        """Those that belong to this set, in plain lists and numbers."""
        one = self.given.select(i)
        given: dict[str, Any] = {} if self.missing is None else {"nan_policy": "omit"}
        if one.covariances is not None and len(one.points):
            same = (one.covariances == one.covariances[0]).all()
            given["point_covariance"] = (one.covariances[0] if same else one.covariances).tolist()
        elif len(one.known):
            each = one.known * np.sqrt(one.relative) if len(one.relative) else one.known[0]
            given["sigma"] = each.tolist()
        if len(one.centers):
            given["center"] = one.centers.tolist()
        return given
