"""Ellipsoids from three sides."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.ellipsoids.record import EllipsoidRecord
from ..core.errors import FitError

_VIEWS = {"yx": (1, 2), "yz": (1, 0), "zx": (0, 2)}


def plot_solids(records: Sequence[EllipsoidRecord], volume: Any, figure: Figure | None) -> Figure:
    """Each one's outline, over the volume's mean along the third axis."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(8, 8))
    if volume is not None and np.ndim(volume) != 3:
        raise FitError(f"volume must have three axes, not the shape {np.shape(volume)}.")
    figure.clear()
    figure.set_layout_engine("constrained")
    steps = np.linalg.norm(records[0].calibration.linear, axis=0) if records else np.ones(3)
    ends = [r.in_voxels[0] + side * r.reach for r in records for side in (-1, 1)] or np.eye(3)
    z, y, x = steps * (np.ptp(ends, axis=0) if volume is None else np.shape(volume))
    layout = [["yx", "yz"], ["zx", "."]]
    axes = figure.subplot_mosaic(layout, width_ratios=(x, z), height_ratios=(y, z))  # type: ignore[arg-type]
    turn = np.linspace(0, 2 * np.pi, 65)
    for name, (down, across) in _VIEWS.items():
        ax = axes[name]
        if volume is None:
            ax.invert_yaxis()
        else:
            mean = np.asarray(volume.mean(axis=3 - down - across))
            ax.imshow(mean if down < across else mean.T, "gray")
        for row, record in enumerate(records):
            center, shape = (part[[down, across]] for part in record.in_voxels)
            outline = center[:, None] + np.linalg.cholesky(shape @ shape.T) @ [
                np.cos(turn),
                np.sin(turn),
            ]
            ax.plot(
                *outline[::-1],
                color="#E69F00",
                linewidth=0.8,
                scalex=volume is None,
                scaley=volume is None,
            )
            if name == "yx" and len(records) < 200:
                number = str(record.columns.get("number", row))
                ax.text(
                    center[1],
                    center[0],
                    number,
                    color="#56B4E9",
                    ha="center",
                    va="center",
                    clip_on=True,
                )
        ax.set(ylabel=name[0], xlabel=name[1], aspect=steps[down] / steps[across])
    return figure
