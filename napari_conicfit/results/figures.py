"""The figures and plots of many fits. matplotlib is slow to import, so each waits until used."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import FitError
from .base import Result
from .painting import frame_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check_shading(levels: object, magnify: object) -> tuple[tuple[float, ...], float]:
    """The σ levels to shade and the magnification, as plain numbers."""
    try:
        values = tuple(np.asarray(levels, dtype=float).ravel().tolist())
    except (TypeError, ValueError):
        values = (np.nan,)
    if not all(0 < value <= 5 for value in values):
        raise FitError(f"levels must be numbers of σ, above 0 and up to 5, not {levels!r}.")
    if not (isinstance(magnify, int | float | np.integer | np.floating) and 0 < magnify < np.inf):
        raise FitError(f"magnify must be a positive number, not {magnify!r}.")
    return values, float(magnify)


class Figures(Result):
    def save_figure(
        self,
        path: str | PathLike[str],
        image: ArrayLike,
        *,
        frame: int | Sequence[int] | None = None,
        numbers: bool = True,
        scale_bar: bool = True,
        color_by: str | None = None,
        magnify: float | None = None,
        levels: Sequence[float] = (1, 2, 3),
    ) -> None:
        """Write the image with its curves, shading, row numbers and a scale bar: PNG, SVG or PDF.

        Parameters
        ----------
        image : (H, W) or (H, W, 3 or 4) array
            The picture that was fitted; of a stack, the one frame.
        frame : int or tuple of int, optional
            Which frame of a stack that is. Its fits keep their numbers in the whole table.
        color_by : str, optional
            A column of the table, to colour the curves by.
        magnify : float, optional
            Draw the errors this many times their size. By default, enough to see them. The
            figure says by how much.
        levels : sequence of float
            The σ levels to shade.
        """
        from ..plot.figure import image_figure
        from ..plot.fits import write_figure

        pixels, records = np.asarray(image), list(self._records)
        if pixels.dtype.kind not in "biuf" or not (
            pixels.size and (pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] <= 4))
        ):
            raise FitError("image must be one grey or colour picture, as an array of numbers.")
        levels, _ = check_shading(levels, 1 if magnify is None else magnify)
        if len({record.columns.get("image") for record in records}) > 1:
            raise FitError("These fits are of several images. Choose one: fits[fits.image == 0].")
        wanted = () if frame is None else tuple(np.ravel(frame).tolist())
        frames = [frame_of(record, len(wanted)) for record in records]
        if frame is None and len(set(frames)) > 1:
            raise FitError("These fits are of a stack, so say which frame to draw: frame=3.")
        rows = [i for i, at in enumerate(frames) if frame is None or at in (wanted, ())]
        figure = image_figure(
            [records[i] for i in rows],
            self.to_table().iloc[rows],
            pixels,
            numbers=numbers,
            scale_bar=scale_bar,
            color_by=color_by,
            magnify=magnify,
            levels=levels,
        )
        write_figure(figure, path)

    def plot_histogram(
        self,
        measure: str = "semi_major",
        ax: "Axes | None" = None,
        by: str | None = None,
        bins: Any = "auto",
    ) -> "Axes":
        """The histogram of a column of the table; with `by`, one for each value of that column.

        `bins` is a count, or their edges.
        """
        from ..plot.charts import plot_histogram
        from .summary import captions

        table = self.to_table()
        return plot_histogram(table, measure, ax, by, bins, captions(table, measure, by))

    def plot_tracks(
        self, measure: str = "semi_major", ax: "Axes | None" = None, against: str = "frame"
    ) -> "Axes":
        """A column of a stack's table against "frame" or "time": a line a track, ± its error."""
        from ..plot.charts import plot_tracks

        return plot_tracks(self.to_table(), measure, ax, against)

    def plot_profile(self, ax: "Axes | None" = None) -> "Axes":
        """Each population's mean brightness across its outlines, with the model.

        The outline lies at 0, in a band of ± `profile_err`. Only the four largest are drawn.
        """
        from ..plot.profile import plot_populations

        return plot_populations(list(self._records), ax)
