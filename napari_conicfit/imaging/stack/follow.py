"""Following fits from frame to frame: the hints for the next frame, and the links between them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Floats
from ...core.record import Record, failed_record
from ...core.results import ConicFits

Tracks = list[tuple[int, int]]

_PATIENCE = 3  # Frames in a row in which an object may be missed before its track ends.
_HINT_POINTS = 16


@dataclass
class _Track:
    number: int
    last: Record
    misses: int = 0


class Follower:
    """The state of one series of frames. With nothing to follow, a frame is searched afresh."""

    def __init__(self, series: int) -> None:
        self._series = series
        self._count = 0
        self._tracks: list[_Track] = []
        self._pattern_center: Floats | None = None

    def hints(self) -> dict[str, Any]:
        """The options that replace the user's for the next frame."""
        if self._pattern_center is not None:
            return {"near": self._pattern_center}
        if not self._tracks:
            return {}
        return {"near": [_rough_points(track.last) for track in self._tracks]}

    def link(self, fits: ConicFits, whole_frame_failed: bool) -> tuple[ConicFits, Tracks]:
        """Give each fit its track, as (series, number); the number is −1 if it has none."""
        records = list(fits._records)
        if getattr(fits, "_pattern", None) is not None:
            numbers = self._link_rings(fits)
        elif whole_frame_failed and self._tracks and self._pattern_center is None:
            records = [_inherit(records[0], track.last) for track in self._tracks]
            numbers = [track.number for track in self._tracks]
        elif len(records) == len(self._tracks) and self._pattern_center is None:
            numbers = [track.number for track in self._tracks]
            records = self._advance(records, fits.ok)
        else:
            self._tracks = []
            numbers = [self._begin(r) if ok else -1 for r, ok in zip(records, fits.ok, strict=True)]
        return ConicFits(records, fits.notes), [(self._series, number) for number in numbers]

    def _begin(self, record: Record) -> int:
        self._tracks.append(_Track(self._count, record))
        self._count += 1
        return self._count - 1

    def _advance(self, records: list[Record], ok: Any) -> list[Record]:
        """Move each track on. Of two that land on one curve, the one from further away is lost."""
        ok = np.array(ok)
        if len(good := np.flatnonzero(ok)) > 1:
            now = np.array([_extent(records[i]) for i in good])
            steps = np.linalg.norm(now - [_extent(self._tracks[i].last) for i in good], axis=1)
            for i, others in enumerate(KDTree(now).query_ball_point(now, 0.05 * now[:, 2])):
                if min(others, key=lambda j: (steps[j], j)) != i:
                    ok[good[i]] = False
                    records[good[i]] = failed_record(
                        "The track was lost: it ran into an object that another track follows.",
                        calibration=records[good[i]].calibration,
                    )
        for i, track in enumerate(self._tracks):
            records[i] = _inherit(records[i], track.last)
            track.misses = 0 if ok[i] else track.misses + 1
            if ok[i]:
                track.last = records[i]
        self._tracks = [track for track in self._tracks if track.misses < _PATIENCE]
        return records

    def _link_rings(self, rings: Any) -> list[int]:
        """A ring goes on with the track that is nearest in size, if that is mutual and close."""
        records, good = list(rings._records), np.flatnonzero(rings.ok)
        numbers = [-1] * len(records)
        if not len(good):
            return numbers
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
                self._tracks.append(_Track(numbers[i], records[i]))
        inner = records[good[0]]
        center = inner.posterior.conic.center if rings.beam_center is None else rings.beam_center
        self._pattern_center = inner.calibration.to_pixels(np.asarray(center))
        return numbers


def _inherit(record: Record, forerunner: Record) -> Record:
    """Keep the label that a track began with."""
    if "label" not in forerunner.columns:
        return record
    return replace(record, columns=record.columns | {"label": forerunner.columns["label"]})


def _rough_points(record: Record) -> Floats:
    """Pixels spread along the stretch of the curve that was measured."""
    points = record.points[record.inliers]
    chosen = np.linspace(0, len(points) - 1, min(len(points), _HINT_POINTS)).round().astype(int)
    return record.calibration.to_pixels(points[chosen])


def _extent(record: Record) -> Floats:
    """The mean of a curve's points and their RMS distance from it; open curves have these too."""
    points = record.points[record.inliers]
    return np.append(points.mean(axis=0), np.sqrt(points.var(axis=0).sum()))


def _size(ring: Record) -> complex:
    """The semi-major axis. A hyperbola's is turned by twice its angle, to part the two families."""
    conic = ring.posterior.conic
    if conic.kind == "hyperbola":
        return complex(conic.semi_major * np.exp(2j * conic.angle))
    return complex(conic.focal_length if conic.kind == "parabola" else conic.semi_major)
