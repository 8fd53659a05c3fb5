"""Plots of a table of results: the histogram of a measure, and a measure against the frame."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..core.errors import FitError, check_choice
from ..core.geometry.measures import MEASURES
from .fits import given_or_new
from .palette import NAMED

_LENGTHS = (
    "center_x",
    "center_y",
    "vertex_x",
    "vertex_y",
    "sigma",
    "width",
    "roughness",
    "profile",
)
_MOST_BINS = 60


def numeric_columns(table: pd.DataFrame) -> list[str]:
    return [
        str(n) for n, column in table.items() if column.dtype.kind in "iuf" and column.notna().any()
    ]


def axis_label(table: pd.DataFrame, column: str) -> str:
    """A column's name, with its unit if it has one."""
    measure = column.removesuffix("_err")
    power = MEASURES[measure].power if measure in MEASURES else int(measure in _LENGTHS)
    if not power or column == "profile":
        return column
    return f"{column} ({', '.join(table['unit'].unique())}{'²' * (power == 2)})"


def _check(table: pd.DataFrame, measure: str) -> None:
    if not table["ok"].any():
        raise FitError("There is no fit to plot.")
    check_choice("measure", measure, numeric_columns(table))


def plot_histogram(table: pd.DataFrame, measure: str, ax: Axes | None = None) -> Axes:
    _check(table, measure)
    ax, values = given_or_new(ax), table[measure].to_numpy(float)
    values = values[np.isfinite(values)]
    bins = int(np.clip(2 * np.sqrt(len(values)), 1, _MOST_BINS))
    ax.hist(
        values, bins if np.ptp(values) > 1e-9 * np.abs(values).max() else 1, color=NAMED[1], ec="w"
    )
    ax.set_xlabel(axis_label(table, measure), parse_math=False)
    ax.set_ylabel("count")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_tracks(table: pd.DataFrame, measure: str, ax: Axes | None = None) -> Axes:
    """A line for each track, in a band of ± one standard error; with no tracks, a point a fit.

    Each line's `rows` are the table's rows of its points.
    """
    if "frame" not in table:
        raise FitError("These fits are of one image, so they have no frames to plot against.")
    _check(table, measure)
    ax, table = given_or_new(ax), table[table["ok"]].sort_values("frame", kind="stable")
    tracked = "track" in table
    groups = table.groupby("track") if tracked else [(0, table)]
    for (track, rows), color in zip(groups, cycle(NAMED)):
        frames, values = rows["frame"].to_numpy(), rows[measure].to_numpy(float)
        errors = rows[f"{measure}_err"].to_numpy(float) if f"{measure}_err" in rows else 0 * values
        low, high = values - errors, values + errors
        if tracked:
            ax.fill_between(frames, low, high, color=color, alpha=0.35, linewidth=0)
        else:
            ax.vlines(frames, low, high, color=color, alpha=0.6)
        style = ".-" if tracked else "."
        (line,) = ax.plot(frames, values, style, color=color, markersize=4, label=f"track {track}")
        line.rows = rows.index.to_numpy()  # type: ignore[attr-defined]
    if tracked and 1 < table["track"].nunique() <= len(NAMED):
        ax.legend(frameon=False)
    ax.set_xlabel("frame")
    ax.set_ylabel(axis_label(table, measure), parse_math=False)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax
