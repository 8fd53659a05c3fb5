"""A row for each ring pattern, so that a series' centre, slope and order reach a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import FitError
from ..core.uncertainty.estimate import Estimate

_IDENTITY = r"condition|image|file|frame(_\d+)?|time|pattern"
_SHAPE = ["axis_ratio", "angle_deg"]
_MEASURES = ["center_x", "center_y", *_SHAPE, "slope", "order", "splitting", "finesse"]
_COLUMNS = [name + part for name in _MEASURES for part in ("", "_err")]
_COLUMNS += ["n_rings", "unit", "flags"]
_AMBIGUOUS = 0.4  # Orders from one frame to the next.


def pattern_table(patterns: Sequence[Any], components: int, distortion: bool) -> pd.DataFrame:
    table = pd.DataFrame([_row(rings, components, distortion) for rings in patterns])
    table = table.reindex(columns=[*table.filter(regex=f"^({_IDENTITY})$"), *_COLUMNS])
    if "frame" not in table:
        return table
    # The order runs along the first axis of frames, as `follow` does, for each pattern apart.
    apart = [*table.filter(regex=r"^(image|pattern|frame_[1-9]\d*)$")]
    fitted = table[table["order"].notna()]
    for _, series in fitted.groupby(apart, dropna=False) if apart else [(0, fitted)]:
        orders = table.loc[series.index, "order"] = np.unwrap(series["order"], period=1)
        for row in series.index[1:][abs(np.diff(orders)) > _AMBIGUOUS]:
            table.loc[row, "flags"] = f"{table.loc[row, 'flags']}; ambiguous_order".lstrip("; ")
    return table


def _row(rings: Any, components: int, distortion: bool) -> dict[str, Any]:
    own = rings.to_table()
    row = {name: own[name].iloc[0] for name in own.filter(regex=f"^({_IDENTITY})$")}
    row |= {"n_rings": int(own["ok"].sum()), "unit": rings.unit}
    flags = [name for text in own["flags"] for name in text.split("; ") if name]
    if not own["ok"].any():
        return row | {"flags": own["flags"].iloc[0]}
    best = own.loc[own["axis_ratio_err"].fillna(np.inf).idxmin()]
    row |= {name + part: best[name + part] for name in _SHAPE for part in ("", "_err")}
    if (center := rings.beam_center) is not None:
        row |= dict(zip(("center_y", "center_x"), center.value, strict=True))
        row |= dict(zip(("center_y_err", "center_x_err"), center.std, strict=True))
    try:
        line = rings.order_fit(components, distortion=distortion)
    except FitError as error:
        return row | {"flags": "; ".join(dict.fromkeys([*flags, f"no_line: {error}"]))}
    fraction = line.fractional_order
    order = Estimate.symmetric(np.mean(fraction.value), np.mean(fraction.covariance))
    found = {"slope": line.slope, "order": order, "splitting": line.splitting}
    for name, estimate in (found | {"finesse": line.finesse}).items():
        row |= {} if estimate is None else {name: estimate.value, f"{name}_err": estimate.std}
    return row | {"flags": "; ".join(dict.fromkeys([*flags, *line.flags]))}
