"""From a saved file back to a result."""

from ..io.limits import FilePath
from ..io.saved import Contents, read_contents
from .conic_fit import ConicFit
from .conic_fits import ConicFits
from .ring_fits import RingFits


def load(path: FilePath) -> ConicFit | ConicFits:
    """Restore exactly what ``save`` wrote to a ``.json`` file.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    ConicFit, ConicFits or RingFits
        Whichever was saved, with its posterior, points, options and units.

    Raises
    ------
    FitError
        If the file is damaged, is of another kind, or comes from a newer release.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import napari_conicfit as cf
    >>> fit = cf.fit_conic([(0, 5), (5, 0.1), (0, -5), (-5, 0), (3, 4)], "circle")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "fit.json"))
    ...     again = cf.load(pathlib.Path(folder, "fit.json"))
    >>> again.to_table().equals(fit.to_table())
    True
    """
    return restore(read_contents(path))


def restore(contents: Contents) -> ConicFit | ConicFits:
    if contents.result == "ConicFit":
        return ConicFit(contents.records[0])
    if contents.result == "RingFits":
        return RingFits(contents.records, contents.notes, contents.patterns)
    return ConicFits(contents.records, contents.notes)
