"""All that the fit of one ellipsoid knows, which is also exactly what is saved."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..calibration import Calibration, calibrate
from ..compiled import Array, Floats
from ..errors import FitError
from ..uncertainty.mesh import Contour
from .quadrics import directions, ellipsoid_of, quadric_design, quadric_gradient

VOXELS = calibrate(ndim=3)
_CORNERS = 48  # Of a section.


@dataclass(frozen=True, eq=False)
class EllipsoidRecord:
    """The quadric is in (position − origin)/scale, in world units, and is negative inside.

    Attributes
    ----------
    coefficients, root, dof
        The posterior of the free fit: Student's t, with the scale matrix root rootᵀ.
    mean
        The coefficients of the ellipsoid itself: that posterior's mean among the ellipsoids.
    """

    kind: str = ""
    origin: Floats = field(default_factory=lambda: np.full(3, np.nan))
    scale: float = np.nan
    mean: Floats = field(default_factory=lambda: np.full(10, np.nan))
    coefficients: Floats = field(default_factory=lambda: np.full(10, np.nan))
    root: Floats = field(default_factory=lambda: np.full((10, 10), np.nan))
    dof: float = np.nan
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    inliers: Array = field(default_factory=lambda: np.empty(0, bool))
    sigma: float = np.nan
    flags: Mapping[str, str] = field(default_factory=dict)
    calibration: Calibration = VOXELS
    options: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return bool(self.kind)

    def to_local(self, world: Floats) -> Floats:
        return (world - self.origin) / self.scale

    @cached_property
    def in_voxels(self) -> tuple[Floats, Floats]:
        """The centre, and a matrix that takes the unit sphere to the ellipsoid."""
        center, shape = ellipsoid_of(self.mean)
        center = self.calibration.to_pixels(self.origin + self.scale * center)
        return center, np.linalg.solve(self.calibration.linear, self.scale * shape)

    @property
    def reach(self) -> Floats:
        """Its half-width along each axis, in voxels."""
        return np.linalg.norm(self.in_voxels[1], axis=1)

    def level(self, voxels: Floats) -> Floats:
        """0 at the centre, and 1 on the surface."""
        center, shape = self.in_voxels
        return np.linalg.norm((voxels - center) @ np.linalg.inv(shape).T, axis=-1)

    def section(self, z: float) -> Contour | None:
        """In a plane of the voxels; None if it misses that."""
        center, shape = self.in_voxels
        spread = shape @ shape.T
        if (left := 1 - (z - center[0]) ** 2 / spread[0, 0]) <= 0:
            return None
        lean, turn = spread[1:, 0] / spread[0, 0], np.linspace(0, 2 * np.pi, _CORNERS + 1)
        flat = np.linalg.cholesky(left * (spread[1:, 1:] - np.outer(lean, spread[0, 1:])))
        points = center[1:] + lean * (z - center[0]) + (flat @ [np.cos(turn), np.sin(turn)]).T
        u = self.to_local(self.calibration.to_world(np.insert(points, 0, z, axis=1)))
        slopes = quadric_gradient(u) @ self.mean @ self.calibration.linear[:, 1:] / self.scale
        errors = np.linalg.norm(quadric_design(u) @ self.root, axis=1) / np.hypot(*slopes.T)
        return Contour(points, errors if self.dof else np.full(len(errors), 1e100))

    def recalibrated(self, new: Calibration) -> "EllipsoidRecord":
        """The same ellipsoid in the same voxels, in another world."""
        old = self.calibration
        factor = new.pixel_size / old.pixel_size
        turn = old.linear @ np.linalg.inv(new.linear) * factor
        if self.kind == "sphere" and not np.allclose(turn @ turn.T, np.eye(3), 0, 1e-9):
            raise FitError(
                "This spacing changes shapes, so they are no spheres. Fit again with it."
            )
        nodes = directions(20) * np.linspace(0.5, 1.5, 20)[:, None]
        change = np.linalg.lstsq(quadric_design(nodes), quadric_design(nodes @ turn.T))[0]
        moved = {name: change @ getattr(self, name) for name in ("mean", "coefficients", "root")}
        moved |= {n: new.to_world(old.to_pixels(getattr(self, n))) for n in ("origin", "points")}
        moved |= {name: getattr(self, name) * factor for name in ("scale", "sigma")}
        return replace(self, calibration=new, **moved)
