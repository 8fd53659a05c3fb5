"""From a saved file back to a result."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..core.calibration import PIXELS
from ..io.limits import FilePath
from ..io.saved import Contents, read_contents
from .conic_fits import ConicFits
from .ellipsoid_fit import EllipsoidFits
from .fringe_fit import FringeFits
from .ring_fits import RingFits
from .rows import Rows, records_of

_MANY: tuple[type[Rows[Any]], ...] = ConicFits, FringeFits, EllipsoidFits


def load(path: FilePath) -> Any:
    """Restore exactly what ``save`` wrote to a ``.json`` file.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    result
        Whichever kind was saved, with its posterior, points, options and units.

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


def restore(contents: Contents) -> Any:
    if contents.result == "RingFits":
        return RingFits(contents.records, contents.notes, contents.patterns)
    many = next(each for each in _MANY if contents.result in (each.__name__, each._ONE.__name__))
    rows = many(contents.records, contents.notes)
    if contents.result == many.__name__:
        return rows
    one = rows[0]
    if contents.notes:
        one.notes = contents.notes
    return one


def rows_of(records: Sequence[Any], notes: Iterable[str] = ()) -> Rows[Any]:
    """The sequence that holds records of their sort."""
    for many in _MANY:
        if not records or type(records[0]) is type(many._failed("", PIXELS)):
            break
    return many(records, notes)


def as_rows(result: Any, name: str = "fits") -> Rows[Any]:
    """A result as a sequence of fits, even if it is one."""
    records = records_of(result, name)
    if isinstance(result, Rows):
        return result
    many = next(each for each in _MANY if isinstance(result, each._ONE))
    return many(records, getattr(result, "notes", ()))
