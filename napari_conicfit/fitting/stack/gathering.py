"""The frames' outcomes as one result."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.errors import FitError
from ...core.fringes import unwrapped
from ...core.rings.pattern import RingPattern, pattern_numbers
from ...results.conic_fits import ConicFits
from ...results.fringe_fit import FringeFits
from ...results.populations import numbered_alike
from ...results.ring_fits import RingFits
from .run import Outcome


def gather(outcomes: Iterable[Outcome], remarks: Iterable[str] = ()) -> Any:
    """In the order of the frames, whatever the order in which they ended."""
    ordered = sorted(outcomes, key=lambda outcome: outcome.frame.number)
    kinds = [type(outcome.fits) for outcome in ordered]
    if len(set(kinds)) > 1:  # A frame that failed does not know what the others hold.
        kinds = [type(outcome.fits) for outcome in ordered if outcome.fits.ok.any()] or kinds[:1]
    if len({kind._ONE for kind in kinds}) > 1:
        raise FitError("fit must return the same kind of result for every frame.")
    many = kinds[0] if len(set(kinds)) == 1 else ConicFits
    found = {track for outcome in ordered for track in outcome.tracks or () if track[1] >= 0}
    numbers = {track: number for number, track in enumerate(sorted(found))}
    records, series = list[Any](), dict[int, list[int]]()
    notes, patterns = dict[str, list[int]](), dict[int, RingPattern]()
    for outcome in ordered:
        own = outcome.records
        if outcome.fits._ONE is not many._ONE:
            own = [many._failed(r.flags["failed"], r.calibration) for r in own]
        if many is RingFits:
            own = _with_patterns(own, outcome.fits, patterns)
        for row, record in enumerate(own):
            columns = outcome.frame.columns
            if outcome.tracks is not None:
                columns["track"] = numbers.get(outcome.tracks[row], -1)
            series.setdefault(outcome.series, []).append(len(records))
            records.append(replace(record, columns={**columns, **record.columns}))
        for note in outcome.notes:
            notes.setdefault(note, []).append(outcome.frame.number)
    remarks = (*remarks, *(f"{_list(frames)}: {note}" for note, frames in notes.items()))
    if many is RingFits:
        return RingFits(records, remarks, patterns)
    for rows in series.values() if many is FringeFits else ():
        for row, record in zip(rows, unwrapped([records[i] for i in rows]), strict=True):
            records[row] = record
    return many(numbered_alike(records), remarks)


def _with_patterns(records: list[Any], fits: Any, patterns: dict[int, RingPattern]) -> list[Any]:
    """Add a frame's patterns under new keys, which its records then hold."""
    own, keys = pattern_numbers(records).tolist(), {}
    for number in dict.fromkeys(own):
        keys[number] = len(patterns)
        blank = RingPattern().extended(*np.full((2, own.count(number)), np.nan))
        patterns[len(patterns)] = getattr(fits, "_patterns", {}).get(number, blank)
    return [
        replace(record, options={**record.options, "pattern_key": keys[number]})
        for record, number in zip(records, own, strict=True)
    ]


def _list(frames: list[int]) -> str:
    more = f", … ({len(frames)} in all)" if len(frames) > 10 else ""
    return f"Frame{'s' * (len(frames) > 1)} {', '.join(map(str, frames[:10]))}{more}"
