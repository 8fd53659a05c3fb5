"""An ellipsoid's measures with their errors, by the paper's section 5.

Where the posterior comes near the other quadrics, as for a small cap, the measures are far from
linear in the coefficients. Their intervals then come from its draws among the ellipsoids.
"""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from ..compiled import Floats
from ..paper.parameters import bias_damping
from ..uncertainty.eigenvalues import eigen_interval, eigenvalues
from ..uncertainty.estimate import Estimate
from .quadrics import ellipsoid_of, form_of
from .record import EllipsoidRecord

LINEAR = 12.0  # Standard errors from the paraboloids, beyond which the measures are linear.
_DRAWS = 4000
_STEP = 0.01  # Standard errors.
SHAPES = {
    "center": (3,),
    "semi_axes": (3,),
    "axes": (3, 3),
    **dict.fromkeys(("radius", "axis_ratio", "volume", "equivalent_diameter"), ()),
}


@cache
def _deviates() -> tuple[Floats, Floats]:
    random = np.random.RandomState(0)
    return random.standard_normal((_DRAWS // 2, 10)), random.random_sample((_DRAWS // 2, 1))


def ellipsoidal_draws(g: Floats, root: Floats, dof: float) -> Floats:
    """Those of a fixed set of draws from the posterior that are ellipsoids."""
    normal, chances = _deviates()
    steps = normal @ root.T
    steps *= np.sqrt(dof / special.chdtri(dof, chances)) if 0 < dof < 1e6 else 1
    draws = np.vstack([g + steps, g - steps])
    draws *= np.sign(draws[:, [0, 3, 5]].sum(axis=1, keepdims=True))
    return draws[np.isfinite(ellipsoid_of(draws)[0][:, 0])]


def separation(g: Floats, root: Floats) -> float:
    """How many standard errors the quadric is from the paraboloids; negative beyond them."""
    values, axes = np.linalg.eigh(form_of(g))
    changes = form_of(root.T) @ axes[:, 0] @ axes[:, 0]
    return float(values[0] / (np.linalg.norm(changes) + 1e-300))


def measures(record: EllipsoidRecord) -> dict[str, Estimate]:
    """Each of `SHAPES`. What the record lacks is NaN."""
    found = {
        name: Estimate.symmetric(
            np.full(shape, np.nan), np.full((np.prod(shape),) * 2 if shape else (), np.nan)
        )
        for name, shape in SHAPES.items()
    }
    if not record.ok:
        return found
    g, root, x0 = record.mean, record.root, separation(record.mean, record.root)
    step = _STEP * min(x0, 1) if x0 < 1e6 else 1.0
    places = g + step * np.vstack([np.zeros(10), root.T, -root.T])
    values = _values(record, places)
    damping = bias_damping(np.array(x0)) * (LINEAR / 4 < x0 < 1e4)
    bias = {n: (v[1:] - v[0]).sum(axis=0) * damping / (2 * step**2) for n, v in values.items()}
    slopes = {name: (v[1:11] - v[11:]) / (2 * step) for name, v in values.items()}

    shape = values["shape"][0] - bias["shape"]
    lengths, sorted_lengths, axes, changes = eigenvalues(shape, slopes["shape"])
    moves = changes.diagonal(axis1=1, axis2=2)
    raw = {name: v[0] for name, v in values.items()}
    best = {name: raw[name] - bias[name] for name in raw}
    best |= {"semi_axes": lengths, "axis_ratio": lengths[0] / lengths[2]}
    slopes["semi_axes"] = moves
    slopes["axis_ratio"] = best["axis_ratio"] * (moves / lengths) @ (1, 0, -1)
    drawn = None
    if x0 < LINEAR and record.dof:
        drawn = _values(record, ellipsoidal_draws(record.coefficients, root, record.dof))
    for name in ("center", "semi_axes", "axis_ratio", "volume", "equivalent_diameter"):
        covariance = slopes[name].T @ slopes[name] + (0 if record.dof else np.inf)
        interval = Estimate.symmetric(best[name], covariance, record.dof).interval
        if name == "semi_axes" and record.kind != "sphere":
            interval = partial(eigen_interval, lengths, sorted_lengths, changes, record.dof)
        if drawn is not None:
            interval = partial(_quantiles, drawn[name], best[name])
            spread = np.ptp(interval(0.6827), axis=0) / 2 / np.sqrt(np.square(slopes[name]).sum(0))
            covariance = covariance * np.multiply.outer(spread, spread)
        found[name] = Estimate(best[name], raw[name], covariance, interval)
    if record.kind == "sphere":
        whole = found["equivalent_diameter"]
        half = whole.value / 2, whole.raw / 2, whole.covariance / 4
        found["radius"] = Estimate(*half, lambda level: _halved(whole.interval(level)))
    else:
        found["axes"] = _axes(sorted_lengths, axes, changes, record.dof)
    return found


def _halved(ends: tuple[Any, Any]) -> tuple[Any, Any]:
    return ends[0] / 2, ends[1] / 2


def _quantiles(draws: Floats, value: Floats, level: float) -> tuple[Any, Any]:
    """Noise pushes like axes apart in every draw, so the interval is stretched to the value."""
    low, high = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=0)
    return np.minimum(low, value), np.maximum(high, value)


def _values(record: EllipsoidRecord, quadrics: Floats) -> dict[str, Any]:
    center, shape = ellipsoid_of(quadrics)
    shape = shape * record.scale
    lengths = np.linalg.eigvalsh(np.nan_to_num(shape))[:, ::-1] + 0 * center
    return {
        "center": record.origin + record.scale * center,
        "shape": shape,
        "semi_axes": lengths,
        "axis_ratio": lengths[:, 0] / lengths[:, 2],
        "volume": 4 / 3 * np.pi * lengths.prod(axis=1),
        "equivalent_diameter": 2 * np.cbrt(lengths.prod(axis=1)),
    }


def _axes(lengths: Floats, axes: Floats, changes: Floats, dof: float) -> Estimate:
    """Two axes turn into each other by their shear over their difference, or by anything."""
    errors = np.sqrt((changes**2).sum(axis=0))
    gaps = lengths[:, None] - lengths
    turns = changes * np.sign(gaps) / np.maximum(abs(gaps), errors * np.sqrt(3) + 1e-300)
    signs = np.sign(axes[range(3), abs(axes).argmax(axis=1)])[:, None]
    moves = (signs * (turns @ axes)).reshape(len(changes), 9)
    return Estimate.symmetric(signs * axes, moves.T @ moves + (0 if dof else np.inf), dof)
