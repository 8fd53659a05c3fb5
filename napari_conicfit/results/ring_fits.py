"""The rings of one pattern, as users see them."""

from collections.abc import Iterable

import numpy as np

from ..core.compiled import Array
from ..core.record import Record
from ..core.rings.pattern import RingPattern
from ..core.uncertainty.estimate import Estimate
from ..io.encoding import Contents
from .conic_fits import ConicFits
from .order_fit import OrderFit, fit_orders


class RingFits(ConicFits):
    """The rings of one pattern, inner to outer: a `ConicFits` that knows how they are related.

    `fit_rings` makes one. Filtering it keeps the joint solution, and so changes `radii` and
    `order_fit` but not the centre; to keep a ring out of that too, mask it.
    """

    def __init__(
        self,
        records: Iterable[Record] = (),
        notes: Iterable[str] = (),
        pattern: RingPattern | None = None,
    ) -> None:
        super().__init__(records, notes)
        self._pattern = RingPattern() if pattern is None else pattern

    def _contents(self) -> Contents:
        return Contents("RingFits", self._records, self.notes, self._pattern)

    def _subset(self, rows: Array) -> "RingFits":
        return RingFits([self._records[i] for i in rows], self.notes, self._pattern.subset(rows))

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

    def order_fit(self, components: int = 1) -> OrderFit:
        """Fit the line r² = slope·order + intercept, where r² = ab.

        Parameters
        ----------
        components
            How many lines each order is split into: 3 for a Zeeman triplet. They share the slope.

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
        return fit_orders(self._pattern, components, self.unit)
