"""The plot of a ring pattern's orders: the line, its residuals, and the radial profile."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
_MARKERS = "os^vD"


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
    bottom.plot(pattern.distances, pattern.intensities, color=ink, linewidth=0.8)
    middle.axhline(0, color=ink, linewidth=0.6)
    for index, intercept in enumerate(np.atleast_1d(line.intercept.value)):
        mine, colour = line.component == index, _COLOURS[index % len(_COLOURS)]
        marker = _MARKERS[index % len(_MARKERS)]
        top.plot(span, line.slope.value * span + intercept, color=colour, linewidth=0.8)
        top.plot(line.orders[mine], pattern.squares[mine], marker, color=colour, markersize=4)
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
    bottom.set(xlabel=f"radius ({unit})", ylabel="mean intensity")
    bottom.margins(x=0)
    return figure
