"""The brightness across an outline, or a population's, with the profile that was fitted to it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..core.edge_points import CrossSection, EdgePoints
from ..core.errors import FitError
from ..core.points.record import Record
from ..imaging.profiles import PROFILES
from .palette import NAMED

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_MEASURED, _MODEL = "#0072B2", "#E69F00"
_PLACES = 48
_MOST_POPULATIONS = 4  # More could not be told apart in one plot.


def plot_profile(edges: EdgePoints, ax: Axes | None = None) -> Axes:
    """Draw on `ax`, or on a new pyplot figure. The outline that is reported lies at 0."""
    if edges.section is None:
        raise FitError("This fit has no brightness profile: it was not measured across an edge.")
    ax = _axes(ax, edges.unit)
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
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_populations(records: Sequence[Record], ax: Axes | None = None) -> Axes:
    """The largest populations' mean cross-sections as dots, and their mean models as lines."""
    groups: dict[tuple[int, str], list[EdgePoints]] = {}
    for record in records:
        if record.posterior.ok and record.edges is not None and record.edges.section is not None:
            key = record.columns.get("population") or 0, record.columns.get("profile", "")
            groups.setdefault(key, []).append(record.edges)
    if not groups:
        raise FitError("These fits have no brightness profile: none was measured across an edge.")
    largest = sorted(groups, key=lambda key: -len(groups[key]))[:_MOST_POPULATIONS]
    ax = _axes(ax, groups[largest[0]][0].unit)
    for (number, name), color in zip(largest, NAMED, strict=False):
        members = groups[number, name]
        mean = _mean_section(members)
        error = np.median([_profile_error(each) for each in members])
        label = f"{number}: {name}, n = {len(members)}" + f", ± {error:.2g}" * bool(error)
        ax.errorbar(mean.distance, mean.brightness, mean.error, fmt=".", color=color)
        ax.plot(mean.distance, mean.model, color=color, label=label)
        ax.axvspan(-error, error, color=color, alpha=0.2, linewidth=0)
    ax.axvline(0, color="0.5", linestyle="--", linewidth=1, label="outline")
    others = f" ({len(largest)} of {len(groups)})" * (len(groups) > len(largest))
    ax.legend(frameon=False, fontsize="small", title=f"population{others}")
    return ax


def _profile_error(edges: EdgePoints) -> float:
    return float(np.linalg.norm(edges.systematic, axis=1).max()) * edges.calibration.pixel_size


def _mean_section(members: list[EdgePoints]) -> CrossSection:
    """In world units, as far as most of them reach. One that ends sooner keeps its last value."""
    sections = [(e.section, e.calibration.pixel_size) for e in members if e.section is not None]
    ends = np.median([section.distance[[0, -1]] * size for section, size in sections], axis=0)
    pooled = np.concatenate([section.distance * size for section, size in sections])
    pooled = pooled[(pooled >= ends[0]) & (pooled <= ends[1])]  # They lie closest at the outline.
    distance = np.quantile(pooled, np.linspace(0, 1, min(_PLACES, len(pooled))))
    values = np.array(
        [
            [np.interp(distance, s.distance * size, v) for v in (s.brightness, s.model, s.error)]
            for s, size in sections
        ]
    )
    brightness, model, _ = values.mean(axis=0)
    error = np.linalg.norm(values[:, 2], axis=0) / len(values)
    return CrossSection(distance, brightness, error, model)


def _axes(ax: Axes | None, unit: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot()
    ax.set_xlabel(f"distance outside the outline ({unit})", parse_math=False)
    ax.set_ylabel("brightness")
    return ax
