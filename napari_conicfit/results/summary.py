"""The mean and the true spread of a population, from measurements that each have an error.

A value is x = μ + δ + ε + c: the object's own departure δ, whose standard deviation τ is the
spread; its noise ε, of known variance s²; and the error c of the brightness profile, which like
objects have in common. So c adds nothing to their scatter, and does not average away.

τ is Paule and Mandel's: the one for which Q = Σ w(x − x̄)² = n − 1, with w = 1/(τ² + s²) and x̄
the mean under those weights. A weak fit has little weight, so it cannot hide or fake a spread.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ..core.compiled import Array, Floats

MEASURES = (
    "radius",
    "semi_major",
    "semi_minor",
    "equivalent_diameter",
    "perimeter",
    "area",
    "axis_ratio",
    "focal_length",
    "width",
)
_POWERS = {"area": 2, "axis_ratio": 0}  # Of length; the others are lengths.


class Statistics(NamedTuple):
    mean: float = np.nan
    mean_err: float = np.nan
    median: float = np.nan
    spread: float = np.nan
    spread_err: float = np.nan


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure that a table of results has. Rows with no error bar are left out."""
    rows = {}
    unit = "".join(table["unit"][:1])
    shifts = _numbers(table, "profile_err")
    scale_err = _numbers(table, "scale_err").max(initial=0)
    profiles = pd.factorize(table.get("profile", pd.Series("", table.index)).fillna(""))[0]
    for name in MEASURES:
        if name not in table or (len(table) and table[name].isna().all()):
            continue
        values, errors = (table[column].to_numpy(float) for column in (name, f"{name}_err"))
        used = np.isfinite(values) & np.isfinite(errors)
        common = np.minimum(np.nan_to_num(shifts * _growth(table, name)), errors)[used]
        own = errors[used] ** 2 - common**2
        found = _statistics(
            values[used], own, table["dof"].to_numpy()[used], common, profiles[used]
        )
        power = _POWERS.get(name, 1)
        rows[name] = {
            "count": int(used.sum()),
            **found._asdict(),
            "mean_scale_err": power * scale_err * found.mean,
            "unit": ("", unit, f"{unit}²")[power],
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("measure")


def _numbers(table: pd.DataFrame, column: str) -> Floats:
    """A column that only some results, or some rows, have; zero for the others."""
    return np.nan_to_num(table[column].to_numpy(float)) if column in table else np.zeros(len(table))


def _growth(table: pd.DataFrame, name: str) -> Floats | float:
    """How fast a measure changes as both semi-axes grow, as an error of the profile makes them."""
    a, b = table["semi_major"].to_numpy(), table["semi_minor"].to_numpy()
    rates: dict[str, Floats | float] = {
        "equivalent_diameter": (a + b) / np.sqrt(a * b),
        "perimeter": 2 * np.pi,
        "area": np.pi * (a + b),
        "axis_ratio": np.abs(a - b) / b**2,
        "focal_length": 0.0,
        "width": 0.0,
    }
    return rates.get(name, 1.0)


def _statistics(
    values: Floats, variances: Floats, dof: Floats, common: Floats, profiles: Array
) -> Statistics:
    """The mean is the plain one: errors depend on size, so weights would bias it."""
    count = len(values)
    if not count:
        return Statistics()
    spread, spread_err = _spread(values, variances, dof) if count > 1 else (np.nan, np.nan)
    variance = (np.nan_to_num(spread) ** 2 + variances.mean()) / count
    variance += (np.bincount(profiles, common / count) ** 2).sum()
    median = float(np.median(values))
    return Statistics(values.mean(), np.sqrt(variance), median, spread, spread_err)


def _spread(values: Floats, variances: Floats, dof: Floats) -> tuple[float, float]:
    """τ and its standard error."""
    count, width = len(values), np.ptp(values)
    if width == 0 and not variances.any():  # Fixed, as a circle's axis ratio is.
        return 0.0, 0.0
    size = max(width**2, variances.max())
    values, variances = (values - values.mean()) / np.sqrt(size), variances / size

    def weighed(square: float) -> tuple[Floats, Floats]:
        # s² is itself estimated, with variance 2s⁴/ν, which raises the mean of 1/(τ² + s²).
        total = square + variances + np.finfo(float).eps ** 2
        weights = 1 / (total + 2 * variances**2 / (dof * total))
        return weights, weights * (values - np.average(values, weights=weights)) ** 2

    def solve(q: float) -> float:
        def excess(spread: float) -> float:
            return weighed(spread**2)[1].sum() - q

        return brentq(excess, 0, 1, xtol=1e-14) if excess(0) > 0 else 0.0

    spread = solve(count - 1)
    weights, terms = weighed(spread**2)
    # Var Q is 2(n − 1) for a normal population, and more for one with long tails.
    q_err = np.sqrt(max(2 * (count - 1), count * terms.var()))
    square_err = q_err / (weights.sum() - (weights**2).sum() / weights.sum())
    # An error e of τ² is one of e/2τ in τ. Near τ = 0 that is no more than √e, and the root is so
    # steep that two errors must also reach down to the τ at which Q is two of its own too high.
    linear = square_err / max(2 * spread, np.sqrt(square_err))
    error = max(linear, (spread - solve(count - 1 + 2 * q_err)) / 2)
    return spread * np.sqrt(size), error * np.sqrt(size)
