"""The plots of a ring pattern: its radial profile, and the line of its orders."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.rings.pattern import RingPattern

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
_MARKERS = "os^vD"


def plot_radial_profile(pattern: RingPattern, unit: str, ax: "Axes | None" = None) -> "Axes":
    """The profile within its standard error, with a line at each ring."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 4), layout="constrained")[1]
    _draw_profile(pattern, unit.replace("$", r"\$"), ax)
    for mark in pattern.marks:
        ax.axvline(mark, color=_COLOURS[0], linewidth=0.8, alpha=0.7, zorder=0)
    return ax


def _draw_profile(pattern: RingPattern, unit: str, ax: "Axes") -> None:
    from matplotlib import rcParams

    ink, x, y = rcParams["axes.edgecolor"], pattern.distances, pattern.intensities
    ax.plot(x, y, color=ink, linewidth=0.8)
    errors = pattern.intensity_errors
    ax.fill_between(x, y - errors, y + errors, color=ink, alpha=0.25, linewidth=0)
    ax.set(xlabel=f"radius ({unit})", ylabel="mean intensity")
    ax.margins(x=0)


def plot_orders(line: Any, figure: "Figure | None" = None) -> "Figure":
    """Draw three panels on `figure`, which is cleared first, or on a new pyplot figure."""
    from matplotlib import rcParams
    from matplotlib.ticker import MaxNLocator

    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(6, 7))
    figure.clear()
    figure.set_layout_engine("constrained")
    top, middle, bottom = figure.subplots(3, height_ratios=(3, 2, 3))
    middle.sharex(top)
    pattern, unit = line._pattern, line.unit.replace("$", r"\$")
    errors = np.sqrt(np.diag(pattern.covariance))
    span = np.array([min(line.orders.min(), 0), line.orders.max()])
    ink = rcParams["axes.edgecolor"]
    _draw_profile(pattern, unit, bottom)
    middle.axhline(0, color=ink, linewidth=0.6)
    for index, intercept in enumerate(np.atleast_1d(line.intercept.value)):
        mine, colour = line.component == index, _COLOURS[index % len(_COLOURS)]
        marker = _MARKERS[index % len(_MARKERS)]
        top.plot(span, line.slope.value * span + intercept, color=colour, linewidth=0.8)
        top.plot(line.orders[mine], pattern.squares[mine], marker, color=colour, markersize=4)
        if line.distortion is not None:
            bent = (pattern.squares - line.residuals)[mine]
            top.plot(line.orders[mine], bent, color=colour, linewidth=0.8, linestyle="--")
        middle.errorbar(
            line.orders[mine],
            line.residuals[mine],
            errors[mine],
            fmt=marker,
            color=colour,
            markersize=4,
        )
        for mark in pattern.marks[mine]:
            bottom.axvline(mark, color=colour, linewidth=0.8, alpha=0.7, zorder=0)
    top.set_title(f"slope {line.slope} {unit}²", fontsize="medium")
    top.set_ylabel(f"r² ({unit}²)")
    top.tick_params(labelbottom=False)
    middle.set(xlabel="order", ylabel=f"residual ({unit}²)")
    middle.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
