"""A figure to publish: the image with its curves, shading, numbers and a scale bar."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from ..core.calibration import PIXELS, Calibration
from ..core.compiled import Array
from ..core.geometry.kinds import CIRCLE, ELLIPSE
from ..core.geometry.parameters import Geometry
from ..core.points.posterior import Posterior
from ..core.points.record import Record
from .artists import Numbers, show_image
from .charts import axis_label
from .fits import for_display, magnification, plot_fits
from .palette import NAMED, PALETTE, RAMP, Coloring, color_rows

_INCHES = 7.0  # The longer side: two columns of a journal.
_BAR_SHARE = 0.25  # The scale bar takes up to this much of the width.
# White on a dark patch can be read on any image, and stays text in SVG and PDF.
_INK: dict[str, Any] = {"color": "w", "bbox": {"fc": "k", "lw": 0, "alpha": 0.55, "pad": 1}}


def image_figure(
    records: Sequence[Record],
    table: pd.DataFrame,
    image: Array,
    *,
    numbers: bool,
    scale_bar: bool,
    color_by: str | None,
    magnify: float | None,
    levels: Sequence[float],
) -> Figure:
    """`table` has the records' rows, with their numbers as a column or as its index."""
    calibration = records[0].calibration if records else PIXELS
    sides = np.hypot(*calibration.linear)
    size = _INCHES * sides * image.shape[:2] / max(image.shape[:2] * sides)
    figure = Figure(figsize=(max(size[1], 3) + bool(color_by), size[0] + 0.3), layout="compressed")
    ax = figure.add_subplot()
    show_image(ax, for_display(image), sides[0] / sides[1])
    ax.set_axis_off()
    if magnify is None:
        fitted = [record for record in records if record.posterior.ok]
        magnify = magnification(fitted, max(image.shape[:2]), in_pixels=True)
    colors = None
    if color_by is not None:
        coloring = color_rows(table, color_by)
        colors = [PALETTE[i] for i in coloring.indices]
        _key(figure, ax, coloring, axis_label(table, color_by))
    plot_fits(records, ax, magnify, levels=levels, colors=colors, points=False)
    ax.collections[-1].set_linewidth(np.clip(12 / np.sqrt(len(records) or 1), 0.4, 1.2))
    if numbers:
        _number(ax, records, table.get("number", table.index))
    if scale_bar:
        _scale_bar(ax, calibration, image.shape[1])
    if len(levels):
        magnified = f", errors ×{magnify:g}" * (magnify != 1)
        figure.supxlabel(f"Shading: {', '.join(f'{x:g}' for x in levels)}σ{magnified}", size=8)
    return figure


def _number(ax: Axes, records: Sequence[Record], numbers: Any) -> None:
    """Each row's number: above its centre, or on its curve if rings share that or it is far."""
    shown = [(r, str(n)) for r, n in zip(records, numbers, strict=True) if r.posterior.ok]
    if not shown:
        return
    p = Posterior.stack([record.posterior for record, _ in shown])
    with np.errstate(all="ignore"):
        central = np.isin(p.code, (ELLIPSE, CIRCLE)) & (np.hypot(*Geometry(p.mean.T).center) < 0.3)
    sharing = KDTree(p.origin).query_ball_point(p.origin, 0.3 * p.scale)
    places = []
    for i, (record, _) in enumerate(shown):
        points = record.points[record.inliers]
        alone = central[i] and min(sharing[i]) == i
        place = p.origin[i] if alone else points[np.argmin(points.sum(axis=1))]
        places.append(record.calibration.to_pixels(place)[::-1])
    size = np.clip(60 / np.sqrt(len(records)), 3, 9)
    ax.add_artist(Numbers([text for _, text in shown], np.array(places), size))


def _scale_bar(ax: Axes, calibration: Calibration, columns: int) -> None:
    """The longest bar of 1, 2 or 5 times a power of ten that fits, at the bottom right."""
    width = columns * np.hypot(*calibration.linear[:, 1])
    lengths = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(_BAR_SHARE * width))
    length = lengths[lengths <= _BAR_SHARE * width * (1 + 1e-9)].max()
    ends = np.array([0.96 - length / width, 0.96])
    rim = [withStroke(linewidth=4.2, foreground="k")]
    style: dict[str, Any] = {"color": "white", "linewidth": 3, "solid_capstyle": "butt"}
    bar = Line2D(
        ends, [0.04] * 2, transform=ax.transAxes, path_effects=rim, gid="scale-bar", **style
    )
    ax.add_artist(bar)
    where: dict[str, Any] = {
        "xycoords": ax.transAxes,
        "xytext": (0, 7),
        "textcoords": "offset points",
    }
    text = f"{length:g} {calibration.unit}"
    ax.annotate(text, (ends.mean(), 0.04), ha="center", size=10, parse_math=False, **where, **_INK)


def _key(figure: Figure, ax: Axes, coloring: Coloring, label: str) -> None:
    if coloring.limits is not None:
        ramp = ScalarMappable(Normalize(*coloring.limits), ListedColormap(list(RAMP)))
        figure.colorbar(ramp, ax=ax, fraction=0.04).set_label(label, parse_math=False)
    elif 0 < len(coloring.names) <= len(NAMED):  # With more, the colours repeat and name nothing.
        keys = [Line2D([], [], color=color) for color in coloring.names.values()]
        legend = figure.legend(keys, coloring.names, loc="outside right upper", title=label)
        for text in legend.get_texts():
            text.set_parse_math(False)
