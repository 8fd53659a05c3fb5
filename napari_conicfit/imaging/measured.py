"""From the outlines that were found to the rows of a result: measured, checked and in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.compiled import Array
from ..core.edge_points import EdgePoints
from ..core.fit.edges import fit_edges
from .detect.ellipses import Ellipses, as_complex
from .detect.outlines import Found
from .detect.request import Request
from .detect.snapping import STATIONS, fit_ellipses
from .detect.stand_ins import contour_points, stand_in
from .frame import Frame
from .measure import measure_edges

_STRAYED = "The edge here does not keep to one curve."
_MOST_GROWTH = 0.25  # Of its radius, from a rough outline to its measurement.
_WHOLE = 0.65  # The share of an outline from which the search knows its shape.
_SAMPLES = 24


def measured(
    frame: Frame,
    outlines: Sequence[Found | str],
    request: Request,
    profiles: Sequence[str] | None = None,
) -> list[EdgePoints]:
    """Edge points for each outline, and a failure for each reason that stands in for one."""
    found = [each for each in outlines if isinstance(each, Found)]
    profile = request.profile if profiles is None else profiles
    rows = measure_edges(frame, found, request.kind, request.calibration, profile)
    for i, (outline, strayed) in enumerate(zip(found, _strayed(found, rows), strict=True)):
        if strayed or not rows[i].ok:
            failure = (
                EdgePoints.failure(_STRAYED, calibration=request.calibration)
                if strayed
                else rows[i]
            )
            rows[i] = stand_in(outline, request.calibration) or failure
        elif "textured" in rows[i].flags and outline.candidates is not None:
            rows[i] = stand_in(outline, request.calibration) or rows[i]  # It averages the grains.
        elif outline.side and rows[i].columns.get("profile") == "band":
            rows[i] = _side_of_band(rows[i], outline.side)
    return _rows(outlines, rows, request)


def label_boundaries(outlines: Sequence[Found | str], request: Request) -> list[EdgePoints]:
    """As `measured`, for a segmentation that is fitted by itself."""
    found = (each for each in outlines if isinstance(each, Found))
    return _rows(
        outlines, [contour_points(each, request.calibration, {}) for each in found], request
    )


def _rows(
    outlines: Sequence[Found | str], edges: list[EdgePoints], request: Request
) -> list[EdgePoints]:
    remaining, rows = iter(edges), []
    for outline in outlines:
        if isinstance(outline, str):
            row, columns = EdgePoints.failure(outline, calibration=request.calibration), {}
        else:
            row, columns = next(remaining), outline.columns
        columns = {"profile": "", **row.columns, **columns}
        rows.append(replace(row, columns=columns, options={**row.options, **request.options}))
    return rows


def _side_of_band(band: EdgePoints, side: int) -> EdgePoints:
    """The points moved from its middle by half of its width, whose error they then share."""
    half, error = (
        band.columns[name] / band.calibration.pixel_size / 2 for name in ("width", "width_err")
    )
    if not np.isfinite(half + error):
        return band
    section = band.section and replace(band.section, distance=band.section.distance - side * half)
    shared = np.column_stack([band.shared, np.full(len(band), error)])
    return replace(
        band, points=band.points + side * half * band.normals, shared=shared, section=section
    )


def _strayed(found: list[Found], rows: list[EdgePoints]) -> Array:
    """Which measurements ended too far from where they began to be the same outline."""
    strayed = np.array([_left_line(*pair) for pair in zip(found, rows, strict=True)], bool)
    closed = [
        i
        for i, each in enumerate(found)
        if rows[i].ok and each.span is None and each.conic.is_closed
    ]
    if not closed:
        return strayed
    points = _samples([rows[i] for i in closed])
    before = Ellipses.of_each([found[i].conic for i in closed])
    # A spot is found at its steepest slope, and measured at twice that radius.
    is_spot = np.array([rows[i].columns.get("profile") == "spot" for i in closed])
    growth = np.abs(before.to_unit(points)).mean(axis=1).clip(1, 2.5)
    before = before.scaled(np.where(is_spot, growth, 1))
    slack = np.array([found[i].slack for i in closed]) * (1 + is_spot)
    searched = np.array([found[i].candidates is not None for i in closed])
    whole = np.array([_share(found[i]) > _WHOLE for i in closed])
    with np.errstate(invalid="ignore"):
        distance = before.distance(points)
        askew = searched & (distance.std(axis=1) > slack + 0.02 * before.radius)
        near = np.abs(distance.mean(axis=1)) < _MOST_GROWTH * before.radius + slack
        # Points on one stretch alone may give an ellipse far from an outline that shows all round.
        beyond = before.distance(_ellipses(points).from_unit(STATIONS[::4]))
        beyond = np.abs(beyond - distance.mean(axis=1, keepdims=True)).max(axis=1)
        near &= ~whole | (beyond < np.hypot(_MOST_GROWTH * before.radius, slack))
    strayed[closed] = askew | ~near
    return strayed


def _left_line(outline: Found, row: EdgePoints) -> bool:
    """Whether the measurement of a stretch of line has gone over to the one beside it."""
    if not row.ok or outline.span is None or outline.feature == "edge":
        return False
    return bool(np.median(np.abs(outline.conic.distance(row.points))) > outline.slack)


def _share(outline: Found) -> float:
    """How much of it the search saw."""
    return 0.0 if outline.candidates is None else outline.candidates.share[outline.row]


def _samples(rows: list[EdgePoints]) -> Array:
    """Points along each, without the vague ones, such as those where a relief fades."""
    share = np.linspace(0, 1, _SAMPLES)
    firm = (row.points[row.sigma <= 2 * np.sort(row.sigma)[len(row) // 2]] for row in rows)
    return as_complex(np.array([p[np.rint(share * (len(p) - 1)).astype(int)] for p in firm]))


def _ellipses(points: Array) -> Ellipses:
    return fit_ellipses(points, np.ones(points.shape), np.full(len(points), 1e-3))


def right_size(rows: list[EdgePoints], request: Request) -> list[bool]:
    """False only for a row whose semi-major axis is known, and outside `size`."""
    if request.size == (0, np.inf):
        return [True] * len(rows)
    to_pixels = np.linalg.inv(request.calibration.matrix)
    majors = [
        fit.posterior.conic.transformed(to_pixels).semi_major if fit.posterior.ok else None
        for fit in fit_edges(rows, request.fit)
    ]
    return [major is None or bool(request.admits(major)) for major in majors]


def in_reading_order(rows: list[EdgePoints]) -> list[EdgePoints]:
    """Objects row by row from the top left, and numbered so; each from its inside out.

    A row of objects is as high as its first. Open curves, which are no objects, keep their order.
    """
    if not rows or "object" not in rows[0].columns:
        return rows
    ellipses, number = _ellipses(_samples(rows)), np.array([row.columns["object"] for row in rows])
    _, first, owner = np.unique(number, return_index=True, return_inverse=True)
    center, major = np.nan_to_num(ellipses.center[first]), np.nan_to_num(ellipses.major[first])
    line, bottom = np.zeros(len(first)), -np.inf
    for index in np.argsort(center.real):
        if center[index].real > bottom:
            bottom = center[index].real + major[index]
        line[index] = bottom
    number = np.argsort(np.lexsort((center.imag, line)))[owner]
    kept = np.flatnonzero(~_twins(ellipses, number))
    return [
        replace(rows[i], columns={**rows[i].columns, "object": int(number[i])})
        for i in kept[np.lexsort((ellipses.radius[kept], number[kept]))]
    ]


def _twins(ellipses: Ellipses, number: Array) -> Array:
    """The later of two outlines of one object that were measured as one, such as a band's sides."""
    order = np.lexsort((ellipses.radius, number))
    same = (np.diff(number[order]) == 0) & (np.diff(ellipses.radius[order]) < 1)
    return np.isin(np.arange(len(number)), order[1:][same])
