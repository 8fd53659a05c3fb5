"""The level curves of a phase as conics, and the place where it has no tilt."""

from collections.abc import Iterator

import numpy as np
from scipy.special import perm
from skimage.measure import find_contours

from .compiled import Floats
from .fringes import FringeRecord, convex_mask
from .geometry.conic import Conic
from .levels import threshold
from .points.posterior import condition
from .points.record import Record
from .polynomials import design, powers
from .uncertainty.estimate import Estimate
from .uncertainty.mesh import Contour

_AS_CONIC = [3, 4, 5, 1, 2, 0]  # A conic's terms run from the highest degree.
_SAMPLES = 150  # Along the aperture.
_POINTS = 24


def _traced(record: FringeRecord) -> Iterator[tuple[int, list[Floats]]]:
    """Each whole order in the aperture, and the pieces of its crest, in pixels."""
    low, step = record.aperture.min(axis=0), np.ptp(record.aperture, axis=0) / (_SAMPLES - 1)
    inside = convex_mask((record.aperture - low) / step, (_SAMPLES, _SAMPLES), 0.01)
    pixels = low + step * np.moveaxis(np.indices(inside.shape), 0, -1)
    phase = _design(record, pixels) @ record.coefficients
    for order in range(int(np.ceil(phase[inside].min())), int(phase[inside].max() // 1) + 1):
        pieces = [low + step * p for p in find_contours(phase, order, mask=inside) if len(p) > 7]
        if pieces:
            yield order, pieces


def _design(record: FringeRecord, pixels: Floats) -> Floats:
    world = record.calibration.to_world(pixels)
    return design((world - record.middle) / record.radius, record.degree)


def crest_contours(record: FringeRecord) -> list[Contour]:
    """The bright crests, at any degree."""
    found = []
    for points in (piece for _, pieces in _traced(record) for piece in pieces):
        rows = _design(record, points)
        slopes = (_design(record, points + 0.01 * np.eye(2)[:, None]) - rows) @ record.coefficients
        variances = ((rows @ record.local_covariance) * rows).sum(axis=1)
        found.append(Contour(points, np.sqrt(variances) / (100 * np.hypot(*slopes) + 1e-300)))
    return found


def crests(record: FringeRecord) -> list[Record]:
    """At degree 2, a conic for each order. Its points are on the curve, and are only shown."""
    covariance, found = record.local_covariance[np.ix_(_AS_CONIC, _AS_CONIC)], []
    for order, pieces in _traced(record):
        traced = np.vstack(pieces)
        traced = traced[np.linspace(0, len(traced) - 1, _POINTS).astype(int)]
        points = record.calibration.to_world(traced)
        g = (record.coefficients - order * np.eye(6)[0])[_AS_CONIC]
        posterior = condition(
            "any", Conic(g, record.middle, record.radius), covariance, record.dof, points
        )
        columns = {**{k: v for k, v in record.columns.items() if k != "left_out"}, "fringe": order}
        used = np.ones(_POINTS, bool)
        found.append(
            Record(
                posterior,
                points,
                used,
                0.0,
                record.flags,
                None,
                record.calibration,
                record.options,
                columns,
            )
        )
    return found


def stationary_point(record: FringeRecord) -> Estimate | None:
    """By Newton's steps from the middle. Both curvatures there must differ from zero."""
    (of_y, of_x), c, place = powers(record.degree), record.coefficients, np.zeros(2)

    def derivative(i: int, j: int) -> Floats:
        factors = perm(of_y, i) * perm(of_x, j)
        return factors * place[0] ** (of_y - i).clip(0) * place[1] ** (of_x - j).clip(0)

    for _ in range(20 * record.ok):
        slopes = np.array([derivative(1, 0), derivative(0, 1)])
        bends = np.array(
            [[derivative(2, 0), derivative(1, 1)], [derivative(1, 1), derivative(0, 2)]]
        )
        values, axes = np.linalg.eigh(bends @ c)
        if not values.all() or (record.degree > 2 and np.hypot(*place) > 1.5):
            return None
        step = np.linalg.solve(bends @ c, slopes @ c)
        if np.abs(step).max() < 1e-9 * (1 + np.abs(place).max()):
            moves = np.einsum("ik,jk,ijn->kn", axes, axes, bends)
            errors = np.sqrt((moves @ record.local_covariance @ moves.T).diagonal())
            if (np.abs(values) < threshold(0.999, record.dof) * errors).any():
                return None
            change = record.radius * np.linalg.solve(bends @ c, slopes)
            covariance = change @ record.local_covariance @ change.T
            return Estimate.symmetric(record.middle + record.radius * place, covariance, record.dof)
        place = place - step
    return None
