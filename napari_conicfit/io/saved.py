"""Saving a result in the format that the file's suffix names, and loading it from JSON."""

import json
from pathlib import Path

from .. import __version__
from ..core.errors import FitError
from ..core.result import ConicFit
from ..core.results import ConicFits
from . import limits
from .atomic import replacing
from .encoding import decode_result, encode_result

FORMAT = "napari-conicfit"
VERSION = 1

TABLES = (".csv", ".tsv", ".xlsx")
ROIS = (".zip", ".roi")
PICTURES = (".png", ".svg", ".pdf")


def check_suffix(path: limits.FilePath) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (known := (".json", *TABLES, *ROIS, *PICTURES)):
        raise FitError(f"Cannot tell a format from the name {path}. End it in {' '.join(known)}.")
    return suffix


def save(result: ConicFit | ConicFits, path: limits.FilePath) -> None:
    """Write the table, ImageJ ROIs, a picture, or JSON that holds everything."""
    suffix = check_suffix(path)
    fits = ConicFits([result._record]) if isinstance(result, ConicFit) else result
    if suffix in TABLES:
        from .spreadsheet import write_table

        write_table(fits.to_table(), path)
    elif suffix in ROIS:
        from .roi_export import write_rois

        write_rois(fits, path)
    elif suffix in PICTURES:
        from ..plot import save_overlay

        save_overlay(path, fits)
    else:
        document = {"format": FORMAT, "version": VERSION, "written_by": __version__}
        text = json.dumps(document | encode_result(result), allow_nan=False)
        with replacing(path) as file:
            file.write(text.encode() + b"\n")


def load(path: limits.FilePath) -> ConicFit | ConicFits:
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
    with limits.reading(path, "a result saved as .json"):
        limits.check_file(Path(path), limits.SAVED_BYTES)
        document = json.loads(Path(path).read_bytes())
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise FitError("This JSON file was not saved by napari-conicfit.")
        if document["version"] > VERSION:
            raise FitError(
                f"It has format version {document['version']}, and this release reads up to "
                f"{VERSION}. Upgrade: pip install --upgrade napari-conicfit"
            )
        return decode_result(document)
