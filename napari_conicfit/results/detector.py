"""A detector's place and tilt, as users see them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..core.compiled import Array, Floats
from ..core.edge_points import EdgePoints
from ..core.errors import FitError
from ..core.rings.detector import calibrate_detector, tilt_direction, tilt_from_shape
from ..core.rings.records import solve_rings
from ..core.uncertainty.estimate import Estimate, round_to_error


@dataclass(frozen=True, eq=False, repr=False)
class Detector:
    """`RingFits.detector` makes one. What needs a calibrant is None without one.

    Attributes
    ----------
    beam_center
        Where the beam meets the detector, with the tilt allowed for.
    tilt
        The angle between the beam and the detector's normal, in radians.
    tilt_direction
        The way along the detector in which it recedes from the sample, measured as `angle` is.
    distance, normal_distance
        From the sample to the beam centre, and to the nearest point of the detector's plane.
    d_spacings
        Each ring's, in the unit of the wavelength.
    lines
        For each ring, its index in the calibrant's d-spacings, or −1.
    flags
        The reasons for doubt: a sentence under each name.
    """

    unit: str
    beam_center: Estimate
    tilt_direction: Estimate
    tilt: Estimate
    distance: Estimate | None = None
    normal_distance: Estimate | None = None
    d_spacings: Estimate | None = None
    lines: Array | None = None
    flags: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        rows = {"beam_center": f"{self.beam_center} {self.unit}"}
        for name, angle in (("tilt", self.tilt), ("tilt_direction", self.tilt_direction)):
            rows[name] = f"{round_to_error(np.degrees(angle.value), np.degrees(angle.std))} degrees"
        if self.distance is not None:
            rows |= {"distance": f"{self.distance} {self.unit}", "d_spacings": f"{self.d_spacings}"}
        rows |= self.flags
        return "\n".join(["Detector", *(f"  {key + ':':<15} {text}" for key, text in rows.items())])


def fit_detector(
    edges: Sequence[EdgePoints | None],
    horizon: Floats | None,
    wavelength: float | None,
    d_spacings: ArrayLike | None,
) -> Detector:
    """Fit the rings again as the sections of coaxial cones."""
    calibrant = (
        None if wavelength is None and d_spacings is None else _checked(wavelength, d_spacings)
    )
    rings = [each for each in edges if each is not None]
    if len(edges) < 2:
        raise FitError(f"A detector's tilt needs at least 2 rings, but there are {len(edges)}.")
    if len(rings) < len(edges):
        raise FitError("This needs each ring's edge points, which some lack. Fit the image again.")
    if horizon is None:
        raise FitError("These are a saddle's fringes, not diffraction rings.")
    solved = solve_rings(rings, horizon=horizon)
    found, changes = solved.fit.measures(solved.fit.vector), solved.fit.changes(solved.root)
    family = found, changes, solved.errors.dof
    center = Estimate.symmetric(found.center, changes.center.T @ changes.center, solved.errors.dof)
    common = rings[0].unit, center, tilt_direction(*family)
    if calibrant is None:
        return Detector(*common, tilt_from_shape(*family))
    return Detector(*common, **calibrate_detector(*family, *calibrant)._asdict())


def _checked(wavelength: object, d_spacings: object) -> tuple[float, Floats]:
    if wavelength is None or d_spacings is None:
        raise FitError("Give both the wavelength and the calibrant's d_spacings, or neither.")
    try:
        length, spacings = (np.asarray(x, dtype=float) for x in (wavelength, d_spacings))
    except (TypeError, ValueError):
        raise FitError("The wavelength and the d_spacings must be numbers.") from None
    if length.ndim or not 0 < length < np.inf:
        raise FitError(f"wavelength must be one positive number, not {wavelength!r}.")
    if spacings.ndim > 1 or not spacings.size or not ((spacings > 0) & (spacings < np.inf)).all():
        raise FitError("d_spacings must be a list of positive numbers, in the wavelength's unit.")
    return float(length), np.atleast_1d(spacings)
