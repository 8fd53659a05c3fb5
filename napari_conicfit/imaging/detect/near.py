"""One rough outline for each hint: a click inside an object, or rough points along a curve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from .acceptance import exactness, merit
from .choice import choose
from .clicks import around, holding, plausibility, tangent_circles
from .ellipses import Ellipses, as_complex, as_pairs
from .evidence import Candidates
from .nesting import Objects, group
from .open_curves import open_outlines
from .outlines import Found, object_outlines, path_outline, round_enough, world_ratio
from .pyramid import build_pyramid
from .request import Request
from .search import Survey, search
from .selection import exclusive
from .tracing import trace

_FIRST_WINDOW = 256  # Half of its side.
_SAME = 2.0  # Pixels. Outlines that differ by less in centre and radius are one.
_EXACT = 1.5  # Of `exactness`: under it, an outline is lumpy.
_EXACT_MERIT = 0.3  # For each unit of it.
_ROUND = 1.05  # The axis ratio under which a guess is a circle.


@dataclass(frozen=True, eq=False)
class _Window:
    """A searched part of the image."""

    survey: Survey
    objects: Objects


class Hints:
    """Answers the hints on one frame. A large frame is searched only around them."""

    def __init__(self, pixels: Array, request: Request, count: int) -> None:
        self._pixels, self._request = pixels, request
        self._seen: list[Objects] = []
        self._local = pixels.size > 2 * count * (2 * _FIRST_WINDOW) ** 2

    def outline(self, hint: Floats) -> Found | str:
        """The outline, or the reason why there is none."""
        try:
            if len(hint) > 1:
                return self._along(hint)
            click = complex(*hint[0])
            return self._nearest_open(click) if self._request.is_open else self._around(click)
        except FitError as error:
            return str(error)

    def others(self, answers: Sequence[Found | str]) -> list[Found]:
        """The further objects that were seen on the way to these answers."""
        request, found = (
            self._request,
            [each for each in answers if isinstance(each, Found) and each.conic.is_closed],
        )
        given = len(found)
        for objects in self._seen:
            wanted = request.may_admit(objects.ellipses.major) & self._of_kind(objects.edge)
            found += object_outlines(objects[wanted], request)
        if len(found) == given:
            return []
        ellipses = Ellipses.of_each([each.conic for each in found])
        twins = KDTree(
            np.nan_to_num(np.c_[as_pairs(ellipses.center), ellipses.radius])
        ).query_pairs(_SAME)
        repeated = {later for _, later in twins}
        return [found[i] for i in range(given, len(found)) if i not in repeated]

    def _around(self, click: complex) -> Found:
        """The smallest object that holds the click; failing that, the best guess at one."""
        request, guesses = self._request, []
        for window in self._windows(click, 0):
            objects = window.objects
            objects = objects[
                request.may_admit(objects.ellipses.major) & holding(objects.extent, click)
            ]
            objects = objects[self._of_kind(objects.edge)]
            if len(objects):
                best = objects[[objects.ellipses.radius.argmin()]]
                if self._lies_within(best.ellipses, window):
                    best = self._exact_or(best, window, click)
                    return object_outlines(best, request, numbered=False)[0]
            elif len(tried := around(window.survey, click, request)):
                guesses.append(tried[[self._rank(tried).argmax()]])
        if guesses:
            return object_outlines(
                Objects.alone(guesses[0], request.line), request, numbered=False
            )[0]
        if request.kind == "any":
            return self._nearest_open(click)
        raise FitError(
            f"No outline was found around ({click.real:.0f}, {click.imag:.0f}). Check feature and "
            "size, or give a few points along the outline."
        )

    def _rank(self, guesses: Candidates) -> Floats:
        """A circle between an object's arcs and what hides it has more edge, but none exact."""
        circles = (self._request.kind == "circle") & (
            world_ratio(guesses.ellipses, self._request) < _ROUND
        )
        exact = exactness(guesses).clip(0, _EXACT) * circles
        return plausibility(guesses) - self._unround(guesses) + _EXACT_MERIT * exact

    def _of_kind(self, outlines: Candidates) -> Array:
        return round_enough(outlines, self._request) | (self._request.kind != "circle")

    def _unround(self, outlines: Candidates) -> Floats:
        """The merit that an outline has as an ellipse, but would not have as the circle wanted."""
        ratio = world_ratio(outlines.ellipses, self._request)
        return 2 * np.log(ratio) * (self._request.kind == "circle")

    def _exact_or(self, best: Objects, window: _Window, click: complex) -> Objects:
        """A lumpy outline may have borrowed what hides the object, whose own arcs are exact."""
        if exactness(best.edge)[0] > _EXACT:
            return best
        tried = tangent_circles(window.survey, click)
        tried = tried[
            (exactness(tried) > _EXACT)
            & holding(tried.ellipses, click)
            & self._of_kind(tried)
            & self._request.may_admit(tried.ellipses.major)
        ]
        both = Candidates.join([best.edge, tried])
        kept = exclusive(both, merit(both) - self._unround(both), bool(self._request.line))
        return best if 0 in kept else Objects.alone(both[kept[:1]], self._request.line)

    def _along(self, clicks: Floats) -> Found:
        """The curve that the clicks follow; all of it, if it is an ellipse that can be found."""
        request = self._request
        path = trace(self._pixels, clicks, request.feature, may_close=not request.is_open)
        if not request.is_open and not path.closed:
            points, extent = as_complex(path.points), np.ptp(path.points, axis=0).max()
            for window in self._windows(points.mean(), 2 * extent):
                ellipses = window.objects.edge.ellipses
                gaps = np.abs(ellipses.distance(points[None]))
                on_it = (gaps < 2 + 0.03 * ellipses.minor[:, None]).mean(axis=1) > 0.85
                if on_it.any():
                    return object_outlines(window.objects[on_it], request, numbered=False)[0]
                break
        outline = path_outline(path.points, path.uphill, request, whole=path.closed)
        return replace(outline, path=outline.span)

    def _nearest_open(self, click: complex) -> Found:
        if not self._open:
            raise FitError("No curve was found from one point. Give a few points along it.")
        gaps = [np.abs(as_complex(np.asarray(each.span)) - click).min() for each in self._open]
        return self._open[int(np.argmin(gaps))]

    @cached_property
    def _open(self) -> list[Found]:
        levels = build_pyramid(self._pixels)
        return open_outlines(levels, self._request) if levels else []

    def _windows(self, center: complex, least: float) -> Iterator[_Window]:
        """Ever larger windows about a point, ending with the whole frame. None is blank."""
        half = max(_FIRST_WINDOW, int(least))
        middle = np.clip([center.real, center.imag], 0, self._pixels.shape).astype(int).tolist()
        while self._local and 8 * half * half < self._pixels.size:
            y, x = (max(position - half, 0) for position in middle)
            yield from self._search(
                self._pixels[y : middle[0] + half, x : middle[1] + half], complex(y, x)
            )
            half *= 3
        yield from self._whole

    @cached_property
    def _whole(self) -> list[_Window]:
        return self._search(self._pixels, 0j)

    def _search(self, pixels: Array, corner: complex) -> list[_Window]:
        if not (levels := build_pyramid(pixels, corner)):
            return []
        survey, chosen = choose(search(levels, self._request.line, self._request.dots))
        self._seen.append(group(self._pixels, chosen, self._request))
        return [_Window(survey, self._seen[-1])]

    def _lies_within(self, one: Ellipses, window: _Window) -> bool:
        """False if the window, and not the frame, has cut it off."""
        level = window.survey.levels[0]
        center, corner = (np.array([z.real, z.imag]) for z in (one.center[0], level.origin))
        low, high = (
            np.maximum(center - one.major, 0),
            np.minimum(center + one.major, self._pixels.shape),
        )
        return bool((low >= corner).all() and (high <= corner + level.smooth.shape).all())
