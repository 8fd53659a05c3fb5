"""The brightness across an outline, with the profile that was fitted to it."""

import numpy as np
from matplotlib.axes import Axes

from ..core.edge_points import EdgePoints
from ..core.errors import FitError
from ..imaging.profiles import PROFILES

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_MEASURED, _MODEL = "#0072B2", "#E69F00"


def plot_profile(edges: EdgePoints, ax: Axes | None = None) -> Axes:
    """Draw on `ax`, or on a new pyplot figure. The outline that is reported lies at 0."""
    if edges.section is None:
        raise FitError("This fit has no brightness profile: it was not measured across an edge.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot()
    section, name = edges.section, edges.columns.get("profile", "")
    distance = section.distance * edges.calibration.pixel_size
    ax.errorbar(
        distance, section.brightness, section.error, fmt=".", color=_MEASURED, label="image"
    )
    ax.plot(distance, section.model, color=_MODEL, label=name or "model")
    outline = PROFILES.get(name, "the outline")
    ax.axvline(0, color="0.5", linestyle="--", linewidth=1, label=outline)
    if np.isfinite(width := edges.columns.get("width") or np.nan):
        ax.axvspan(-width / 2, width / 2, color="0.5", alpha=0.15, linewidth=0)
    ax.set_xlabel(f"distance outside the outline ({edges.unit})", parse_math=False)
    ax.set_ylabel("brightness")
    ax.legend(frameon=False, fontsize="small")
    return ax
