"""Plots of a table of results: the histogram of a measure, and a measure against the frame."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..core.compiled import Floats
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
    if column.startswith("rim_excess_"):
        return f"{column} (brightness × {', '.join(table['unit'].unique())})"
    if not power or column == "profile":
        return column
    return f"{column} ({', '.join(table['unit'].unique())}{'²' * (power == 2)})"


def _check(table: pd.DataFrame, measure: str) -> None:
    if not table["ok"].any():
        raise FitError("There is no fit to plot.")
    check_choice("measure", measure, numeric_columns(table))


def plot_histogram(
    table: pd.DataFrame,
    measure: str,
    ax: Axes | None = None,
    by: str | None = None,
    bins: Any = "auto",
    captions: dict[Any, str] | None = None,
) -> Axes:
    """Groups are overlaid, on the same bins, each as shares of its own count."""
    _check(table, measure)
    if by is not None:
        check_choice("column", by, list(table.columns))
    rows = table[np.isfinite(table[measure].to_numpy(float))]
    groups = [(None, rows)] if by is None else list(rows.groupby(by, sort=False))
    edges = _bin_edges(rows[measure].to_numpy(float), bins, len(groups))
    ax = given_or_new(ax)
    for (name, part), color in zip(groups, cycle(NAMED)):
        values = part[measure].to_numpy(float)
        if by is None:
            ax.hist(values, edges, color=NAMED[1], ec="w")
            ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        else:
            # With a space, a leading _ does not hide it.
            label = f" {name}: {(captions or {}).get(name, f'n = {len(values)}')}"
            shares = np.full(len(values), 1 / len(values))
            style: dict[str, Any] = {"fc": (color, 0.35), "ec": color, "histtype": "stepfilled"}
            ax.hist(values, edges, weights=shares, label=label, **style)
    for text in ax.legend(frameon=False).get_texts() if by and groups else ():
        text.set_parse_math(False)
    ax.set_xlabel(axis_label(table, measure), parse_math=False)
    ax.set_ylabel("count" if by is None else "share")
    return ax


def _bin_edges(values: Floats, bins: Any, groups: int) -> list[float]:
    if isinstance(bins, str) and bins == "auto":
        varied = len(values) and np.ptp(values) > 1e-9 * np.abs(values).max()
        bins = (
            int(np.clip(2 * np.sqrt(len(values) / max(groups, 1)), 1, _MOST_BINS)) if varied else 1
        )
    try:
        if not (np.isscalar(bins) and not isinstance(bins, str) and np.asarray(bins) > 10_000):
            return np.histogram_bin_edges(values, bins).tolist()
    except (TypeError, ValueError):
        pass
    raise FitError(f"bins must be 'auto', a count up to 10,000, or rising edges, not {bins!r}.")


def plot_tracks(
    table: pd.DataFrame, measure: str, ax: Axes | None = None, against: str = "frame"
) -> Axes:
    """A line for each track, in a band of ± one standard error; with no tracks, a point a fit.

    Each line's `rows` are the table's rows of its points.
    """
    if "frame" not in table:
        raise FitError("These fits are of one image, so they have no frames to plot against.")
    _check(table, measure)
    check_choice("against", against, [name for name in ("frame", "time") if name in table])
    ax, table = given_or_new(ax), table[table["ok"]].sort_values("frame", kind="stable")
    tracked = "track" in table
    groups = (
        table.groupby([k for k in ("image", "track") if k in table]) if tracked else [(0, table)]
    )
    for (track, rows), color in zip(groups, cycle(NAMED)):
        frames, values = rows[against].to_numpy(float), rows[measure].to_numpy(float)
        errors = rows[f"{measure}_err"].to_numpy(float) if f"{measure}_err" in rows else 0 * values
        low, high = values - errors, values + errors
        if tracked:
            ax.fill_between(frames, low, high, color=color, alpha=0.35, linewidth=0)
        else:
            ax.vlines(frames, low, high, color=color, alpha=0.6)
        label = f"track {'.'.join(map(str, np.ravel(track)))}"
        style = ".-" if tracked else "."
        (line,) = ax.plot(frames, values, style, color=color, markersize=4, label=label)
        line.rows = rows.index.to_numpy()  # type: ignore[attr-defined]
    if tracked and 1 < table["track"].nunique() <= len(NAMED):
        ax.legend(frameon=False)
    ax.set_xlabel("frame" if against == "frame" else "time (s)")
    ax.set_ylabel(axis_label(table, measure), parse_math=False)
    ax.xaxis.set_major_locator(MaxNLocator(integer=against == "frame"))
    return ax
