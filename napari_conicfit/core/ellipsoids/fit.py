"""From points to an ellipsoid's record, with the reasons to refuse or to doubt it."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from ..calibration import Calibration
from ..compiled import Array, Floats
from ..errors import FitError
from ..levels import threshold
from ..paper.algorithm import Design, Fit, generic_fit
from ..paper.model import triangular_root
from ..points.outliers.consensus import Distances, agreeing
from .measures import LINEAR, ellipsoidal_draws, separation
from .quadrics import BASES, FORMS, ellipsoid_of, form_of, quadric_design, quadric_gradient
from .record import EllipsoidRecord

_FLAT = 2.5  # Times the noise: the RMS thickness of points that are as good as in one plane.
_THIN = 0.15  # Of their RMS length.
_FEWEST_DRAWS = 20
_LOST = 0.02  # The chance that a robust fit rejects any good point.
_SEARCHED = 400
_POOR = 4.0  # Standard errors from the paraboloids.


class Cloud:
    """Points in voxels, whose noise is the same along each axis of those, in a local frame."""

    def __init__(self, points: Floats, calibration: Calibration) -> None:
        self.calibration, self.world = calibration, calibration.to_world(points)
        self.origin = np.median(self.world, axis=0)
        radii = np.linalg.norm(self.world - self.origin, axis=1)
        if not radii.any():
            raise FitError("The points are all one point, repeated. Add points at other places.")
        self.scale = float(np.median(radii[radii > 0]))
        self.local = (self.world - self.origin) / self.scale
        self.noise = calibration.linear / calibration.pixel_size
        self.design = quadric_design(self.local)
        self.gradient = self.noise.T @ quadric_gradient(self.local)

    def fit(self, kind: str, rows: Array, relative: Floats, correct: bool) -> Fit:
        """In all ten coefficients, and for a unit of noise in the local frame."""
        basis, count = BASES[kind], int(rows.sum())
        bends = 2 * self.noise.T @ FORMS @ self.noise
        laplacian = np.r_[np.trace(bends, axis1=1, axis2=2), np.zeros(4)] @ basis
        design = Design(
            self.design[rows] @ basis,
            self.gradient[rows] @ basis,
            np.broadcast_to(laplacian, (count, len(laplacian))),
            lambda g: np.broadcast_to(np.tensordot((basis @ g)[:6], bends, 1), (count, 3, 3)),
        )
        dof = count - len(laplacian) + 1
        g, root, variance = generic_fit(design, relative[rows], dof, correct=correct)
        sign = np.copysign(1, np.trace(form_of(basis @ g)))
        return Fit(sign * basis @ g, np.pad(basis @ root, [(0, 0), (0, 10 - len(g))]), variance)

    def residuals(self, g: Floats) -> tuple[Floats, Floats]:
        """Each point's distance outside, to first order; and |∇Z|."""
        slopes = np.linalg.norm(self.gradient @ g, axis=1) + 1e-300
        return self.design @ g / slopes, slopes


def fit_cloud(
    points: Floats, kind: str, sigma: Floats | None, robust: bool, calibration: Calibration
) -> EllipsoidRecord:
    """`points` and their known noise are in voxels."""
    needed = BASES[kind].shape[1] - 1
    if (distinct := len(np.unique(points, axis=0))) < needed:
        advice = ", or fit a sphere, which needs 4" * (kind != "sphere")
        raise FitError(
            f"Too few distinct points: {distinct}. The fit needs at least {needed}. Add "
            f"{needed - distinct} more{advice}."
        )
    cloud, count = Cloud(points, calibration), len(points)
    relative = np.ones(count) if sigma is None else sigma**2 / np.mean(sigma**2)
    _refuse_if_flat(points, 1e-9 * np.ptp(points, axis=0).max())
    kept = _inliers(cloud, kind, relative) if robust else np.ones(count, bool)
    g, root, variance = cloud.fit(kind, kept, relative, correct=True)
    spare, unit = (
        (int(kept.sum()) - needed) * (distinct > needed),
        cloud.scale / calibration.pixel_size,
    )
    scatter = noise = float(np.sqrt(variance)) * unit
    dof, flags = float(spare), {}
    if sigma is not None:
        noise, dof = float(np.sqrt(np.mean(sigma**2))), np.inf
        if spare and fdtrc(spare, 1e9, (scatter / noise) ** 2) < 1e-3:
            flags["scatter_exceeds_sigma"] = (
                f"The points scatter {scatter / noise:.2g} times as much as sigma says, so the "
                "errors are too small. Check sigma, or leave it out."
            )
    _refuse_if_flat(points[kept], _FLAT * max(noise, scatter))
    root = root * max(noise / unit, 1e-11)
    record = as_record(cloud, kind, g, root, dof, kept, noise * calibration.pixel_size)
    if kind == "sphere":
        flags |= sphere_flags(cloud, kept, relative, variance)
    if not dof:
        flags["too_few_points"] = (
            "The surface goes through every point. Add one more, or give sigma."
        )
    return replace(record, flags={**flags, **record.flags}, sigma=record.sigma if dof else np.inf)


def as_record(
    cloud: Cloud, kind: str, g: Floats, root: Floats, dof: float, kept: Array, sigma: float
) -> EllipsoidRecord:
    """The posterior among the ellipsoids, as in the paper's section 4."""
    root, mean, flags = triangular_root(root.T).T, g, {}
    x0, closed = separation(g, root), np.isfinite(ellipsoid_of(g)[0][0])
    if x0 < LINEAR / 3 or not closed:
        draws = ellipsoidal_draws(g, root, dof)
        if len(draws) < _FEWEST_DRAWS:
            raise FitError(
                "The points lie on no ellipsoid: the surface that fits them is open, as a "
                "hyperboloid or a cylinder is. Check for stray points, and try robust=True."
            )
        mean = draws.mean(axis=0)
    if x0 < _POOR:
        flags["poorly_determined"] = (
            "The points hardly show where the surface closes, so the errors are lopsided. "
            "Read each measure's interval." + " If it is a sphere, fit one." * (kind != "sphere")
        )
    place = cloud.origin, cloud.scale
    return EllipsoidRecord(
        kind, *place, mean, g, root, dof, cloud.world, kept, sigma, flags, cloud.calibration
    )


def sphere_flags(cloud: Cloud, kept: Array, relative: Floats, variance: float) -> dict[str, str]:
    """Whether an ellipsoid leaves far less than the sphere's `variance`."""
    spare = int(kept.sum()) - 9
    try:
        free = cloud.fit("ellipsoid", kept, relative, False).variance if spare > 0 else variance
    except FitError:
        return {}
    gain = (variance * (spare + 5) - free * spare) / 5 / (free + 1e-22)
    if variance < 1.2 * free or not fdtrc(5, spare, gain) < 1e-3:
        return {}
    sentence = (
        f"This is no sphere: the points scatter {np.sqrt(variance / (free + 1e-22)):.2g} times as "
        "much about one as about an ellipsoid. Check the spacing, or fit an ellipsoid."
    )
    return {"not_a_sphere": sentence}


def _refuse_if_flat(points: Floats, thickness: float) -> None:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) / np.sqrt(len(points))
    thickness = min(thickness, _THIN * extents[0])  # Scatter may also be of the wrong shape.
    if extents[2] <= thickness:
        raise FitError(
            f"The points lie {'on one line' if extents[1] <= thickness else 'in one plane'}, or "
            "within their scatter of that, so they fix no ellipsoid. Add points at other depths, "
            "or try robust=True if there are strays."
        )


def _inliers(cloud: Cloud, kind: str, relative: Floats) -> Array:
    """From the consensus of half of the points, to all whose residuals chance could give."""
    basis, count = BASES[kind], len(relative)
    needed, kept = basis.shape[1] - 1, np.ones(count, bool)
    if (least := (count + needed + 1) // 2) >= count - 1:
        return kept
    ranked = np.argsort(np.linalg.norm(cloud.local, axis=1), kind="stable")
    searched = ranked[np.linspace(0, count - 1, min(count, _SEARCHED)).astype(int)]
    gradient = cloud.gradient @ basis * np.sqrt(relative)[:, None, None]
    kept, seen = agreeing(Distances(cloud.design @ basis, gradient), searched, least), set[bytes]()
    while kept.tobytes() not in seen and len(seen) < 30:
        seen.add(kept.tobytes())
        g, root, variance = cloud.fit(kind, kept, relative, True)
        residuals, slopes = cloud.residuals(g)
        leverage = ((cloud.design @ root) ** 2).sum(axis=1) / slopes**2 / relative
        variances = (variance + 1e-22) * relative * np.where(kept, 1, 1 + leverage)
        limit = threshold(1 - _LOST / min(count, _SEARCHED), kept.sum() - needed)
        scores = abs(residuals) / np.sqrt(variances)
        kept = scores <= max(limit, np.partition(scores, least - 1)[least - 1])
    return kept
