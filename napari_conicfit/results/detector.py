"""A detector's place and tilt, as users see them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.calibration import PIXELS, Calibration
from ..core.compiled import Array, Floats
from ..core.edge_points import EdgePoints
from ..core.errors import FitError, check_choice
from ..core.rings.calibrants import d_spacings_of
from ..core.rings.detector import calibrate_detector, tilt_direction, tilt_from_shape
from ..core.rings.pattern import RingPattern
from ..core.rings.records import solve_rings
from ..core.uncertainty.estimate import Estimate, round_to_error
from ..io.poni import write_poni

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_AXES = {"two_theta": ("two_theta_deg", "2θ (°)"), "q": ("q", "q"), "d": ("d", "d")}


def profile_table(p: RingPattern) -> "pd.DataFrame":
    import pandas as pd

    columns = {"radius": p.distances, "intensity": p.intensities}
    return pd.DataFrame(columns | {"intensity_err": p.intensity_errors, "n_pixels": p.pixel_counts})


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
    _pattern: RingPattern = field(default_factory=RingPattern)
    _calibration: Calibration = PIXELS
    _wavelength: float = np.nan
    _cone: float = np.nan

    def _require_calibrant(self) -> None:
        if self.distance is None:
            raise FitError("This needs the distance. Give detector a wavelength and a calibrant.")

    def radial_profile(self) -> "pd.DataFrame":
        """The rings' profile with `two_theta_deg`, and `q` and `d` by the wavelength's unit."""
        self._require_calibrant()
        table = profile_table(self._pattern)
        angles = np.arctan(table["radius"] / self._cone)
        q = 4 * np.pi * np.sin(angles / 2) / self._wavelength
        return table.assign(two_theta_deg=np.degrees(angles), q=q, d=2 * np.pi / q)

    def plot_radial_profile(self, ax: "Axes | None" = None, against: str = "two_theta") -> "Axes":
        """Draw the profile against "two_theta", "q" or "d", with a line at each ring."""
        from ..plot.rings import plot_radial_profile

        check_choice("against", against, tuple(_AXES))
        p, (column, label) = self._pattern, _AXES[against]
        places = self.radial_profile()[column].to_numpy()
        marks = np.interp(p.marks, p.distances, places)
        ax = plot_radial_profile(replace(p, distances=places, marks=marks), "", ax)
        ax.set(xlabel=label, xlim=(places.min(), 1.3 * marks.max() if against == "d" else None))
        return ax

    def save(self, path: str | PathLike[str]) -> None:
        """Write the geometry for pyFAI, as `.poni`. It needs a pixel size, and λ in Å."""
        if Path(path).suffix.lower() != ".poni":
            raise FitError(f"A detector is saved as .poni, so {path} must end in that.")
        self._require_calibrant()
        write_poni(path, self, self._calibration, self._wavelength)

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
    pattern: RingPattern,
    wavelength: float | None,
    d_spacings: ArrayLike | str | None,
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
    if pattern.horizon is None:
        raise FitError("These are a saddle's fringes, not diffraction rings.")
    solved = solve_rings(rings, horizon=pattern.horizon)
    found, changes = solved.fit.measures(solved.fit.vector), solved.fit.changes(solved.root)
    family = found, changes, solved.errors.dof
    center = Estimate.symmetric(found.center, changes.center.T @ changes.center, solved.errors.dof)
    common = rings[0].unit, center, tilt_direction(*family)
    if calibrant is None:
        return Detector(*common, tilt_from_shape(*family))
    results = calibrate_detector(*family, *calibrant)._asdict()
    results["_cone"] = results.pop("cone")
    results |= {"_wavelength": calibrant[0], "_pattern": pattern}
    return Detector(*common, **results, _calibration=rings[0].calibration)


def _checked(wavelength: object, d_spacings: object) -> tuple[float, Floats]:
    if wavelength is None or d_spacings is None:
        raise FitError("Give both the wavelength and the calibrant's d_spacings, or neither.")
    d_spacings = d_spacings_of(d_spacings) if isinstance(d_spacings, str) else d_spacings
    try:
        length, spacings = (np.asarray(x, dtype=float) for x in (wavelength, d_spacings))
    except (TypeError, ValueError):
        raise FitError("The wavelength and the d_spacings must be numbers.") from None
    if length.ndim or not 0 < length < np.inf:
        raise FitError(f"wavelength must be one positive number, not {wavelength!r}.")
    if spacings.ndim > 1 or not spacings.size or not ((spacings > 0) & (spacings < np.inf)).all():
        raise FitError("d_spacings must be a list of positive numbers, in the wavelength's unit.")
    return float(length), np.atleast_1d(spacings)
