"""One rough outline for each hint: a click inside an object, or rough points along a curve."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ..request import ImageRequest
from ..vectors import as_complex, as_pairs
from .candidates import CANDIDATE, ellipses_of
from .clicks import holding, looked_into, pointed_at
from .ellipses import Ellipses
from .nesting import CONTAINER, Objects, group
from .open_curves import open_outlines
from .outlines import Found, object_outlines, of_kind, path_outline
from .scale_space import build_scale_space
from .search import Search, search
from .selection import select
from .tracing import trace

_FIRST_WINDOW = 256  # Half of its side.
_SAME = 2.0  # Pixels. Outlines that differ by less in centre and radius are one.

_Window = tuple[Search, Objects]  # A searched part of the image.


class Hints:
    """Answers the hints on one frame. A large frame is searched only around them."""

    def __init__(self, pixels: Array, request: ImageRequest, count: int) -> None:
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
        found = [each for each in answers if isinstance(each, Found) and each.conic.is_closed]
        given, request = len(found), self._request
        for objects in self._seen:
            found += object_outlines(objects[self._wanted(objects)], request)
        if len(found) == given:
            return []
        ellipses = Ellipses.of_each([each.conic for each in found])
        places = np.nan_to_num(np.c_[as_pairs(ellipses.center), ellipses.radius])
        repeated = {later for _, later in KDTree(places).query_pairs(_SAME)}
        # Without the click, the search may have given an answer's edge to other outlines.
        weighed = {i: each.candidate for i, each in enumerate(found) if each.candidate is not None}
        rows = np.array([*weighed])
        candidates = np.concatenate([*weighed.values()], dtype=CANDIDATE)
        kept = np.sort(rows[select(candidates, -rows.astype(float), bool(request.line))])
        return [found[i] for i in kept if i >= given and i not in repeated]

    def _around(self, click: complex) -> Found:
        """The smallest object that holds the click."""
        request = self._request
        for window, _ in self._windows(click, 0):
            found = looked_into(window, click, request)
            with_rims = holding(ellipses_of(found.outlines).scaled(2), click)
            objects = group(self._pixels, found.outlines[with_rims], request)
            objects = objects[holding(objects.extent, click) & self._wanted(objects)]
            # The click's help does not go to a mere detail of an object that needs none.
            least, helped = objects.ellipses.radius.min(initial=np.inf), pointed_at(found, click)
            helped = helped[helped["radius"] < CONTAINER * least]
            if len(helped):
                objects = Objects.alone(helped[:1], request.line)
            if len(objects):
                best = objects[[objects.ellipses.radius.argmin()]]
                if self._lies_within(best.ellipses, window):
                    return object_outlines(best, request, numbered=False)[0]
        if request.kind == "any":
            return self._nearest_open(click)
        raise FitError(
            f"No outline was found around ({click.real:.0f}, {click.imag:.0f}). Check feature and "
            "size, or give a few points along the outline."
        )

    def _wanted(self, objects: Objects) -> Array:
        request = self._request
        return request.may_admit(objects.ellipses.major) & of_kind(objects.edge, request)

    def _along(self, clicks: Floats) -> Found:
        """The curve that the clicks follow; all of it, if it is an ellipse that can be found."""
        request = self._request
        path = trace(self._pixels, clicks, request.feature, may_close=not request.is_open)
        if not request.is_open and not path.closed:
            points, extent = as_complex(path.points), np.ptp(path.points, axis=0).max()
            for _, objects in self._windows(points.mean(), 2 * extent):
                ellipses = ellipses_of(objects.edge)
                gaps = np.abs(ellipses.distance(points[None]))
                on_it = (gaps < 2 + 0.03 * ellipses.minor[:, None]).mean(axis=1) > 0.85
                if request.kind == "any":  # An arc that the frame cuts may be of an open curve.
                    on_it &= objects.nearly_whole
                if on_it.any():
                    return object_outlines(objects[on_it], request, numbered=False)[0]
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
        space = build_scale_space(self._pixels)
        return open_outlines(space, self._request) if space else []

    def _windows(self, center: complex, least: float) -> Iterator[_Window]:
        """Ever larger windows about a point, ending with the whole frame. None is blank."""
        half = max(_FIRST_WINDOW, int(least))
        middle = np.clip([center.real, center.imag], 0, self._pixels.shape).astype(int).tolist()
        while self._local and 8 * half * half < self._pixels.size:
            y, x = (max(position - half, 0) for position in middle)
            part = self._pixels[y : middle[0] + half, x : middle[1] + half]
            yield from self._search(part, complex(y, x))
            half *= 3
        yield from self._whole

    @cached_property
    def _whole(self) -> list[_Window]:
        return self._search(self._pixels, 0j)

    def _search(self, pixels: Array, corner: complex) -> list[_Window]:
        if (space := build_scale_space(pixels, corner)) is None:
            return []
        found = search(space, self._request.line, self._request.dots)
        self._seen.append(group(self._pixels, found.outlines, self._request))
        return [(found, self._seen[-1])]

    def _lies_within(self, one: Ellipses, window: Search) -> bool:
        """False if the window, and not the frame, has cut it off."""
        level = window.space.levels[0]
        center, corner = (np.array([z.real, z.imag]) for z in (one.center[0], level.origin))
        low = np.maximum(center - one.major, 0)
        high = np.minimum(center + one.major, self._pixels.shape)
        return bool((low >= corner).all() and (high <= corner + level.smooth.shape).all())
