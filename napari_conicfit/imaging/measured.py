"""From the outlines that were found to the rows of a result: measured, checked and in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.compiled import Array, Floats
from ..core.edge_points import EdgePoints
from ..core.points.edges.fit import fit_edges
from ..core.runs import Runs
from .detect.candidates import CANDIDATE, ellipses_of
from .detect.ellipses import Ellipses
from .detect.outlines import Found
from .frame import Frame
from .measure import measure_edges
from .profiles import SOLIDS
from .request import ImageRequest
from .stand_ins import contour_points, stand_in
from .vectors import as_complex

_STRAYED = "The edge here does not keep to one curve."
_NO_SIDE = "This line is too wide for its size to have the side that outlines asks for."
_SAMPLES = 24
_RAGGED = 0.15  # Of the semi-minor axis: points that scatter less make an ellipse.
_CLOSED = 0.7  # Standard errors from the parabolas. With fewer, the size and centre mean nothing.
_SAME = 3.0  # Pixels. The search tells no two objects of one size apart whose centres are closer.
_FARTHEST = 3.5  # Blurs, from the side of a line to its middle.


def measured(
    frame: Frame,
    outlines: Sequence[Found | str],
    request: ImageRequest,
    others: Sequence[Found] = (),
) -> list[EdgePoints]:
    """Edge points for each outline, and a failure for each reason that stands in for one.

    The `others` get no rows, but are neighbours, and fellows in a population.
    """
    found = [each for each in outlines if isinstance(each, Found)]
    every = [*found, *others] if found else []
    rows = measure_edges(
        frame, every, request.kind, request.calibration, request.profile, request.populations
    )
    rows = rows[: len(found)]
    for i, outline in enumerate(found):
        if outline.side and rows[i].columns.get("profile") == "band":
            rows[i] = _side_of_band(rows[i], outline.side)
    astray, moves = _strayed(found, rows, request)
    # A stand-in is not the outline that its fellows are measured at, nor the one that it had.
    known = moves[~astray & np.isfinite(moves)]
    apart = np.fmax(np.sqrt(known @ known / max(len(known), 1)), np.abs(moves) / 2)
    for i, outline in enumerate(found):
        if astray[i]:
            rows[i] = EdgePoints.failure(_STRAYED, calibration=request.calibration)
        if not rows[i].ok:
            rows[i] = stand_in(outline, request.calibration, apart[i]) or rows[i]
    return _rows(outlines, rows, request)


def label_boundaries(outlines: Sequence[Found | str], request: ImageRequest) -> list[EdgePoints]:
    """As `measured`, for a segmentation that is fitted by itself."""
    found = (each for each in outlines if isinstance(each, Found))
    return _rows(
        outlines, [contour_points(each, request.calibration, {}) for each in found], request
    )


def _rows(
    outlines: Sequence[Found | str], edges: list[EdgePoints], request: ImageRequest
) -> list[EdgePoints]:
    remaining, rows = iter(edges), []
    for outline in outlines:
        if isinstance(outline, str):
            row = EdgePoints.failure(outline, calibration=request.calibration)
            columns, flags = {}, row.flags
        else:
            row = next(remaining)
            columns, flags = outline.columns, {**row.flags, **outline.flags}
        columns = {"profile": "", "population": -1, **row.columns, **columns}
        options = {**row.options, **request.options}
        rows.append(replace(row, columns=columns, flags=flags, options=options))
    return rows


def population_notes(rows: Sequence[EdgePoints]) -> list[str]:
    """A line for each population that has something in common to tell of."""
    notes = {
        row.columns["population"]: row.options["population"]["note"]
        for row in rows
        if "population" in row.options
    }
    return [note for _, note in sorted(notes.items()) if note]


def _side_of_band(band: EdgePoints, side: int) -> EdgePoints:
    """The points moved from its middle by half of its width. Their errors are the side's."""
    half = band.columns["width"] / band.calibration.pixel_size / 2
    minor, major = np.sqrt(2 * np.linalg.eigvalsh(np.cov(band.points.T)))
    if not np.isfinite(half) or -side * half > min(0.7, minor / major) * minor:
        return EdgePoints.failure(_NO_SIDE, calibration=band.calibration)
    section = band.section and replace(band.section, distance=band.section.distance - side * half)
    return replace(band, points=band.points + side * half * band.normals, section=section)


def _strayed(
    outlines: list[Found], rows: list[EdgePoints], request: ImageRequest
) -> tuple[Array, Floats]:
    """Which measurements have gone over to the line beside them, or to another object's edge, or
    no longer make the closed curve that the search saw; and how far outside that each lies."""
    astray, moves, searched = np.zeros(len(rows), bool), np.full(len(rows), np.nan), {}
    for i, (outline, row) in enumerate(zip(outlines, rows, strict=True)):
        if not row.ok or row.columns["profile"] == "spot":
            continue
        if outline.candidate is not None:
            searched[i] = outline.candidate.tobytes()
        elif outline.span is not None and outline.feature != "edge":
            astray[i] = np.median(np.abs(outline.conic.distance(row.points))) > outline.slack
    if searched:
        ellipses = ellipses_of(np.frombuffer(b"".join(searched.values()), CANDIDATE))
        runs, points = Runs.of([len(rows[i]) for i in searched]), [rows[i].points for i in searched]
        moved = ellipses[runs.owner].distance(as_complex(np.concatenate(points))[:, None])[:, 0]
        most = np.array([outlines[i].slack + _FARTHEST * outlines[i].blur for i in searched])
        most = np.minimum(most, ellipses.mean)
        # The rim of a solid may be faint, and lie well outside its steepest slope.
        most += 0.2 * ellipses.mean * [rows[i].columns["profile"] in SOLIDS for i in searched]
        moves[list(searched)] = usual = runs.quantile(moved, known := np.isfinite(moved))
        astray[list(searched)] = np.abs(usual) > most
        spread = runs.mean((moved - usual[runs.owner]) ** 2, known)
        ragged = np.array([*searched])[spread > (_RAGGED * ellipses.minor) ** 2]
        fits = fit_edges([rows[i] for i in ragged], request.fit) if len(ragged) else []
        astray[ragged] |= np.array([fit.posterior.separation < _CLOSED for fit in fits], bool)
    return astray, moves


def _samples(rows: list[EdgePoints]) -> Array:
    """Points along each, without the vague ones, such as those where a relief fades."""
    share = np.linspace(0, 1, _SAMPLES)
    firm = (row.points[row.sigma <= 2 * np.sort(row.sigma)[len(row) // 2]] for row in rows)
    return as_complex(np.array([p[np.rint(share * (len(p) - 1)).astype(int)] for p in firm]))


def _ellipses(points: Array) -> Ellipses:
    return Ellipses.through(points, np.ones(points.shape), np.full(len(points), 1e-3))


def right_size(rows: list[EdgePoints], request: ImageRequest) -> list[bool]:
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
    number[kept] = np.unique(number[kept], return_inverse=True)[1]
    return [
        replace(rows[i], columns={**rows[i].columns, "object": int(number[i])})
        for i in kept[np.lexsort((ellipses.radius[kept], number[kept]))]
    ]


def _twins(ellipses: Ellipses, number: Array) -> Array:
    """One of each two outlines that were measured as one, such as the two sides of a band."""
    known = np.flatnonzero(np.isfinite(ellipses.center + ellipses.radius))
    larger, smaller = (known[each] for each in ellipses[known].neighbours())
    first, second = ellipses[larger], ellipses[smaller]
    together = (number[larger] == number[smaller]) | (abs(first.center - second.center) < _SAME)
    same = together & (abs(first.radius - second.radius) < 1)
    return np.isin(np.arange(len(number)), larger[same])
