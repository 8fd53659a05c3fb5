"""Finding the last frame's objects again in this one.

With no hint, the frame is fitted as it would be alone, and its rows are linked to the tracks.
Otherwise, and for tracks that are left over, `fit_image` looks for each object near its last place.
Any other fitting function is given points of the last curve as `near`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...core.points.edges.fit import fit_edges
from ...core.points.record import Record, failed_record
from ...imaging.detect.ellipses import Ellipses
from ...imaging.detect.near import Hints
from ...imaging.detect.sightings import Sighting, seek
from ...imaging.measured import measured
from ...imaging.vectors import as_complex, as_pairs
from ...results.conic_fits import ConicFits
from ...results.loading import as_rows
from ..image import fit_image, open_frame

_HINT_POINTS = 16
_LOST = "Nothing like this object was found near its last place, other tracks aside."
_TRAILS: "WeakKeyDictionary[Record, Trail]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Trail:
    """What a track leaves for the next frame, in pixels. An open curve has no `sighting`."""

    points: Floats
    profile: str
    sighting: Sighting | None

    @classmethod
    def of(cls, record: Record) -> "Trail":
        """Each record's is made once: the refit needs it, and then the follower."""
        if (trail := _TRAILS.get(record)) is None:
            trail = _TRAILS[record] = cls._made(record)
        return trail

    @classmethod
    def _made(cls, record: Record) -> "Trail":
        points = record.calibration.to_pixels(record.points[record.inliers])
        conic = record.posterior.conic.transformed(np.linalg.inv(record.calibration.matrix))
        profile, sighting = record.columns.get("profile", ""), None
        # A short arc of a great ellipse is followed as an open curve is.
        if conic.is_closed and conic.semi_major < 3 * np.sqrt(points.var(axis=0).sum()):
            greys = Sighting.greys_of(None if record.edges is None else record.edges.section)
            sighting = Sighting(Ellipses.of_each([conic]), greys, profile)
        some = np.linspace(0, len(points) - 1, min(len(points), _HINT_POINTS)).round().astype(int)
        return cls(points[some], profile, sighting)

    def missed(self, lost: Record) -> "Trail":
        """The same trail, after a frame in which the object was not found."""
        if self.sighting is None:
            return self
        seen = as_complex(np.reshape(lost.options.get("bystanders", []), (-1, 2)))
        bystanders = seen if len(seen) else self.sighting.bystanders
        sighting = replace(self.sighting, missed=self.sighting.missed + 1, bystanders=bystanders)
        return replace(self, sighting=sighting)

    def leads_to(self, now: "Trail") -> bool:
        """How much of an open curve is seen may change at will."""
        return self.sighting is None or (
            now.sighting is not None and self.sighting.may_be(now.sighting)
        )


def refit(
    fit: Callable[..., Any], trails: list[Trail], unaided: bool, image: Any, /, **options: Any
) -> ConicFits:
    """One row for each of the trails; then, if `unaided`, one for each newcomer."""
    if isinstance(fit, partial) and fit.func is fit_image and not fit.args:
        options, fit = fit.keywords | options, fit_image
    pointed = [options.pop(name, None) is not None for name in ("near", "labels", "example")]
    again = partial(_resumed if fit is fit_image else partial(_hinted, fit), image, options)
    if any(pointed) or not unaided:
        return ConicFits(again(trails, True))
    fits = as_fits(fit(image, **options))
    found = [record for record in fits._records if record.posterior.ok]
    now = [Trail.of(record) for record in found]
    links = _links(trails, now)
    records = {i: found[j] for i, j in links.items()}
    left, taken = [i for i in range(len(trails)) if i not in links], set(links.values())
    for i, record in zip(
        left, again([trails[i] for i in left], False) if left else [], strict=True
    ):
        twins = _same(Trail.of(record), now) if record.posterior.ok else set()
        records[i] = _not_seen(record) if twins & taken else record
        taken |= twins
    newcomers = [record for j, record in enumerate(found) if j not in taken]
    return ConicFits([records[i] for i in range(len(trails))] + newcomers, fits.notes)


def as_fits(result: Any) -> Any:
    return as_rows(result, "What fit returns")


def _links(trails: list[Trail], now: list[Trail], far: bool = False) -> dict[int, int]:
    """Which of `now` each trail leads to: the nearest pairs first, and lost objects last.

    Unless `far`, a lost object is not taken to have gone further than it could in one frame.
    """
    seen = {j: trail.sighting for j, trail in enumerate(now) if trail.sighting}
    if not seen:
        return {}
    ellipses, rows = Ellipses.join([each.ellipse for each in seen.values()]), list(seen)
    pairs = []
    for i, trail in enumerate(trails):
        if before := trail.sighting:
            costs = (before if far else replace(before, missed=0)).cost(ellipses)
            pairs += [
                (before.missed > 0, costs[k], i, rows[k]) for k in np.flatnonzero(costs < np.inf)
            ]
    links: dict[int, int] = {}
    taken = set()
    for _, _, i, j in sorted(pairs):
        if i not in links and j not in taken and trails[i].leads_to(now[j]):
            links[i] = j
            taken.add(j)
    return links


def _same(trail: Trail, others: list[Trail]) -> set[int]:
    """Those that are this outline."""
    center, radius = _place(trail)
    return {
        j
        for j, (other, size) in enumerate(map(_place, others))
        if abs(other - center) < 0.6 * max(size, radius)
        and (trail.sighting is None or abs(size - radius) < 1 + 0.2 * radius)
    }


def _resumed(image: Any, options: dict[str, Any], trails: list[Trail], far: bool) -> list[Record]:
    frame, request, _ = open_frame(image, **options)
    sought = iter(seek(frame.pixels, [t.sighting for t in trails if t.sighting], request, far))
    hints = Hints(frame.pixels, request, len(trails))
    answers = [next(sought) if trail.sighting else hints.outline(trail.points) for trail in trails]
    outlines = [_LOST if isinstance(each, np.ndarray) else each for each in answers]
    records = fit_edges(measured(frame, outlines, request), request.fit)
    return [
        _lost(record, answer) if isinstance(answer, np.ndarray) else _checked(record, trail)
        for record, answer, trail in zip(records, answers, trails, strict=True)
    ]


def _hinted(
    fit: Callable[..., Any], image: Any, options: dict[str, Any], trails: list[Trail], far: bool
) -> list[Record]:
    seeded = as_fits(fit(image, near=[trail.points for trail in trails], **options))._records
    if len(seeded) != len(trails):
        raise FitError("To follow objects, fit must return one row for each hint in near.")
    records = list(map(_checked, seeded, trails))
    if far and (missing := [i for i, each in enumerate(records) if not each.posterior.ok]):
        spare = [each for each in as_fits(fit(image, **options))._records if each.posterior.ok]
        now = [Trail.of(each) for each in spare]
        taken = set().union(*(_same(Trail.of(each), now) for each in records if each.posterior.ok))
        free = [j for j in range(len(now)) if j not in taken]
        for i, j in _links([trails[i] for i in missing], [now[j] for j in free], far).items():
            records[missing[i]] = spare[free[j]]
    return records


def _checked(record: Record, trail: Trail) -> Record:
    is_it = not record.posterior.ok or trail.leads_to(Trail.of(record))
    return record if is_it else _not_seen(record)


def _not_seen(record: Record) -> Record:
    return failed_record(_LOST, calibration=record.calibration)


def _lost(record: Record, bystanders: Array) -> Record:
    return replace(record, options={**record.options, "bystanders": as_pairs(bystanders).tolist()})


def _place(trail: Trail) -> tuple[complex, float]:
    """The centre and the radius; for an open curve, the mean and the spread of its points."""
    if trail.sighting:
        return trail.sighting.ellipse.center[0], trail.sighting.ellipse.radius[0]
    points = as_complex(trail.points)
    return points.mean(), points.std()
