"""The mean and the true spread of a population, from measurements that each have an error.

A value is x = μ + δ + ε + c: the object's own departure δ, whose standard deviation τ is the
spread; its noise ε, of known variance s²; and the error c of the brightness profile, which like
objects have in common. So c adds nothing to their scatter, and does not average away.

τ is Paule and Mandel's: the one for which Q = Σ w(x − x̄)² = n − 1, with w = 1/(τ² + s²) and x̄
the mean under those weights. A weak fit has little weight, so it cannot hide or fake a spread.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ..core.compiled import Array, Floats
from ..core.errors import FitError, check_choice
from ..core.uncertainty.estimate import round_to_error
from ..io.columns import CONTACT_ANGLES, INTENSITY, is_length

MEASURES = (
    "radius",
    "semi_major",
    "semi_middle",
    "semi_minor",
    "equivalent_diameter",
    "perimeter",
    "area",
    "volume",
    "axis_ratio",
    "focal_length",
    "width",
    "curvature_1",
    "curvature_2",
    *CONTACT_ANGLES,
)
# Of length; the others are lengths.
_POWERS = {"area": 2, "volume": 3, "axis_ratio": 0} | dict.fromkeys(CONTACT_ANGLES, 0)
_POWERS |= {"curvature_1": -2, "curvature_2": -2}


_STATISTICS = ("mean", "mean_err", "median", "spread", "spread_err")


def summarise(table: pd.DataFrame, by: str | None = None) -> pd.DataFrame:
    """A row for each measure that a table of results has. Rows with no error bar are left out."""
    if by is None:
        return _summary(table, merged=True)
    check_choice("column", by, list(table.columns))
    # Each image numbers its own tracks and objects.
    keys = ["image", by] if by in ("track", "object", "label") and "image" in table else [by]
    groups = table.groupby(keys if len(keys) > 1 else by, sort=table[by].dtype.kind in "iuf")
    parts = {key: _summary(rows, merged=by != "track") for key, rows in groups}
    parts = {key: part for key, part in parts.items() if len(part)}
    if not parts:
        raise FitError(f"No fit has a value of {by}.")
    return pd.concat(parts, names=keys)


def _summary(table: pd.DataFrame, merged: bool) -> pd.DataFrame:
    """With `merged`, the frames of a track are one object."""
    rows = {}
    unit = "".join(table["unit"][:1])
    shifts = _numbers(table, "profile_err")
    scale_err = _numbers(table, "scale_err").max(initial=0)
    profiles = pd.factorize(table.get("profile", pd.Series("", table.index)).fillna(""))[0]
    images = pd.factorize(table.get("image", pd.Series(0, table.index)), use_na_sentinel=False)[0]
    objects = np.arange(len(table))
    if merged and "track" in table:
        tracks = table["track"].to_numpy(float)
        objects = np.where(tracks >= 0, -1 - tracks * (images.max(initial=0) + 1) - images, objects)
    brightness = [n for n in table if INTENSITY.fullmatch(n) and not n.endswith("_err")]
    for name in (*MEASURES, *brightness):
        if name not in table or (len(table) and table[name].isna().all()):
            continue
        values, errors = (table[column].to_numpy(float) for column in (name, f"{name}_err"))
        used = np.isfinite(values) & np.isfinite(errors)
        common = np.minimum(np.nan_to_num(shifts * _growth(table, name)), errors)
        dof = np.full(len(table), np.inf) if name in brightness else table["dof"].to_numpy()
        sample = _Sample(values, errors**2 - common**2, dof, common, profiles, images)
        sample = _Sample(*(each[used] for each in sample)).merged(objects[used])
        found = dict(zip(_STATISTICS, _statistics(sample), strict=True))
        power = int(is_length(name)) if name in brightness else _POWERS.get(name, 1)
        named = ("", unit, f"{unit}²", f"{unit}³", f"1/{unit}²", "")[power]
        rows[name] = {
            "count": len(sample.values),
            **found,
            "mean_scale_err": abs(power * scale_err * found["mean"]),
            "unit": "°" if name in CONTACT_ANGLES else named,
            **_distribution(sample, name, found["spread"], found["spread_err"]),
            "images": len(set(sample.images)),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("measure")


class _Sample(NamedTuple):
    values: Floats
    variances: Floats  # Of each value's own error.
    dof: Floats
    common: Floats  # The error that it shares with all of its profile.
    profiles: Array
    images: Array

    def merged(self, groups: Array) -> "_Sample":
        """The mean of each group."""
        _, first, which, counts = np.unique(groups, True, True, True)
        values, variances, dof, common = (np.bincount(which, x) / counts for x in self[:4])
        rest = self.profiles[first], self.images[first]
        return _Sample(values, variances / counts, dof * counts, common, *rest)


def _distribution(sample: _Sample, name: str, spread: float, spread_err: float) -> dict[str, float]:
    """Sauter's diameter is Σd³/Σd², that of a sphere with the same volume for its surface."""
    d, count = sample.values, len(sample.values)
    found = dict.fromkeys(("p10", "p90", "cv", "cv_err", "sauter", "sauter_err"), np.nan)
    if count:
        found["p10"], found["p90"] = np.percentile(d, [10, 90])
    if count and (mean := abs(d.mean())):
        cv = spread / mean
        found["cv"], found["cv_err"] = cv, np.hypot(spread_err / mean, cv * cv / np.sqrt(count))
    if count > 1 and name == "equivalent_diameter":
        sauter = (d**3).sum() / (d**2).sum()
        moves = (d**3 - sauter * d**2) / (d**2).sum()
        variance = 0.0
        for groups in (np.arange(count), np.unique(sample.images, return_inverse=True)[1]):
            sums = np.bincount(groups, moves)
            variance = max(variance, (sums**2).sum() * len(sums) / max(len(sums) - 1, 1))
        found["sauter"], found["sauter_err"] = sauter, np.sqrt(variance + _shared(sample))
    return found


def _shared(sample: _Sample) -> float:
    """The variance that the profiles' errors give a mean."""
    return float((np.bincount(sample.profiles, sample.common / len(sample.common)) ** 2).sum())


def _numbers(table: pd.DataFrame, column: str) -> Floats:
    """A column that only some results, or some rows, have; zero for the others."""
    return np.nan_to_num(table[column].to_numpy(float)) if column in table else np.zeros(len(table))


def _growth(table: pd.DataFrame, name: str) -> Floats | float:
    """How fast a measure changes as both semi-axes grow, as an error of the profile makes them."""
    if INTENSITY.fullmatch(name) or name in CONTACT_ANGLES or "profile_err" not in table:
        return 0.0
    a, b = table["semi_major"].to_numpy(), table["semi_minor"].to_numpy()
    if "volume" in table:
        surface = np.pi * table["equivalent_diameter"].to_numpy() ** 2
        return surface if name == "volume" else 1.0 + (name == "equivalent_diameter")
    rates: dict[str, Floats | float] = {
        "equivalent_diameter": (a + b) / np.sqrt(a * b),
        "perimeter": 2 * np.pi,
        "area": np.pi * (a + b),
        "axis_ratio": np.abs(a - b) / b**2,
        "focal_length": 0.0,
        "width": 0.0,
    }
    return rates.get(name, 1.0)


def _statistics(sample: _Sample) -> tuple[float, ...]:
    """Means are plain: errors depend on size, so weights would bias them.

    Several images are replicates. The mean is then that of their means, and its error follows from
    their scatter, unless that is by chance less than their objects explain.
    """
    values, variances, dof = sample[:3]
    if not len(values):
        return (np.nan,) * len(_STATISTICS)
    spread, spread_err = _spread(values, variances, dof) if len(values) > 1 else (np.nan, np.nan)
    means = sample._replace(variances=variances + np.nan_to_num(spread) ** 2).merged(sample.images)
    count = len(means.values)
    variance = max(means.variances.mean(), means.values.var(ddof=1) if count > 1 else 0) / count
    error = np.sqrt(variance + _shared(sample))
    return means.values.mean(), error, float(np.median(values)), spread, spread_err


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


def captions(table: pd.DataFrame, measure: str, by: str | None) -> dict[Any, str]:
    """For a legend: each group's mean with its error, and what that rests on."""
    if by not in table or by in ("track", "object", "label") or measure not in table:
        return {}
    rows = summarise(table[table["ok"]], by) if table["ok"].any() else pd.DataFrame()
    return {
        group: f"{round_to_error(row['mean'], row['mean_err'])}, n = {row['count']}"
        + f" in {row['images']} images" * int(row["images"] > 1)
        for (group, name), row in rows.iterrows()
        if name == measure
    }
