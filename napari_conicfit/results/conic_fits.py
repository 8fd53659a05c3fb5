"""Many fitted conics, as users see them."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.calibration import Calibration
from ..core.compiled import Array, Floats
from ..core.edge_points import EdgePoints
from ..core.geometry.conic import Conic
from ..core.inputs import as_positions
from ..core.points.batch import Batch
from ..core.points.posterior import Posterior
from ..core.points.record import Record, failed_record
from ..core.uncertainty.estimate import Estimate
from ..core.uncertainty.marginals import Marginals
from ..io.saved import Contents
from .conic_fit import ConicFit
from .editing import with_baseline
from .figures import Figures
from .painting import inside_frame, paint_labels
from .rows import Rows


class ConicFits(Figures, Rows[ConicFit]):
    """A sequence of `ConicFit`, which has their attributes too, with a leading axis.

    Index it with a number for one fit, or with a slice, indices or a Boolean array for fewer
    fits. Where a fit failed, `ok` is False, its values are NaN and its `flags` say why.

    Attributes
    ----------
    notes
        Sentences about the result as a whole, such as why it is empty.
    """

    _ONE = ConicFit

    def __init__(
        self, records: Iterable[Record | ConicFit] = (), notes: Iterable[str] = ()
    ) -> None:
        super().__init__(() if isinstance(records, Batch) else records, notes)
        if isinstance(records, Batch):
            self._records = records

    @staticmethod
    def _failed(reason: str, calibration: Calibration) -> Record:
        return failed_record(reason, calibration=calibration)

    def _contents(self) -> Contents:
        return Contents("ConicFits", self._records, self.notes)

    def with_intensities(self, image: Any, channel_axis: int | None = None) -> "ConicFits":
        """A new result with each ellipse's brightness in each channel C, counted from 0.

        `inside_C` and `outside_C` are the levels clear of the blurred edge and of other rows.
        `rim_C` is the brightness on the outline. `rim_excess_C` is what the rim adds to the step
        between those levels, summed across it, in brightness × length. Each has its `_err`.

        Parameters
        ----------
        image : array, path, or list of arrays
            The image or stack that was fitted, with perhaps one more axis; or each channel's.
        channel_axis : int, optional
            By default a file's own; a last axis of up to four; or the one before the rows.
        """
        from .channels import ellipse_body, with_intensities

        return self._annotated(*with_intensities(self._records, image, channel_axis, ellipse_body))

    def with_baseline(self, p: ArrayLike, q: ArrayLike) -> "ConicFits":
        """A new result with the line through p and q, and the contact angles on it, as columns."""
        return self._annotated(with_baseline(self._records, self.crossings(p, q), p, q))

    def inside(self, shape: Sequence[int]) -> Array:
        """For each row: whether the whole curve lies in an image of this shape, in pixels."""
        return inside_frame(self._records, self._posterior, shape)

    @property
    def _posterior(self) -> Posterior:
        return self._marginals.posterior

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals.of(self._records)

    def _estimate(self, name: str) -> Estimate | None:
        return self._marginals.get(name)

    @property
    def sigma(self) -> Floats:
        if isinstance(self._records, Batch):
            return self._records.solutions["sigma"].copy()
        return np.array([record.sigma for record in self._records], dtype=float)

    @property
    def misfit(self) -> Floats:
        """NaN for fits that did not come from an image."""
        return np.array([record.misfit for record in self._records], dtype=float)

    @property
    def edges(self) -> list[EdgePoints | None]:
        """What each fit of an image was made from; None for a fit of plain points."""
        return [record.edges for record in self._records]

    @property
    def width(self) -> Estimate | None:
        """That of each band, or a ring's at half its height; NaN for other rows, or None."""
        return self._column("width")

    def _column(self, name: str) -> Estimate | None:
        value, error = (
            np.array([columns.get(each) for columns in self._columns], dtype=float)
            for each in (name, f"{name}_err")
        )
        return None if np.isnan(value).all() else Estimate.symmetric(value, error**2)

    @property
    def points(self) -> list[Floats]:
        return [fit.points for fit in self]

    @property
    def inliers(self) -> list[Array]:
        return [fit.inliers for fit in self]

    def derive(self, function: Callable[[Conic], Any]) -> Estimate:
        """An `Estimate` of any function of each conic: see `ConicFit.derive`."""
        return self._marginals.derive(function)

    def z_score(self, points: ArrayLike) -> Floats:
        """(B, ...): each fit's `z_score` of the same points."""
        return self._for_each(ConicFit.z_score, as_positions(points))

    def distance(self, points: ArrayLike) -> Floats:
        """(B, ...): each fit's `distance` to the same points."""
        return self._for_each(ConicFit.distance, as_positions(points))

    def _for_each(self, method: Callable[[ConicFit, Floats], Floats], points: Floats) -> Floats:
        found = np.array([method(fit, points) for fit in self])
        return found.reshape(len(self), *points.shape[:-1])

    def outline(self, n: int = 200) -> list[list[Floats]]:
        """Each fit's `outline`."""
        return [fit.outline(n) for fit in self]

    def sample(self, n: int = 1, rng: np.random.Generator | int | None = None) -> Floats:
        """(B, n, 6): each fit's `sample`, or NaN where it has no posterior."""
        rng, found = np.random.default_rng(rng), np.full((len(self), n, 6), np.nan)
        for i in np.flatnonzero(self.dof > 0).tolist():
            found[i] = self[i].sample(n, rng)
        return found

    def to_labels(self, shape: Sequence[int]) -> Array:
        """An image of this shape, in pixels, with each ellipse or circle filled.

        Fit i is painted as i + 1, or as its `label` or `number` if it has one. Smaller ones lie on
        top. The shape of a stack puts each fit in its frame.
        """
        return paint_labels(self._records, shape)
