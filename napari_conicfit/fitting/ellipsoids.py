"""`fit_ellipsoid`: checking its arguments."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.calibration import calibrate
from ..core.ellipsoids.fit import fit_cloud
from ..core.ellipsoids.quadrics import BASES
from ..core.errors import FitError, check_choice
from ..core.inputs import as_numbers, as_sigma
from ..results.ellipsoid_fit import EllipsoidFit


def fit_ellipsoid(
    points: ArrayLike,
    kind: str = "ellipsoid",
    *,
    sigma: ArrayLike | None = None,
    robust: bool = False,
    unit: str = "px",
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
) -> EllipsoidFit:
    """Fit an ellipsoid or a sphere to points on all or a part of its surface.

    Parameters
    ----------
    points : (N, 3) array
        As (z, y, x). Their noise is taken to be the same along each of these axes.
    kind : {"ellipsoid", "sphere"}
    sigma : float or (N,) array, optional
        The known noise of a coordinate. Otherwise it is estimated from the scatter.
    robust : bool
        Find stray points, up to half of them all, and leave them out.
    unit, spacing, transform
        The world's unit, and either the voxel's size or a 4×4 matrix from voxels to the world.

    Returns
    -------
    EllipsoidFit

    Raises
    ------
    FitError
        If the points fix no ellipsoid, as those of one plane do not.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> points = rng.normal(size=(300, 3))
    >>> points *= (2, 5, 3) / np.linalg.norm(points, axis=1, keepdims=True)
    >>> fit_ellipsoid(points + rng.normal(0, 0.02, points.shape)).semi_axes.value.round(1)
    array([5., 3., 2.])
    """
    check_choice("kind", kind, tuple(BASES))
    calibration, array = calibrate(unit, spacing, transform, ndim=3), as_numbers(points, "points")
    array = array if array.size else array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        advice = " For points in a plane, use fit_conic." * (array.shape[-1:] == (2,))
        raise FitError(f"points must have the shape (N, 3), not {array.shape}.{advice}")
    if len(bad := np.flatnonzero(~(np.abs(array) < 1e100).all(axis=1))):
        raise FitError(
            f"{len(bad)} of the {len(array)} points are not finite (NaN or infinity), the first in "
            f"row {bad[0]}. Remove them."
        )
    noise = None if sigma is None else as_sigma(sigma, (len(array),))
    record = fit_cloud(array, kind, noise, bool(robust), calibration)
    options = {"kind": kind, "robust": bool(robust)}
    options |= {} if sigma is None else {"sigma": np.asarray(sigma).tolist()}
    return EllipsoidFit(replace(record, options=options))
