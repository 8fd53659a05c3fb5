"""Results as tables for people: named axes, degrees, and an error beside every value."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.compiled import Floats
from ..core.errors import check_choice
from ..core.geometry.kinds import KINDS, PARABOLA
from ..core.geometry.parameters import wrap
from ..core.points.record import Record
from ..core.uncertainty.estimate import round_to_error
from ..core.uncertainty.flags import flags_of_each
from ..core.uncertainty.marginals import Marginals
from .columns import CONTACT_ANGLES, INTENSITY, trailing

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
_LATER_MEASURES = ("perimeter", "equivalent_diameter")  # These follow the columns about the fit.

_IDENTITY = ("condition", "image", "file", "name", "curve", "label", "frame", "time", "track")


def make_table(records: Sequence[Record], marginals: Marginals, order: str = "yx") -> pd.DataFrame:
    """A row for each fit. The columns are the same for every kind; NaN marks what a kind lacks.

    They are: what identifies the fit (such as `label` or `frame`); each measure and its `_err`;
    then `kind`, `sigma`, `n_points`, `unit`, `flags`, `dof`, `misfit` and `ok`; then
    `perimeter` and `equivalent_diameter`, and what only some fits have, such as `profile`.
    """
    check_choice("order", order, ("yx", "xy"))
    records, posterior = list(records), marginals.posterior
    names = dict.fromkeys(name for record in records for name in record.columns)
    given = {name: [r.columns.get(name) for r in records] for name in names}
    last = trailing(names)
    table: dict[str, Any] = {name: given[name] for name in names if name not in last}
    table |= measure_columns(marginals, order, _MEASURES)
    table |= {
        "kind": _text(kind_names(marginals)),
        "sigma": np.array([record.sigma for record in records], dtype=float),
        "n_points": np.array([record.inliers.sum() for record in records], dtype=np.int64),
        "unit": _text([record.calibration.unit for record in records]),
        "flags": _text([*map(_flag_text, flags_of_each(records, posterior))]),
        "dof": posterior.dof.copy(),
        "misfit": np.array([record.misfit for record in records], dtype=float),
        "ok": posterior.ok,
    }
    table |= measure_columns(marginals, order, _LATER_MEASURES)
    return pd.DataFrame(table | {name: given[name] for name in last})


def _text(values: list[str]) -> Any:
    """A column of text, even if it is empty. A Series would make the table align its rows."""
    return values or pd.Series(values, dtype=str)


def chosen_columns(table: pd.DataFrame, columns: str) -> pd.DataFrame:
    """All of a table; or what says which object a row is, and its main measures."""
    check_choice("columns", columns, ("all", "brief"))
    if columns == "all":
        return table
    measures = (name + part for name in _main_measures(table) for part in ("", "_err"))
    names = [*_IDENTITY, "number", *measures]
    names += ["scale_err", "unit", "profile", "edited", "flags"]
    return table[[n for n in names if n in table and (table[n].notna().any() or not len(table))]]


def _main_measures(table: pd.DataFrame) -> list[str]:
    all_round = set(table["kind"]) <= {"circle", "sphere", ""}
    axes = ["semi_major", "semi_middle", "semi_minor", "equivalent_diameter"]
    names = [f"{place}_{axis}" for place in ("center", "vertex") for axis in "xyz"]
    names += ["radius"] if all_round else axes
    names += ["volume", "focal_length", "order", "tilt_x", "tilt_y", "curvature_1", "curvature_2"]
    names += ["angle_deg"] * (not all_round) + ["width", *CONTACT_ANGLES]
    names += [name for name in table if INTENSITY.fullmatch(name)]
    return [name for name in names if f"{name}_err" in table]


def rows_table(
    records: Sequence[Any], measures: Sequence[dict[str, Any]], names: Sequence[str]
) -> pd.DataFrame:
    """The same layout for any other result. `measures` has each row's value of the `names`."""
    given = dict.fromkeys(name for record in records for name in record.columns)
    last = trailing(given)
    about = [
        {"unit": r.calibration.unit, "flags": _flag_text(dict(r.flags)), "dof": r.dof, "ok": r.ok}
        for r in records
    ]
    rows = [{**r.columns, **a, **m} for r, a, m in zip(records, about, measures, strict=True)]
    first = [name for name in given if name not in (*last, *names)]
    return pd.DataFrame(rows, columns=[*first, *names, "unit", "flags", "dof", "ok", *last])


def kind_names(marginals: Marginals) -> list[str]:
    """Each fit's kind; '' if it failed."""
    return [KINDS[code] if code else "" for code in marginals.codes]


def measure_columns(
    marginals: Marginals, order: str = "yx", measures: Sequence[str] = _MEASURES + _LATER_MEASURES
) -> dict[str, Floats]:
    """Each measure's column, followed by that of its error."""
    columns = {}
    for measure in measures:
        for column, (value, error) in _columns(marginals, measure, order).items():
            columns[column], columns[f"{column}_err"] = value, error
    return columns


def _columns(marginals: Marginals, measure: str, order: str) -> dict[str, tuple[Floats, Floats]]:
    position, estimate = measure in ("center", "vertex"), marginals.get(measure)
    count = len(marginals.codes)
    blank = np.full((count, 2) if position else count, np.nan)
    value, std = (blank, blank) if estimate is None else (estimate.value, estimate.std)
    if position:
        return {f"{measure}_{a}": (value[:, order.index(a)], std[:, order.index(a)]) for a in "xy"}
    if measure != "angle":
        return {measure: (value, std)}
    if order == "yx":
        value = np.pi / 2 - value
        value = np.where(marginals.codes == PARABOLA, wrap(value, 2 * np.pi), wrap(value, np.pi))
    return {"angle_deg": (np.degrees(value), np.degrees(std))}


def _flag_text(flags: dict[str, str]) -> str:
    """The flags' names; for a fit that failed, the reason too."""
    return "; ".join(f"{name}: {flags[name]}" if name == "failed" else name for name in flags)


def readable_table(table: pd.DataFrame) -> pd.DataFrame:
    """The main columns as text, each value rounded to its error; empty columns are left out."""
    first = next(i for i, name in enumerate(table) if f"{name}_err" in table)
    shown = table.iloc[:, :first].copy()
    for column in _main_measures(table):
        if table[column].notna().any() and column != "equivalent_diameter":
            shown[column] = _rounded(table, column)
    if "time" in table:
        shown["time"] = ["" if pd.isna(time) else f"{time:.6g}" for time in table["time"]]
    owners = [name for name in ("frame", "object") if name in table]
    nested = ["object"] if "object" in table and table[owners].duplicated().any() else []
    named = [name for name in ("pattern", "profile", "edited", "condition") if name in table]
    return shown.join(table[[*nested, *named, "kind", "unit", "flags"]])


def _rounded(table: pd.DataFrame, column: str) -> list[str]:
    pairs = zip(table[column], table[f"{column}_err"], strict=True)
    return ["" if pd.isna(value) else round_to_error(value, error) for value, error in pairs]
