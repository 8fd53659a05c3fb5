"""From pixels to one pattern's ridge points: propose, unwrap, detect, locate, adjust, repeat."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from heapq import merge
from itertools import chain

import numpy as np

from ...core.compiled import Array, Floats
from ...core.points.rough import rough_conics
from ...core.progress import report, stage
from ...core.rings.family import Family
from .beam_stop import shadow
from .detection import detect_rings
from .directions import Directions, fringe_directions
from .evidence import CONVINCING, evidence, screen_rings
from .grain import undithered_step
from .locator import locate_ridges
from .polar import Polar, unwrap
from .profiles.choice import choose_profile
from .ridges import Ridges
from .screening import Screened
from .search import propose_families
from .spots import spotty_rings, without_spots

_MOST_ROUNDS = 6
_WEAKEST = 0.4  # Of the best proposal's score.
_RIVAL = 2.0  # The evidence is rough, so only this many times more overrules another preference.
_CERTAIN = 5 * CONVINCING  # With this much evidence, no other pattern is tried.
_SETTLED = 0.03  # Of a window's half-width.
_FURTHEST = 1e5  # Pixels. Points whose circle is larger lie on a line.
_FAINTEST = 1e-5  # Of the image's range; below it lies rounding.
_COARSEST = 0.05  # Of that range. A larger step between grey levels is of a drawing.


@dataclass(frozen=True, eq=False)
class TracedPattern:
    """A pattern's ridge points, the family that follows them best, and the unwrapped image."""

    ridges: Ridges
    fit: Screened
    sheets: list[Polar]
    evidence: float


@dataclass(frozen=True)
class RingSearch:
    """What is sought: ridges, in pixels that are the negative of the image if `polarity` is −1.

    `saddles` lists whether the family may be one, and `floor` is the least height of a ridge.
    """

    polarity: int
    saddles: tuple[bool, ...]
    floor: float

    @classmethod
    def of(cls, pixels: Array, polarity: int, saddles: tuple[bool, ...]) -> "RingSearch":
        span = np.fmax.reduce(pixels, axis=None) - np.fmin.reduce(pixels, axis=None)
        step = min(undithered_step(pixels) / 2, _COARSEST * float(span))
        return cls(polarity, saddles, max(_FAINTEST * float(span), step))

    def trace(self, pixels: Array, near: Floats | None = None) -> TracedPattern | None:
        """The most evident pattern, or the one `near` these points."""
        if not self.floor > 0:
            return None
        with stage(0, 0.8):
            trace = self.among(pixels, fringe_directions(pixels), near)
            if (clear := without_spots(pixels)) is not None:
                other = self.among(clear, fringe_directions(clear), near)
                if other is not None and (trace is None or other.evidence > trace.evidence):
                    trace = other
        if False in self.saddles and (trace is None or _is_patchy(trace)):
            spotty = spotty_rings(pixels, near)
            if spotty is not None and (trace is None or spotty[0].rings >= trace.ridges.rings):
                ridges, fit, weight = spotty
                return TracedPattern(ridges, fit, unwrap(pixels, fit.family), weight)
        return trace

    def among(
        self,
        pixels: Array,
        directions: Directions,
        near: Floats | None,
        allowed: Callable[[Floats], bool] = lambda center: True,
    ) -> TracedPattern | None:
        """The best of the families that these directions suggest, with an `allowed` centre."""
        best = None
        for tried, family in enumerate(_families(directions, self.saddles, near)):
            with stage(1 - 0.5**tried, 1 - 0.5 ** (tried + 1)):
                trace = self.follow(pixels, family) if allowed(family.center) else None
            least = _RIVAL * best.evidence if best else 0
            if trace is not None and trace.evidence > least and allowed(trace.fit.family.center):
                best = trace
            if best is not None and (near is not None or best.evidence > _CERTAIN):
                break
        return best

    def follow(self, pixels: Array, family: Family) -> TracedPattern | None:
        """Improve a rough family until its rings stop moving. Each round shows more of them.

        Rings that are no true family may never settle. Then the most evident round stands.
        """
        best, profiles, greatest = None, [], 0.0
        for turn in range(_MOST_ROUNDS):
            report(turn / _MOST_ROUNDS)
            sheets = unwrap(pixels, family)
            if turn == 1 and (behind := shadow(pixels, sheets[0], self.polarity)) is not None:
                pixels = np.where(behind, np.nan, pixels)
                sheets = unwrap(pixels, family)
            chosen = [
                (sheet, choose_profile(sheet, rings, self.polarity))
                for sheet in sheets
                if len((rings := detect_rings(sheet, self.floor)).levels)
            ]
            found = [locate_ridges(*each, passes=2 if turn else 1) for each in chosen]
            if not found or (sound := screen_rings(reduce(Ridges.joined, found), family)) is None:
                break
            ridges, fit = sound
            trace = TracedPattern(ridges, fit, sheets, evidence(fit, ridges))
            settled, family = turn and _movement(family, fit.family, ridges) < _SETTLED, fit.family
            greatest = max(greatest, trace.evidence)
            if turn and trace.evidence * (_RIVAL if settled else 1) > (
                best.evidence if best else 0
            ):
                best, profiles = trace, chosen
            if settled:
                break
        if best is None or greatest < CONVINCING or _RIVAL * best.evidence < CONVINCING:
            return None
        for sheet, profile in profiles:
            best = replace(best, ridges=profile.settled(best.ridges, best.fit.inliers, sheet))
        return replace(best, evidence=greatest)


def _is_patchy(trace: TracedPattern) -> bool:
    """Whether the rings are doubtful, or are much brighter in a few places than in the rest."""
    ridges = trace.ridges
    brightest = ridges.runs.quantile(ridges.height, np.ones(len(ridges.ring), bool), 0.9)
    unevenness = float(np.median(brightest / ridges.median(ridges.height)))
    return trace.evidence < _CERTAIN or unevenness > 2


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
        circle = rough_conics(near[None], np.ones((1, len(near))), roundness=1e6)
        with np.errstate(all="ignore"):
            middle = circle.origin[0] + circle.scale[0] * circle.geometry.center[:, 0]
        center = middle if (abs(middle - center) < _FURTHEST).all() else center
    return Family.of(center + 1e-3, np.eye(2))  # Not on a pixel, where the level has no gradient.


def _movement(before: Family, after: Family, ridges: Ridges) -> float:
    """How far the fit bent the rings, as an RMS fraction of their windows."""
    change: Floats = abs(after.level(ridges.points)) - abs(before.level(ridges.points))
    change = ridges.centred(change, np.ones(len(change)))
    return float(np.sqrt(np.mean((change / before.steepness(ridges.points) / ridges.reach) ** 2)))
