"""Results as tables for people: named axes, degrees, and an error beside every value."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.compiled import Floats
from ..core.errors import check_choice
from ..core.estimate import round_to_error
from ..core.flags import all_flags
from ..core.geometry import wrap
from ..core.result import ConicFit
from ..core.results import ConicFits

_MEASURES = (
    "center",
    "semi_major",
    "semi_minor",
    "angle",
    "radius",
    "axis_ratio",
    "eccentricity",
    "area",
    "vertex",
    "focal_length",
)


def make_table(result: Any, order: str = "yx") -> pd.DataFrame:
    """A row for each fit. The columns are the same for every kind; NaN marks what a kind lacks.

    They are: what identifies the fit (such as `label` or `frame`); each measure and its `_err`;
    then `kind`, `sigma`, `n_points`, `unit`, `flags`, `dof`, `misfit` and `ok`.
    """
    check_choice("order", order, ("yx", "xy"))
    fits = ConicFits([result._record]) if isinstance(result, ConicFit) else result
    records = list(fits._records)
    names = dict.fromkeys(name for record in records for name in record.columns)
    table: dict[str, Any] = {name: [r.columns.get(name) for r in records] for name in names}
    for measure in _MEASURES:
        for column, (value, error) in _columns(fits, measure, order).items():
            table[column], table[f"{column}_err"] = value, error
    table |= {
        "kind": pd.Series(fits.kind, dtype=str),
        "sigma": fits.sigma,
        "n_points": np.array([record.inliers.sum() for record in records], dtype=np.int64),
        "unit": pd.Series([record.calibration.unit for record in records], dtype=str),
        "flags": pd.Series([_flag_text(all_flags(record)) for record in records], dtype=str),
        "dof": fits.dof,
        "misfit": fits.misfit,
        "ok": fits.ok,
    }
    return pd.DataFrame(table)


def _columns(fits: ConicFits, measure: str, order: str) -> dict[str, tuple[Floats, Floats]]:
    position, estimate = measure in ("center", "vertex"), getattr(fits, measure)
    blank = np.full((len(fits), 2) if position else len(fits), np.nan)
    value, std = (blank, blank) if estimate is None else (estimate.value, estimate.std)
    if position:
        return {f"{measure}_{a}": (value[:, order.index(a)], std[:, order.index(a)]) for a in "xy"}
    if measure != "angle":
        return {measure: (value, std)}
    if order == "yx":
        value = np.pi / 2 - value
        value = np.where(fits.kind == "parabola", wrap(value, 2 * np.pi), wrap(value, np.pi))
    return {"angle_deg": (np.degrees(value), np.degrees(std))}


def _flag_text(flags: dict[str, str]) -> str:
    """The flags' names; for a fit that failed, the reason too."""
    return "; ".join(f"{name}: {flags[name]}" if name == "failed" else name for name in flags)


def readable_table(result: Any, order: str = "yx") -> pd.DataFrame:
    """The main columns as text, each value rounded to its error; empty columns are left out."""
    table = make_table(result, order)
    shown = table.iloc[:, : table.columns.get_loc("center_x")].copy()
    axes = ["radius"] if (table["kind"] == "circle").all() else ["semi_major", "semi_minor"]
    positions = ["center_x", "center_y", "vertex_x", "vertex_y"]
    for column in [*positions, *axes, "focal_length", "angle_deg"]:
        if table[column].notna().any():
            pairs = zip(table[column], table[f"{column}_err"], strict=True)
            shown[column] = ["" if np.isnan(v) else round_to_error(v, e) for v, e in pairs]
    return shown.join(table[["kind", "unit", "flags"]])
