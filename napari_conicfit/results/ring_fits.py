"""The rings of a pattern, or of several, as users see them."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.compiled import Array
from ..core.errors import FitError
from ..core.points.record import Record
from ..core.rings.pattern import RingPattern, in_their_frames_pattern, pattern_numbers
from ..core.rings.records import own_squares
from ..core.uncertainty.estimate import Estimate
from ..io.saved import Contents
from .conic_fits import ConicFits
from .detector import Detector, fit_detector, profile_table
from .order_fit import OrderFit, fit_orders
from .rescaling import change_of_world, keeps_shapes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class RingFits(ConicFits):
    """Rings, inner to outer: a `ConicFits` that knows how they are related.

    `fit_rings` makes one. Filtering it keeps the joint solution, and so changes `radii` and
    `order_fit` but not the centre; to keep a ring out of that too, mask it. If it holds several
    patterns, their rows have a `pattern` column, and `by_pattern` parts them.
    """

    def __init__(
        self,
        records: Iterable[Record] = (),
        notes: Iterable[str] = (),
        patterns: Mapping[int, RingPattern] | None = None,
    ) -> None:
        """Each of `patterns` has the rings of its number, in the order of their records."""
        super().__init__(records, notes)
        self._patterns = dict(patterns or {})

    def _contents(self) -> Contents:
        return Contents("RingFits", self._records, self.notes, self._patterns)

    def _edited(self, records: list[Record], sources: Array) -> "RingFits":
        """A ring that was fitted by hand has the size of its own conic, apart from the rest."""
        records = in_their_frames_pattern(records)
        before, after = pattern_numbers(self._records), pattern_numbers(records)
        patterns = {}
        for number in np.unique(after).tolist() or list(self._patterns)[:1]:
            pattern, rows = (
                self._patterns.get(number, RingPattern()),
                np.flatnonzero(after == number),
            )
            new, places = (
                sources[rows] < 0,
                np.cumsum(np.append(0, before == number))[sources[rows]],
            )
            if new.any():
                places[new] = len(pattern.squares) + np.arange(new.sum())
                pattern = pattern.extended(*own_squares([records[i] for i in rows[new]]))
            patterns[number] = pattern.subset(places)
        return RingFits(records, self.notes, patterns)

    def _calibrated(self, records: list[Record]) -> "RingFits":
        pairs = zip(self._records[:1], records, strict=False)
        change = next((change_of_world(a.calibration, b.calibration) for a, b in pairs), np.eye(3))
        if not keeps_shapes(change):
            raise FitError(
                "Rings cannot be given pixels of another shape afterwards. Pass the spacing to "
                "fit_rings."
            )
        patterns = {n: pattern.transformed(change) for n, pattern in self._patterns.items()}
        return RingFits(records, self.notes, patterns)

    @property
    def _pattern(self) -> RingPattern:
        if len(self._patterns) > 1:
            raise FitError(
                f"There are {len(self._patterns)} patterns. Filter to one first, as in rings[rings."
                f"{'frame' if hasattr(self, 'frame') else 'pattern'} == {min(self._patterns)}], or "
                "loop over rings.by_pattern()."
            )
        return next(iter(self._patterns.values()), RingPattern())

    def by_pattern(self) -> list["RingFits"]:
        """The rings of each pattern."""
        numbers = pattern_numbers(self._records)
        return [self._subset(np.flatnonzero(numbers == number)) for number in np.unique(numbers)]

    @property
    def beam_center(self) -> Estimate | None:
        """Where the common axis of the rings' cones meets the image.

        For concentric rings it is their centre. With ``concentric=False`` it allows for a tilted
        detector, and is None if there is only one ring.
        """
        p = self._pattern
        if np.isnan(p.center).any():
            return None
        return Estimate.symmetric(p.center.copy(), p.center_covariance.copy(), p.center_dof)

    @property
    def radii(self) -> Estimate:
        """Each ring's √(ab), with the (K, K) covariance between the rings.

        An open ring on a tilted detector has no radius, and gets NaN.
        """
        p = self._pattern
        radii = np.sqrt(abs(p.squares))
        change = np.sign(p.squares) / (2 * radii)
        covariance = (p.covariance + np.outer(p.blur, p.blur)) * np.outer(change, change)
        return Estimate.symmetric(radii, covariance, p.dof)

    @property
    def height(self) -> Estimate | None:
        """Each ring's peak over its background, or a dark one's depth, in the image's units."""
        return self._column("height")

    def pattern_table(self, components: int = 1, *, distortion: bool = False) -> "pd.DataFrame":
        """A row for each pattern and frame: its centre and shape, and what `order_fit` gives.

        `order` is the fractional order, unwrapped from frame to frame. Where no line could be
        fitted, its columns are NaN and `flags` says why.
        """
        from .pattern_table import pattern_table

        return pattern_table(self.by_pattern(), components, distortion)

    def order_fit(self, components: int = 1, *, distortion: bool = False) -> OrderFit:
        """Fit the line r² = slope·order + intercept, where r² = ab.

        Parameters
        ----------
        components
            How many lines each order is split into: 3 for a Zeeman triplet. They share the slope.
        distortion
            Whether to fit a lens's radial distortion too. The slope is then that at the centre.

        Raises
        ------
        FitError
            If there are too few rings.

        Examples
        --------
        >>> from napari_conicfit import fit_rings
        >>> y, x = np.mgrid[-100:100, -100:100]
        >>> rings = fit_rings(np.cos(2 * np.pi * ((x**2 + y**2) / 1500 - 0.4)))
        >>> line = rings.order_fit()
        >>> print(f"{line.slope.value:.0f} {line.fractional_order.value:.2f}")
        1500 0.40
        """
        return fit_orders(self._pattern, components, self.unit, distortion, self._records)

    def detector(
        self, wavelength: float | None = None, d_spacings: ArrayLike | str | None = None
    ) -> Detector:
        """The detector's tilt; with a calibrant, also its distance and each ring's d-spacing.

        Parameters
        ----------
        wavelength, d_spacings
            In one unit; or the wavelength in Å, and a name such as "CeO2", "LaB6", "Si", "Au" or
            "AgBh". The calibrant's lines are matched to the rings by their sizes, so either
            may have some that the other lacks. Without them, the tilt rests on the rings' shape
            alone, and is far less precise.

        Raises
        ------
        FitError
            If there is only one ring, or the rings do not match the calibrant.
        """
        return fit_detector(self.edges, self._pattern, wavelength, d_spacings)

    def radial_profile(self) -> "pd.DataFrame":
        """The mean brightness round the fitted family, in steps of about half a pixel.

        The columns are `radius`, `intensity`, `intensity_err` and `n_pixels`. No pixel is
        interpolated or used twice, so the rows' errors are independent.
        """
        return profile_table(self._pattern)

    def plot_radial_profile(self, ax: "Axes | None" = None) -> "Axes":
        """Draw `radial_profile` with its errors, and a line at each ring."""
        from ..plot.rings import plot_radial_profile

        return plot_radial_profile(self._pattern, self.unit, ax)
