"""Tracks: what each frame takes over from the one before, and the links between their fits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.compiled import Floats
from ...core.errors import FitError
from ...core.points.record import Record
from ...results.conic_fits import ConicFits
from ...results.ring_fits import RingFits
from .refit import Trail, refit

Tracks = list[tuple[int, int]]

_PATIENCE = 20  # Frames in a row in which an object may be missed without its track ending.
_KEPT = ("label", "object")  # The columns that a track keeps from its first frame.


@dataclass
class _Track:
    number: int
    last: Record
    trail: Trail
    misses: int = 0


class Follower:
    """The state of one series of frames. With nothing to follow, a frame is fitted as the first."""

    def __init__(self, series: int) -> None:
        self._series = series
        self._count = self._objects = 0
        self._tracks: list[_Track] = []
        self._pattern_center: Floats | None = None

    def seeded(self, fit: Callable[..., Any], unaided: bool) -> Callable[..., Any] | None:
        """The function that fits the next frame in place of `fit`, or None to start afresh."""
        if self._pattern_center is not None:
            return partial(fit, near=self._pattern_center)
        if not self._tracks:
            return None
        return partial(refit, fit, [track.trail for track in self._tracks], unaided)

    def link(self, fits: ConicFits, whole_frame_failed: bool) -> tuple[ConicFits, Tracks]:
        """Give each fit its track, as (series, number); the number is −1 if it has none."""
        records = list(fits._records)
        if isinstance(fits, RingFits):
            numbers = self._link_rings(fits)
        elif whole_frame_failed and self._tracks:
            records = [_inherit(records[0], track.last) for track in self._tracks]
            numbers = [track.number for track in self._tracks]
        else:
            numbers = [track.number for track in self._tracks]
            for row, track in enumerate(self._tracks):
                records[row] = record = _inherit(records[row], track.last)
                if record.posterior.ok:
                    track.last, track.trail, track.misses = record, Trail.of(fits._records[row]), 0
                else:
                    track.trail, track.misses = track.trail.missed(record), track.misses + 1
            self._tracks = [track for track in self._tracks if track.misses <= _PATIENCE]
            records[len(numbers) :] = self._renumbered(records[len(numbers) :])
            numbers += [self._begin(r) if r.posterior.ok else -1 for r in records[len(numbers) :]]
        return ConicFits(records, fits.notes), [(self._series, number) for number in numbers]

    def _renumbered(self, newcomers: list[Record]) -> list[Record]:
        """With `object` numbers that follow on from those of the series so far."""
        old = sorted(
            {record.columns["object"] for record in newcomers if "object" in record.columns}
        )
        new = {number: self._objects + rank for rank, number in enumerate(old)}
        self._objects += len(old)
        return [
            replace(r, columns={**r.columns, "object": new[r.columns["object"]]})
            if "object" in r.columns
            else r
            for r in newcomers
        ]

    def _begin(self, record: Record) -> int:
        self._tracks.append(_Track(self._count, record, Trail.of(record)))
        self._count += 1
        return self._count - 1

    def _link_rings(self, rings: Any) -> list[int]:
        """A ring goes on with the track that is nearest in size, if that is mutual and close."""
        records, good = list(rings._records), np.flatnonzero(rings.ok)
        numbers = [-1] * len(records)
        if not len(good):
            return numbers
        if len(rings.by_pattern()) > 1:
            raise FitError("Only one ring pattern can be followed. Leave out follow, or patterns.")
        before, self._tracks = self._tracks, []
        sizes = np.array([_size(records[i]) for i in good])
        earlier = np.array([_size(track.last) for track in before])
        distances = abs(sizes[:, None] - earlier)
        for row, i in enumerate(good):
            gap = np.delete(abs(sizes - sizes[row]), row).min(initial=abs(sizes[row]))
            match = int(distances[row].argmin()) if before else None
            if (
                match is None
                or distances[row, match] > gap / 2
                or distances[:, match].argmin() != row
            ):
                numbers[i] = self._begin(records[i])
            else:
                numbers[i] = before[match].number
                self._tracks.append(_Track(numbers[i], records[i], Trail.of(records[i])))
        inner = records[good[0]]
        center = inner.posterior.conic.center if rings.beam_center is None else rings.beam_center
        self._pattern_center = inner.calibration.to_pixels(np.asarray(center))
        return numbers


def _inherit(record: Record, forerunner: Record) -> Record:
    kept = {name: forerunner.columns[name] for name in _KEPT if name in forerunner.columns}
    return replace(record, columns={**record.columns, **kept})


def _size(ring: Record) -> complex:
    """The semi-major axis. A hyperbola's is turned by twice its angle, to part the two families."""
    conic = ring.posterior.conic
    if conic.kind == "hyperbola":
        return complex(conic.semi_major * np.exp(2j * conic.angle))
    return complex(conic.focal_length if conic.kind == "parabola" else conic.semi_major)
