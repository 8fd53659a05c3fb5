"""From pixels to one pattern's ridge points: propose, unwrap, detect, locate, adjust, repeat."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from heapq import merge
from itertools import chain

import numpy as np

from ...core.compiled import Array, Floats
from ...core.fit.weighted import rough_conics
from ...core.progress import report
from ...core.rings.family import Family
from .beam_stop import shadow
from .detection import detect_rings
from .directions import Directions, fringe_directions
from .evidence import CONVINCING, evidence, screen_rings
from .locator import locate_ridges
from .polar import Polar, unwrap
from .profiles.choice import choose_profile
from .ridges import Ridges
from .screening import Screened
from .search import propose_families

_MOST_ROUNDS = 6
_WEAKEST = 0.4  # Of the best proposal's score.
_SETTLED = 0.03  # Of a window's half-width.
_FURTHEST = 1e5  # Pixels. Points whose circle is larger lie on a line.
_FAINTEST = 1e-5  # Of the image's range; below it lies rounding.


@dataclass(frozen=True, eq=False)
class Trace:
    """A pattern's ridge points, the family that follows them best, and the unwrapped image."""

    ridges: Ridges
    fit: Screened
    sheets: list[Polar]
    evidence: float


def trace_pattern(
    pixels: Array, polarity: int, saddles: tuple[bool, ...], near: Floats | None
) -> Trace | None:
    """The bright (+1) or dark (−1) rings of the most evident pattern, or of the one `near`."""
    pixels = pixels if polarity > 0 else -pixels
    if not np.isfinite(pixels).any():
        return None
    floor = _FAINTEST * float(np.nanmax(pixels) - np.nanmin(pixels))
    best = None
    for family in _families(fringe_directions(pixels), saddles, near):
        trace = _follow(pixels, polarity, family, floor)
        if trace is not None and (best is None or trace.evidence > best.evidence):
            best = trace
        if best is not None and (near is not None or best.evidence > 5 * CONVINCING):
            break
    return best


def _families(
    directions: Directions, saddles: tuple[bool, ...], near: Floats | None
) -> Iterator[Family]:
    """The families worth trying, most promising first. Later ones are sought only if needed."""
    searches = [propose_families(directions, saddle=saddle, near=near) for saddle in saddles]
    proposals = merge(*searches, key=lambda proposal: -proposal[0])
    top, first = next(proposals, (0.0, None))
    others = (family for score, family in proposals if score > _WEAKEST * top)
    families = chain([] if first is None else [first], others)
    if near is None:
        yield from families
        return
    yield from sorted(families, key=lambda family: _remoteness(family, near))
    if False in saddles:
        yield _round_family(near)  # For a pattern too faint to show its directions.


def _remoteness(family: Family, near: Floats) -> float:
    """How far a point is from the centre, or how far several are from lying on one ring."""
    if len(near) < 3:
        return float(np.linalg.norm(near.mean(axis=0) - family.center))
    return float(np.std(family.level(near)))


def _round_family(near: Floats) -> Family:
    """Circles about one point, or about the centre of the circle through several."""
    center = near.mean(axis=0)
    if len(near) >= 3:
        circle = rough_conics(near, np.array([0, len(near)]), circle=True)
        with np.errstate(all="ignore"):
            middle = circle.origin[0] + circle.scale[0] * circle.geometry.center[:, 0]
        center = middle if (abs(middle - center) < _FURTHEST).all() else center
    return Family.of(center + 1e-3, np.eye(2))  # Not on a pixel, where the level has no gradient.


def _follow(pixels: Array, polarity: int, family: Family, floor: float) -> Trace | None:
    """Improve a rough family until its rings stop moving. Each round shows more of them."""
    for turn in range(_MOST_ROUNDS):
        report(turn / _MOST_ROUNDS)
        sheets = unwrap(pixels, family)
        if turn == 1 and (behind := shadow(pixels, sheets[0], polarity)) is not None:
            pixels = np.where(behind, np.nan, pixels)
            sheets = unwrap(pixels, family)
        profiles = [
            (sheet, choose_profile(sheet, *rings, polarity))
            for sheet in sheets
            if len((rings := detect_rings(sheet, floor))[0])
        ]
        found = [locate_ridges(*each, passes=2 if turn else 1) for each in profiles]
        if not any(ridges.rings for ridges in found):
            return None
        if (sound := screen_rings(reduce(Ridges.joined, found), family)) is None:
            return None
        ridges, fit = sound
        moved = _movement(family, fit.family, ridges)
        family = fit.family
        if turn and moved < _SETTLED:
            break
    weight = evidence(fit, ridges)
    if weight < CONVINCING:
        return None
    for sheet, profile in profiles:
        ridges = profile.settled(ridges, fit.inliers, sheet)
    return Trace(ridges, fit, sheets, weight)


def _movement(before: Family, after: Family, ridges: Ridges) -> float:
    """How far the fit bent the rings, as an RMS fraction of their windows."""
    change = abs(after.level(ridges.points)) - abs(before.level(ridges.points))
    change = ridges.centred(change, np.ones(len(change)))
    return float(np.sqrt(np.mean((change / before.steepness(ridges.points) / ridges.reach) ** 2)))
