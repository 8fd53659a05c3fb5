"""The three maps of a fitted phase."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.compiled import Floats
from .fits import for_display


def plot_phase(phase: Floats, residual: Floats, image: Any, figure: Figure | None) -> Figure:
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(11, 3.6))
    figure.clear()
    figure.set_layout_engine("constrained")
    crests, shape, rest = figure.subplots(1, 3, sharex=True, sharey=True)
    crests.imshow(
        np.cos(2 * np.pi * phase) if image is None else for_display(np.asarray(image)), "gray"
    )
    inside = np.isfinite(phase)
    orders = np.arange(np.ceil(phase[inside].min()), phase[inside].max())
    if len(orders):
        crests.contour(phase, orders, colors="#E69F00", linewidths=0.8, linestyles="solid")
    if not inside.all():
        crests.contour(inside, [0.5], colors="#56B4E9", linewidths=0.8)
    crests.set_title("crests", fontsize="medium")
    y, x = np.indices(phase.shape)
    plane = np.stack([y**0, y, x], axis=-1)
    some = slice(None, None, 1 + int(inside.sum()) // 5000)
    level = phase - plane @ np.linalg.lstsq(plane[inside][some], phase[inside][some])[0]
    for ax, values, title in ((shape, level, "phase less its tilt"), (rest, residual, "left over")):
        reach = np.nanquantile(np.abs(values), 0.995)
        figure.colorbar(
            ax.imshow(values, "RdBu_r", vmin=-reach, vmax=reach), label="fringes", shrink=0.8
        )
        ax.set_title(title, fontsize="medium")
    return figure
