"""Which pixels hold fringes: those in a convex outline, usually the frame or an ellipse."""

from contextlib import suppress

import numpy as np
from scipy import ndimage

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...core.fringes import area, convex_mask, hull
from ...core.points.fit import plain_fit
from .folds import FEW
from .growth import MISFIT, Grown, misfit_of
from .model import Grid, block_means

_COARSE = 128  # Blocks along the frame.
_DARK = 0.15  # Of the range of brightness.
_NEARLY_ALL, _MOST, _SOME = 0.95, 0.8, 0.6  # Of an area.
_ROUND = 0.04  # Of the radius: how closely an outline must follow an ellipse to be one.
_LEAST_STOP = 0.1  # Of the frame. Less may be one dark fringe.


def without_stop(pixels: Array) -> Array:
    """NaN beyond a dark field stop, whose edge would pass for the strongest of fringes."""
    size = 1 + min(pixels.shape) // _COARSE
    coarse = block_means(pixels, size)
    if not np.isfinite(coarse).any():
        return pixels
    low, high = np.nanquantile(coarse, [0.02, 0.98])
    lit = ndimage.binary_opening(coarse > low + _DARK * (high - low), np.ones((2, 2)))
    inside = convex_mask((np.argwhere(lit) + 0.5) * size - 0.5, pixels.shape, -size)
    return (
        np.where(inside, pixels, np.float32("nan"))
        if 0 < inside.mean() < 1 - _LEAST_STOP
        else pixels
    )


def aperture_of(pixels: Array, grown: Grown, masked: bool) -> tuple[Floats, bool]:
    """Its corners; and whether that is neither the open field nor a plausible pupil in it."""
    everything = hull(_row_ends(np.isfinite(pixels)))
    grid = Grid.of(pixels, grown.center, grown.radius, grown.size, _COARSE)
    if np.mean(misfit_of(grown.model, grid)[np.isfinite(grid.values)] < MISFIT) > _NEARLY_ALL:
        return everything, False
    step = float(grown.grid.y[1] - grown.grid.y[0]) * grown.radius
    reached, offered = hull(grown.places), everything
    if not masked:
        offered = hull(_row_ends(np.isfinite(without_stop(pixels))))
    share = area(reached) / area(offered)
    if share > _MOST:
        reached = offered
    if masked and share > _MOST:
        return reached, False
    bounded = masked or area(offered) < area(everything)
    if (ellipse := _ellipse(reached, pixels.shape, step)) is None:
        if not (bounded and share > _SOME and grown.fringes < FEW):  # Few are safe to carry on.
            return reached, share < _MOST
        ellipse = _ellipse(offered, pixels.shape, step)
        return offered if ellipse is None or masked else ellipse, False
    return ellipse, bounded and area(ellipse) < _SOME * area(offered)


def _row_ends(mask: Array) -> Floats:
    """The outer corners of each row's first and last pixel."""
    rows = np.flatnonzero(mask.any(axis=1))
    ends = mask[rows].argmax(axis=1) - 0.5, mask.shape[1] - mask[rows, ::-1].argmax(axis=1) - 0.5
    return np.vstack([np.column_stack([rows + side, end]) for end in ends for side in (-0.5, 0.5)])


def _ellipse(corners: Floats, shape: tuple[int, ...], step: float) -> Floats | None:
    """The ellipse that the outline follows, if it does. A dark fringe may have cut it short."""
    closed = np.vstack([corners, corners[:1]])
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(closed, axis=0).T))]
    points = np.column_stack(
        [np.interp(np.linspace(0, along[-1], 100), along, x) for x in closed.T]
    )
    points = points[((points > 2 * step) & (points < np.array(shape) - 2 * step)).all(axis=1)]
    for kind in ("circle", "ellipse"):
        with suppress(FitError):
            conic = plain_fit(points, kind, robust=True).posterior.conic
            close = np.abs(conic.distance(points)) < _ROUND * conic.semi_minor
            if len(points) > 50 and close.mean() > 0.75:
                return hull(conic.outline(72)[0].clip(-0.5, np.array(shape) - 0.5))
    return None
