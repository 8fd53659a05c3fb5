"""Finding the last frame's objects again in this one.

`fit_image` looks for each near its last place, and measures it as its population was. Any
other fitting function is given points of the last curve as `near`, and then asked for a search.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...core.fit.edges import fit_edges
from ...core.record import Record, failed_record
from ...imaging.detect.ellipses import Ellipses, as_complex, as_pairs
from ...imaging.detect.near import Hints
from ...imaging.detect.sightings import Sighting, seek
from ...imaging.measured import measured
from ...results.conic_fit import ConicFit
from ...results.conic_fits import ConicFits
from ..image import fit_image, open_frame

_HINT_POINTS = 16
_LOST = "Nothing like this object was found near its last place, other tracks aside."


@dataclass(frozen=True, eq=False)
class Trail:
    """What a track leaves for the next frame, in pixels. An open curve has no `sighting`."""

    points: Floats
    profile: str
    sighting: Sighting | None

    @classmethod
    def of(cls, record: Record) -> "Trail":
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
    if fit is fit_image:
        records = _resumed(trails, image, options)
    else:
        records = _hinted(fit, trails, image, options)
    if unaided and not any(pointed):
        records += _newcomers(as_fits(fit(image, **options)), trails, records)
    return ConicFits(records)


def as_fits(result: Any) -> ConicFits:
    if isinstance(result, ConicFit):
        return ConicFits([result._record])
    if not isinstance(result, ConicFits):
        raise FitError(f"fit must return ConicFit or ConicFits, not {type(result).__name__}.")
    return result


def _resumed(trails: list[Trail], image: Any, options: dict[str, Any]) -> list[Record]:
    frame, request, _ = open_frame(image, **options)
    sought = iter(seek(frame.pixels, [t.sighting for t in trails if t.sighting], request))
    hints = Hints(frame.pixels, request, len(trails))
    answers = [next(sought) if trail.sighting else hints.outline(trail.points) for trail in trails]
    outlines = [_LOST if isinstance(each, np.ndarray) else each for each in answers]
    records = fit_edges(measured(frame, outlines, request), request.fit)
    return [
        _lost(record, answer) if isinstance(answer, np.ndarray) else _checked(record, trail)
        for record, answer, trail in zip(records, answers, trails, strict=True)
    ]


def _hinted(
    fit: Callable[..., Any], trails: list[Trail], image: Any, options: dict[str, Any]
) -> list[Record]:
    seeded = as_fits(fit(image, near=[trail.points for trail in trails], **options))._records
    if len(seeded) != len(trails):
        raise FitError("To follow objects, fit must return one row for each hint in near.")
    records = list(map(_checked, seeded, trails))
    if missing := [i for i, each in enumerate(records) if not each.posterior.ok]:
        spare = _newcomers(as_fits(fit(image, **options)), [], records)
        for i in missing:
            costs = [_cost(trails[i], Trail.of(record)) for record in spare]
            if min(costs, default=np.inf) < np.inf:
                records[i] = spare.pop(int(np.argmin(costs)))
    return records


def _cost(before: Trail, now: Trail) -> float:
    if before.sighting is None or now.sighting is None or not before.leads_to(now):
        return np.inf
    return float(before.sighting.cost(now.sighting.ellipse)[0])


def _checked(record: Record, trail: Trail) -> Record:
    if not record.posterior.ok or trail.leads_to(Trail.of(record)):
        return record
    return failed_record(_LOST, calibration=record.calibration)


def _lost(record: Record, bystanders: Array) -> Record:
    return replace(record, options={**record.options, "bystanders": as_pairs(bystanders).tolist()})


def _newcomers(fits: ConicFits, trails: list[Trail], tracked: list[Record]) -> list[Record]:
    """Those that are not just another outline of a tracked object, be that seen or hidden."""
    lost = [
        trail for trail, record in zip(trails, tracked, strict=False) if not record.posterior.ok
    ]
    known = [_place(trail) for trail in lost + [Trail.of(r) for r in tracked if r.posterior.ok]]
    centers, radii = np.array([c for c, _ in known]), np.array([r for _, r in known])
    records = [record for record in fits._records if record.posterior.ok]
    places = (_place(Trail.of(record)) for record in records)
    return [
        record
        for record, (center, radius) in zip(records, places, strict=True)
        if (np.abs(centers - center) > 0.6 * np.maximum(radii, radius)).all()
    ]


def _place(trail: Trail) -> tuple[complex, float]:
    """The centre and the radius; for an open curve, the mean and the spread of its points."""
    if trail.sighting:
        return trail.sighting.ellipse.center[0], trail.sighting.ellipse.radius[0]
    points = as_complex(trail.points)
    return points.mean(), points.std()
