"""From pixels to one pattern's ridge points: propose, unwrap, detect, locate, adjust, repeat."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from heapq import merge
from itertools import chain

import numpy as np
from scipy.special import fdtrc

from ...core.compiled import Array, Floats
from ...core.rings.line import SIGNIFICANT
from .adjustment import Adjustment, adjust, inverse, parameter_covariance
from .blends import unblended
from .detection import detect_rings
from .directions import Directions, fringe_directions
from .evidence import CONVINCING, evidence, sound_rings
from .family import CONCENTRIC, TILTED, Family
from .polar import Polar, unwrap
from .ridges import Ridges, locate_ridges
from .search import propose_families
from .stops import lit_stretches
from .windows import plan_windows

_MOST_ROUNDS = 6
_WEAKEST = 0.4  # Of the best proposal's score.
_SETTLED = 0.03  # Of a window's half-width.
_FAINTEST = 1e-5  # Of the image's range; below it lies rounding.


@dataclass(frozen=True, eq=False)
class Trace:
    """A pattern's ridge points, the family that follows them best, and the unwrapped image."""

    ridges: Ridges
    fit: Adjustment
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
        offsets = near - center
        center = center + np.linalg.lstsq(2 * offsets, (offsets**2).sum(axis=1), rcond=None)[0]
    return Family.of(center + 1e-3, np.eye(2))  # Not on a pixel, where the level has no gradient.


def _follow(pixels: Array, polarity: int, family: Family, floor: float) -> Trace | None:
    """Improve a rough family until its rings stop moving. Each round shows more of them."""
    for turn in range(_MOST_ROUNDS):
        sheets = unwrap(pixels, family)
        found, lines = [], []
        for sheet in sheets:
            levels, widths = detect_rings(sheet, floor)
            if len(levels):
                windows = plan_windows(sheet, levels, widths)
                lines += [] if windows.periodic else [(sheet, windows.power)]
                bounds = lit_stretches(sheet, windows, polarity)
                found.append(locate_ridges(sheet, windows, bounds, passes=2 if turn else 1))
        if not any(ridges.rings for ridges in found):
            return None
        ridges = reduce(Ridges.joined, found)
        fit = _best_adjustment(family, ridges)
        while not (sound := sound_rings(fit, ridges)).all():
            if not sound.any():
                return None
            ridges = ridges[sound[ridges.ring]]
            fit = _best_adjustment(fit.family, ridges)
        moved = _movement(family, fit, ridges)
        family = fit.family
        if turn and moved < _SETTLED:
            break
    weight = evidence(fit, ridges)
    if weight < CONVINCING:
        return None
    for sheet, power in lines:
        ridges = unblended(ridges, fit.inliers / fit.variance, sheet, power)
    return Trace(ridges, fit, sheets, weight)


def _best_adjustment(family: Family, ridges: Ridges) -> Adjustment:
    """The concentric family, unless the points demand a tilt."""
    if not family.saddle and ridges.rings > 1:
        tilted = adjust(family, ridges, TILTED)
        if _tilt_chance(tilted, ridges) < SIGNIFICANT:
            return tilted
    return adjust(family.untilted(), ridges, CONCENTRIC)


def _tilt_chance(tilted: Adjustment, ridges: Ridges) -> float:
    """The probability of so large a tilt from concentric rings."""
    covariance, dof = parameter_covariance(tilted, ridges)
    tilt = tilted.family.tilt
    return float(fdtrc(2, dof, tilt @ inverse(covariance[4:, 4:]) @ tilt / 2))


def _movement(before: Family, fit: Adjustment, ridges: Ridges) -> float:
    """How far the fit bent the rings, as an RMS fraction of their windows."""
    change = fit.family.level(ridges.points) - before.level(ridges.points)
    change -= (np.bincount(ridges.ring, change) / np.bincount(ridges.ring))[ridges.ring]
    return float(np.sqrt(np.mean((change / before.steepness(ridges.points) / ridges.reach) ** 2)))
