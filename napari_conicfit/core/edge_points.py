"""The points of one outline with their errors: all that passes from an image to the fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .calibration import PIXELS, Calibration
from .compiled import Floats


@dataclass(frozen=True, eq=False)
class CrossSection:
    """The mean brightness against the distance outside an outline, in pixels, and its model."""

    distance: Floats
    brightness: Floats
    error: Floats
    model: Floats


@dataclass(frozen=True, eq=False, repr=False)
class EdgePoints:
    """Points along one outline, in pixels as (y, x). `find_edges` makes them.

    Pass one to `fit_conic`, or several to `fit_conics`. Index one with a Boolean array, indices or
    a slice to keep only those points. `label`, `profile` and the other columns that its row will
    have are attributes too.

    Attributes
    ----------
    points, normals : (N, 2) arrays
        The positions in order along the outline, and unit vectors that point outwards.
    sigma : (N,) array
        Each point's own standard error along its normal.
    shared : (N, K) array
        Errors that move many points at once, such as that of the background's level. Each column
        is how far one standard deviation of one of them moves each point along its normal.
    systematic : (N, J) array
        The same for the doubt about the brightness profile, which like objects have in common.
    dof : float
        The degrees of freedom with which the scale of the errors is known. At 1, `sigma` is only
        a lower bound, and at 0 only a relative weight; the residuals then set the scale.
    flags : dict
        The reasons for doubt, as for a fit. If "failed" is one of them, there are no points.
    """

    points: Floats
    normals: Floats
    sigma: Floats
    shared: Floats
    systematic: Floats
    dof: float = np.inf
    calibration: Calibration = PIXELS
    flags: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    #: (M, 2) places on the outline that were looked at and left out. They are only shown.
    rejected: Floats = field(default_factory=lambda: np.empty((0, 2)))
    section: CrossSection | None = None

    @classmethod
    def failure(cls, reason: str, **fields: Any) -> "EdgePoints":
        """The stand-in for an outline that could not be measured."""
        none, shared = np.empty((0, 2)), np.empty((0, 0))
        return cls(none, none, np.empty(0), shared, shared, flags={"failed": reason}, **fields)

    @property
    def ok(self) -> bool:
        return "failed" not in self.flags

    @property
    def unit(self) -> str:
        """The unit that a fit of these points will be in."""
        return self.calibration.unit

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, keep: Any) -> "EdgePoints":
        rows = np.arange(len(self))[keep]
        if rows.ndim != 1:
            raise IndexError("Index edge points with a Boolean array, indices or a slice.")
        names = ("points", "normals", "sigma", "shared", "systematic")
        kept = {name: getattr(self, name)[rows] for name in names}
        return replace(self, rejected=np.empty((0, 2)), **kept)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name != "columns" and name in self.columns:
            return self.columns[name]
        return object.__getattribute__(self, name)

    def __repr__(self) -> str:
        if not self.ok:
            return f"EdgePoints: none. {self.flags['failed']}"
        error = f", σ = {np.median(self.sigma):.2g} px" if len(self) else ""
        return f"EdgePoints: {len(self)} points{error}" + "".join(f", {n}" for n in self.flags)
