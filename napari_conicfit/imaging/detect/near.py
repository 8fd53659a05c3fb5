"""One seed for each hint: a click inside an object, or rough points along a curve."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ..measure import RoughOutline
from .acceptance import pointed_at
from .choice import choose, rank
from .open_curves import open_seeds
from .ovals import contains, semi_axes
from .pyramid import Level, build_pyramid
from .request import Request
from .search import Candidates, search
from .seeds import candidate_seeds, path_seed
from .tracing import enclosure, trace

_FIRST_WINDOW = 256  # Half of its side.


@dataclass(frozen=True, eq=False)
class _Window:
    """A searched part of the image."""

    corner: tuple[int, int]
    levels: list[Level]
    suggested: Candidates
    chosen: Candidates


class Hints:
    """Answers the hints on one frame. A large frame is searched only around them."""

    def __init__(self, pixels: Array, request: Request, count: int) -> None:
        self._pixels, self._request = pixels, request
        self._local = pixels.size > 2 * count * (2 * _FIRST_WINDOW) ** 2
        self._whole: _Window | None = None
        self._open: list[RoughOutline] | None = None

    def seed(self, hint: Floats) -> RoughOutline | str:
        """The seed, or the reason why there is none."""
        try:
            if len(hint) > 1:
                return self._along(hint)
            return self._nearest_open(hint[0]) if self._request.is_open else self._around(hint[0])
        except FitError as error:
            return str(error)

    def _around(self, click: Floats) -> RoughOutline:
        """The smallest ellipse that holds the click; failing that, the best guess at one."""
        guess = None
        for window in self._windows(click, 0):
            local = click - window.corner
            holding = self._holding(window.chosen, local)
            if len(holding):
                best = holding[np.argsort(semi_axes(holding.in_image())[0])[:1]]
                if self._lies_within(best, window):
                    return candidate_seeds(window.levels, best, self._request, window.corner)[0]
            elif guess is None:
                tried = self._holding(window.suggested[pointed_at(window.suggested)], local)
                if len(tried):
                    best = tried[np.argsort(-rank(tried))[:1]]
                    guess = candidate_seeds(window.levels, best, self._request, window.corner)[0]
        path = enclosure(self._pixels, click, self._request.feature, self._request.size)
        if path is not None:
            return path_seed(path.points, path.brighter, self._request, whole=True)
        if guess is not None:
            return guess
        if self._request.kind == "any":
            return self._nearest_open(click)
        raise FitError(
            f"No outline was found around ({click[0]:.0f}, {click[1]:.0f}). Check feature and "
            "size, or give a few points along the outline."
        )

    def _holding(self, candidates: Candidates, click: Floats) -> Candidates:
        ovals = candidates.in_image()
        wanted = self._request.admits(semi_axes(ovals)[0], 1.1)
        ovals[:, [2, 4]] += 1.5  # A click on the outline counts.
        return candidates[wanted & contains(ovals, *click)]

    def _along(self, clicks: Floats) -> RoughOutline:
        """The curve that the clicks follow; all of it, if it is an ellipse that can be found."""
        request = self._request
        path = trace(self._pixels, clicks, request.feature, may_close=not request.is_open)
        if not request.is_open and not path.closed:
            extent = np.ptp(path.points, axis=0).max()
            for window in self._windows(path.points.mean(axis=0), 2 * extent):
                known = window.chosen[_passes_through(window.chosen, path.points - window.corner)]
                if len(known):
                    return candidate_seeds(window.levels, known, request, window.corner)[0]
                break
        return path_seed(path.points, path.brighter, request, whole=path.closed)

    def _nearest_open(self, click: Floats) -> RoughOutline:
        if self._open is None:
            self._open = open_seeds(
                build_pyramid(self._pixels, self._request.feature), self._request
            )
        if not self._open:
            raise FitError("No curve was found from one point. Give a few points along it.")
        gaps = [np.hypot(*(np.asarray(seed.span) - click).T).min() for seed in self._open]
        return self._open[int(np.argmin(gaps))]

    def _windows(self, center: Floats, least: float) -> Iterator[_Window]:
        """Ever larger windows about a point, ending with the whole frame."""
        half = max(_FIRST_WINDOW, int(least))
        middle = np.clip(center, 0, self._pixels.shape).astype(int).tolist()
        while self._local and 8 * half * half < self._pixels.size:
            y, x = (max(position - half, 0) for position in middle)
            yield self._search(self._pixels[y : middle[0] + half, x : middle[1] + half], (y, x))
            half *= 3
        if self._whole is None:
            self._whole = self._search(self._pixels, (0, 0))
        yield self._whole

    def _search(self, pixels: Array, corner: tuple[int, int]) -> _Window:
        levels = build_pyramid(np.ascontiguousarray(pixels), self._request.feature)
        suggested = search(levels)
        return _Window(corner, levels, suggested, choose(levels, suggested, self._request))

    def _lies_within(self, candidate: Candidates, window: _Window) -> bool:
        """False if the window, and not the frame, has cut it off."""
        oval = candidate.in_image()[0]
        center, reach = oval[:2] + window.corner, semi_axes(oval)[0]
        low, high = np.maximum(center - reach, 0), np.minimum(center + reach, self._pixels.shape)
        end = np.add(window.corner, window.levels[0].smooth.shape)
        return bool((low >= window.corner).all() and (high <= end).all())


def _passes_through(candidates: Candidates, points: Floats) -> Array:
    """Which outlines have nearly all of the points within 2 px and 3% of their size."""
    outer, inner = candidates.in_image(), candidates.in_image()
    margin = 2 + 0.03 * semi_axes(outer)[1][:, None]
    outer[:, [2, 4]] += margin
    inner[:, [2, 4]] -= margin
    y, x = points.T[..., None]
    return (contains(outer, y, x) & ~contains(inner, y, x)).mean(axis=0) > 0.85
