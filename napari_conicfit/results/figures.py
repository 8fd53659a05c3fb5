"""The figures and plots of many fits. matplotlib is slow to import, so each waits until used."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import FitError
from .base import Result
from .painting import rows_on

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
        rows = rows_on(records, frame)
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

    def plot_profile(self, ax: "Axes | None" = None) -> "Axes":
        """Each population's mean brightness across its outlines, with the model.

        The outline lies at 0, in a band of ± `profile_err`. Only the four largest are drawn.
        """
        from ..plot.profile import plot_populations

        return plot_populations(list(self._records), ax)
