"""All that one fit knows, which is also exactly what is saved."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..calibration import PIXELS, Calibration
from ..compiled import Array, Floats
from ..edge_points import EdgePoints
from .posterior import Posterior, no_posterior


@dataclass(eq=False)  # Never changed, but a frozen one would add a tenth to the time of a fit.
class Record:
    """`points` and `sigma` are in world units.

    `flags` holds the doubts that only the fitting could see; those that follow from the posterior
    are added when a result is read. `options` are the arguments of the call, as JSON can hold
    them, and `columns` are further columns of the table, such as a label or a frame. `edges`
    are what a fit of an image was made from.
    """

    posterior: Posterior
    points: Floats
    inliers: Array
    sigma: float
    flags: Mapping[str, str] = field(default_factory=dict)
    misfit: float | None = None
    calibration: Calibration = PIXELS
    options: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)
    edges: EdgePoints | None = None

    @property
    def ok(self) -> bool:
        return bool(self.posterior.ok)


def common_unit(records: Iterable[Any]) -> str:
    """The unit of the fits; if they differ, their units joined by commas."""
    return ", ".join(dict.fromkeys(record.calibration.unit for record in records)) or "px"


def failed_record(reason: str, points: Floats | None = None, **fields: Any) -> Record:
    """The record of a fit that could not be made. `fields` are those of `Record` after `flags`."""
    points = np.empty((0, 2)) if points is None else points
    inliers = np.zeros(len(points), dtype=bool)
    return Record(no_posterior(), points, inliers, np.nan, {"failed": reason}, **fields)
