"""Fits drawn with matplotlib: points, curves, 1, 2 and 3σ shading, and centres."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline

from ..core.calibration import PIXELS, Calibration
from ..core.compiled import Array, Floats
from ..core.errors import FitError
from ..core.geometry.kinds import CIRCLE, ELLIPSE
from ..core.points.posterior import Posterior
from ..core.points.record import Record, common_unit
from ..core.uncertainty.bands import band_mesh, band_width
from ..core.uncertainty.center_regions import center_mesh
from ..core.uncertainty.estimate import round_to_error
from ..core.uncertainty.marginals import Marginals
from ..core.uncertainty.mesh import Mesh
from ..core.uncertainty.on_curve import line_crossings
from ..io.atomic import replacing
from ..io.limits import FilePath
from ..io.saved import PICTURES
from . import crowds
from .artists import show_image

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_CURVE, _SHADE, _POINT, _REJECTED = "#E69F00", "#56B4E9", "#009E73", "#CC79A7"
_OPACITY = {1: 0.75, 2: 0.5, 3: 0.25}
_FADE_STEPS = 8  # Vector formats have no gradients that all viewers draw, so a fade goes in steps.
_ANGLE = "contact_angle_{}_deg"
_INCHES, _DPI = 8.0, 150


def given_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots()[1]


def plot_fits(
    fits: Sequence[Record],
    ax: Axes | None = None,
    magnify: float = 1.0,
    *,
    levels: Sequence[float] = tuple(_OPACITY),
    colors: Sequence[Any] | None = None,
    points: bool = True,
) -> Axes:
    """Draw in world units, with y down; or in pixels, on axes where `imshow` has put an image.

    `colors` has one for each fit's curve.
    """
    ax = given_or_new(ax)
    fresh, in_pixels = not ax.has_data(), _shows_pixels(ax)
    records = [record for record in fits if record.posterior.ok]
    kept_view = (ax.get_xlim(), ax.get_ylim()) if ax.images else None
    view = np.sort(kept_view, axis=1)[::-1].T if kept_view else _view(records)

    def frame(record: Record) -> Calibration:
        return record.calibration if in_pixels else PIXELS

    def xy(record: Record, points: Floats) -> Floats:
        return frame(record).to_pixels(points)[..., ::-1]

    curves, curve_colors, meshes = list[Floats](), [], []
    colors = [_CURVE] * len(fits) if colors is None else colors
    left = dict(enumerate(c for c, fit in zip(colors, fits, strict=True) if fit.posterior.ok))
    if len(records) > crowds.FEWEST:
        matrices = np.array([frame(record).matrix for record in records])
        sizes = np.ptp(view, axis=0).max() * np.sqrt(np.abs(np.linalg.det(matrices)))
        batch = Posterior.stack([record.posterior for record in records])
        rows, *polygons = crowds.crowd(batch, levels, magnify, sizes)
        outlines, bands, regions = (_placed(each, matrices[rows]) for each in polygons)
        curves, curve_colors = list(outlines), [left.pop(row) for row in rows]
        for k, level in enumerate(np.unique(levels) if len(rows) else ()):
            _patch(ax, crowds.shaded(bands, regions, k), level, 1.0)
    for row, color in left.items():
        record = records[row]
        corners = frame(record).to_world(np.array([*view, view.diagonal(), view[::-1].diagonal()]))
        bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
        pieces = record.posterior.conic.outline(360, bounds)
        curves += [xy(record, piece) for piece in pieces]
        curve_colors += [color] * len(pieces)
        for make in (band_mesh, center_mesh):
            mesh = make(record, levels, magnify, bounds)
            meshes.append(mesh._replace(vertices=xy(record, mesh.vertices)))
    _shade(ax, Mesh.join(meshes))
    ax.add_collection(LineCollection(curves, colors=curve_colors, linewidths=0.8), autolim=False)

    size = 1.0 if ax.images else 4.0
    used = [xy(r, r.points[r.inliers]) for r in records if points]
    rejected = [xy(r, r.points[~r.inliers]) for r in records if points]
    center = Marginals.of(records).get("center")
    values = [] if center is None else center.value
    centers = [xy(r, c[None]) for r, c in zip(records, values, strict=False) if np.isfinite(c[0])]
    _mark(ax, used, marker="o", color=_POINT, markersize=size, markeredgewidth=0)
    _mark(ax, rejected, marker="x", color=_REJECTED, markersize=size + 1.5, markeredgewidth=0.6)
    _mark(ax, centers, marker="+", color=_CURVE, markersize=6, markeredgewidth=0.8)
    for record in records:
        if "baseline_x0" in record.columns:
            _baseline(ax, record, xy)
    if kept_view:
        ax.set(xlim=kept_view[0], ylim=kept_view[1])
    elif fresh:
        ax.set(xlim=view[:, 1], ylim=view[::-1, 0], aspect="equal")
        unit = common_unit(fits)
        ax.set_xlabel(f"x ({unit})", parse_math=False)
        ax.set_ylabel(f"y ({unit})", parse_math=False)
    else:
        ax.update_datalim(view[:, ::-1])
        ax.autoscale_view()
    return ax


def _baseline(ax: Axes, record: Record, xy: Callable[[Record, Floats], Floats]) -> None:
    """The line, with each contact angle beside the place where the curve meets it."""
    columns = record.columns
    ends = np.array([[columns[f"baseline_{axis}{end}"] for axis in "yx"] for end in (0, 1)])
    ax.add_artist(Line2D(*xy(record, ends).T, color=_POINT, linewidth=0.8, gid="baseline"))
    places = line_crossings(record.posterior[None], record.posterior.origin[None], *ends).points
    met = sorted(places.value[0][np.isfinite(places.value[0, :, 0])], key=lambda place: place[1])
    sides = [side for side in ("left", "right") if np.isfinite(columns[_ANGLE.format(side)])]
    for side, place in zip(sides, met, strict=False):
        text = round_to_error(*(columns[_ANGLE.format(side) + part] for part in ("", "_err")))
        style: dict[str, Any] = {"color": _POINT, "textcoords": "offset points", "xytext": (0, -4)}
        ax.annotate(f"{text}°", tuple(xy(record, place)), ha="center", va="top", size=9, **style)


def _shade(ax: Axes, mesh: Mesh) -> None:
    """A patch for each level and each step of its fading, the solid ones first."""
    triangles, levels = mesh.vertices[mesh.faces], mesh.levels[mesh.faces[:, 0]]
    steps = np.rint(_FADE_STEPS * mesh.opacity[mesh.faces].mean(axis=1))
    for step, level in product(range(_FADE_STEPS, 0, -1), np.unique(levels)):
        if (chosen := (steps == step) & (levels == level)).any():
            _patch(ax, _union(triangles[chosen]), level, step / _FADE_STEPS)


def _patch(ax: Axes, outline: Outline, level: float, opacity: float) -> None:
    alpha = np.interp(level, list(_OPACITY), list(_OPACITY.values())) * opacity
    style: dict[str, Any] = {"facecolors": _SHADE, "linewidths": 0, "alpha": alpha}
    ax.add_collection(PathCollection([outline], label=f"_{level:g}σ", **style), autolim=False)


def _placed(points: Floats, matrices: Floats) -> Floats:
    """Each fit's points (fits, ..., 2), through the inverse of its matrix, as (x, y)."""
    back = np.linalg.inv(matrices)[:, 1::-1]
    flat = points.reshape(len(points), np.prod(points.shape[1:-1]), 2)
    return (flat @ back[..., :2].mT + back[:, None, :, 2]).reshape(points.shape)


def _shows_pixels(ax: Axes) -> bool:
    """Whether there is an image, and it was given no extent of its own."""
    if not ax.images:
        return False
    left, right, *_ = ax.images[0].get_extent()
    return bool(left == -0.5 and right == ax.images[0].get_size()[1] - 0.5)


def _view(records: list[Record]) -> Floats:
    """The low and high (y, x) of a box around the points, and around ellipses of like size."""
    places = [_finite(record) for record in records] or [np.array([[0.0, 0.0], [1.0, 1.0]])]
    if records:
        batch = Posterior.stack([record.posterior for record in records])
        closed = np.isin(batch.code, (ELLIPSE, CIRCLE))
        spans = np.array([np.ptp(each, axis=0).max() for each in places])[closed]
        conics = replace(batch[closed].conic, known=ELLIPSE)
        a, b, sides = conics.semi_major, conics.semi_minor, conics.angle[:, None] - (0, np.pi / 2)
        reach = np.hypot(a[:, None] * np.cos(sides), b[:, None] * np.sin(sides))
        places += [(conics.center + side * reach)[a < 3 * spans] for side in (-1, 1)]
    points = np.concatenate(places)
    margin = 0.12 * np.ptp(points, axis=0).max()
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _finite(record: Record) -> Floats:
    return record.points[np.isfinite(record.points).all(axis=1)]


def _union(triangles: Floats) -> Outline:
    """One path of triangles that all wind one way, so that no seam shows between them."""
    (ax, ay), (bx, by) = np.moveaxis(triangles[:, 1:] - triangles[:, :1], 0, -1)
    wound = np.where((ax * by < ay * bx)[:, None, None], triangles[:, ::-1], triangles)
    return Outline.make_compound_path_from_polys(wound)


def _mark(ax: Axes, sets: list[Floats], **style: Any) -> None:
    if len(points := np.concatenate([np.empty((0, 2)), *sets])):
        ax.add_artist(Line2D(*points.T, linestyle="none", **style))


def save_overlay(
    path: FilePath, fits: Sequence[Record], image: Any = None, title: str = ""
) -> None:
    """Write a PNG, SVG or PDF of the fits, over their image if there is one.

    Shading that is too thin to see is magnified, and the legend says by how much.
    """
    records = [record for record in fits if record.posterior.ok]
    height, width = np.ptp(_view(records), axis=0) if image is None else image.shape[:2]
    longest = max(height, width)
    inches = np.maximum(_INCHES * np.array([width, height]) / longest, (6, 2))
    figure = Figure(figsize=(inches[0] + 0.7, inches[1] + 1.1), layout="constrained")
    ax = figure.add_subplot()
    if image is not None:
        show_image(ax, for_display(np.asarray(image)))
        ax.set(xlabel="x (px)", ylabel="y (px)")
    magnify = magnification(records, longest, in_pixels=image is not None)
    plot_fits(fits, ax, magnify)
    ax.set_title(title.encode(errors="replace").decode(), parse_math=False)
    magnified = f", errors ×{magnify:g}" if magnify > 1 else ""
    keys = [
        Line2D([], [], color=_CURVE, marker="+", label="fit and centre"),
        Patch(color=_SHADE, label=f"1, 2 and 3σ{magnified}"),
        Line2D([], [], color=_POINT, marker=".", linestyle="none", label="points"),
    ]
    if not all(record.inliers.all() for record in records):
        keys.append(Line2D([], [], color=_REJECTED, marker="x", linestyle="none", label="rejected"))
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
    write_figure(figure, path, _DPI)


def write_figure(figure: Figure, path: FilePath, dpi: float = 300) -> None:
    """Save as PNG, SVG or PDF, with text that stays text."""
    if (suffix := Path(path).suffix.lower()) not in PICTURES:
        raise FitError(
            f"Cannot tell a format from the name {path}. End it in {' '.join(PICTURES)}."
        )
    if engine := figure.get_layout_engine():  # Or else saving would draw everything twice.
        engine.execute(figure)
        figure.set_layout_engine(None)
    quick: Any = {"pil_kwargs": {"compress_level": 2}} if suffix == ".png" else {}
    with replacing(path) as file, rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(file, format=suffix[1:], dpi=dpi, **quick)


def for_display(image: Array) -> Array:
    """Grey or RGB bytes, with a few extreme pixels clipped."""
    if image.ndim == 3:
        image = image[..., :3] if image.shape[2] >= 3 else image[..., 0]
    step = max(image.shape[:2]) // 2000 + 1
    sample = image[::step, ::step].astype(float)
    sample = sample[np.isfinite(sample)]
    low, high = np.percentile(sample, (0.2, 99.8)) if sample.size else (0.0, 1.0)
    if low == high and sample.size:
        low, high = sample.min(), sample.max()
    shown = np.empty(image.shape, np.uint8)
    for top in range(0, len(image), 256):
        scaled = (image[top : top + 256] - np.float64(low)) / (high - low or 1.0)
        shown[top : top + 256] = np.rint(255 * np.nan_to_num(scaled.clip(0, 1)))
    return shown


def magnification(records: list[Record], view_size: float, in_pixels: bool) -> float:
    """The largest of 1, 2, 5, 10, … that leaves a typical 3σ band slim beside curve and picture."""
    room = []
    for record in records[:: len(records) // 100 + 1]:
        points = record.points[record.inliers]
        width = 3 * np.median(band_width(record, points))
        picture = view_size * (record.calibration.pixel_size if in_pixels else 1)
        if width > 1e-9 * picture:
            room.append(min(0.008 * picture, 0.06 * np.ptp(points, axis=0).max()) / width)
    steps = np.outer(10.0 ** np.arange(4), (1, 2, 5)).ravel()
    return float(steps[steps <= max(np.quantile(room, 0.25), 1)].max()) if room else 1.0
