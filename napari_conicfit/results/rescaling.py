"""The same fits under another calibration, with no refit.

An affine map takes a conic to a conic, linearly in its coefficients, so it takes the whole
posterior with it. A plain change of scale leaves even the local coefficients as they are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..core.calibration import Calibration
from ..core.compiled import Floats
from ..core.errors import FitError
from ..core.geometry.design import substitution
from ..core.geometry.kinds import CIRCLE
from ..core.geometry.measures import MEASURES
from ..core.paper.conics import gradient_design
from ..core.points.known.measures import rescale_known
from ..core.points.posterior import Posterior
from ..core.points.record import Record
from ..io.columns import is_length

_ROUNDING = 1e-9


def change_of_world(old: Calibration, new: Calibration) -> Floats:
    """The 3×3 matrix from positions under one calibration to those under another."""
    return new.matrix @ np.linalg.inv(old.matrix)


def keeps_shapes(change: Floats) -> bool:
    """Whether a map is a similarity, which takes circles to circles."""
    stretches = np.linalg.svd(change[:2, :2], compute_uv=False)
    return bool(stretches[0] - stretches[1] <= _ROUNDING * stretches[0])


def rescaled(records: Sequence[Any], new: Calibration, relative_err: float) -> list[Any]:
    """The records as if they had been fitted with this calibration, which has this error."""
    if not (isinstance(relative_err, Real) and 0 <= relative_err < 1):
        raise FitError(
            f"relative_err is the scale's error as a share of it, such as 0.02 for 2%, not "
            f"{relative_err!r}."
        )
    error = {"scale_err": float(relative_err)} if relative_err else {}
    return [replace(r, columns={**r.columns, **error}) for r in (_moved(r, new) for r in records)]


def _moved(record: Any, new: Calibration) -> Any:
    if isinstance(record, Record):
        return _moved_conic(record, new)
    factor = new.pixel_size / record.calibration.pixel_size
    return replace(record.recalibrated(new), columns=_lengths(record.columns, factor))


def _moved_conic(record: Record, new: Calibration) -> Record:
    change = change_of_world(record.calibration, new)
    factor, world = new.pixel_size / record.calibration.pixel_size, Calibration(change, new.unit)
    p, turn = record.posterior, change[:2, :2] / factor
    if p.ok and np.abs(turn - np.eye(2)).max() > _ROUNDING:
        if record.options.get("known") or (p.kind == CIRCLE and not keeps_shapes(change)):
            raise FitError(
                "This spacing changes shapes or directions, so what was known of the curves (that "
                "they are circles, or the values in known) no longer holds. Fit again with it."
            )
        p = _turned(p, turn, p.conic.to_local(record.points[record.inliers]))
    known = None if p.known is None else rescale_known(p.known, factor, change[:2, 2])
    columns, edges = _lengths(record.columns, factor), record.edges
    for x, y in ((f"baseline_x{end}", f"baseline_y{end}") for end in (0, 1)):
        if x in columns and not keeps_shapes(change):
            raise FitError("This spacing changes the contact angles. Give the baseline after it.")
        if x in columns:
            columns[y], columns[x] = world.to_world(np.array([columns[y], columns[x]])).tolist()
    if edges is not None:
        edges = replace(edges, calibration=new, columns=_lengths(edges.columns, factor))
    options = dict(record.options)
    if options.get("known"):
        options["known"] = _known(options["known"], world)
    return replace(
        record,
        posterior=replace(p, origin=world.to_world(p.origin), scale=p.scale * factor, known=known),
        points=world.to_world(record.points),
        sigma=record.sigma * factor,
        calibration=new,
        options=options,
        columns=columns,
        edges=edges,
    )


def _lengths(columns: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """The columns on the new scale, without the old one's error."""
    return {
        name: value * factor if is_length(name) and value is not None else value
        for name, value in columns.items()
        if name != "scale_err"
    }


def _turned(p: Posterior, turn: Floats, points: Floats) -> Posterior:
    """The posterior under a linear map of its local coordinates, with an RMS gradient of 1."""
    change = substitution(np.linalg.inv(turn), np.zeros(2))
    gradients = gradient_design(points @ turn.T) @ change @ p.mean
    change = change / np.sqrt((gradients**2).sum(axis=1).mean())
    return replace(p, **{n: change @ getattr(p, n) for n in ("mean", "free", "root", "pencil")})


def _known(known: Mapping[str, Any], world: Calibration) -> dict[str, Any]:
    """The `known` of a fit, each a value or [value, error], in the new unit."""
    found = {}
    for name, given in known.items():
        measure = MEASURES[name]
        factor = world.pixel_size**measure.power
        has_error = isinstance(given, Sequence) and (not measure.shape or np.ndim(given[0]) > 0)
        value = np.asarray(given[0] if has_error else given, dtype=float)
        value = (world.to_world(value) if measure.shape else value * factor).tolist()
        found[name] = [value, np.multiply(given[1], factor).tolist()] if has_error else value
    return found
