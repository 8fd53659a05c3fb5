"""Settings: as a file that docks, the command and scripts share, and as a workbook's sheet."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.errors import FitError, check_choice
from . import limits
from .atomic import replacing
from .saved.values import Fields, plain

_FORMAT, _VERSION = "napari-conicfit settings", 1
#: The options that mean the same for any image.
SETTINGS = (
    *("kind", "feature", "profile", "outlines", "size", "known", "channel", "gamma"),
    *("spacing", "unit", "follow", "intensities"),
)
_OF_ONE_ROW = ("near", "population", "plane", "picks", "drawn")


def write_settings(options: Mapping[str, Any], path: limits.FilePath) -> None:
    kept = {name: value for name, value in options.items() if name in SETTINGS}
    document = {"format": _FORMAT, "version": _VERSION, "options": plain(kept)}
    with replacing(path) as file:
        file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")


def read_settings(path: limits.FilePath) -> dict[str, Any]:
    with limits.reading(path, "a file of settings"):
        limits.check_file(Path(path), limits.POINT_FILE_BYTES)
        document = json.loads(Path(path).read_bytes())
        if not isinstance(document, dict) or document.get("format") != _FORMAT:
            raise FitError("It holds no settings. Save them from Options in “Fit image”.")
        if document.get("version") != _VERSION:
            raise FitError("These settings are from a later release. Upgrade napari-conicfit.")
        options = Fields(document).mapping("options")
        for name in options:
            check_choice("setting", name, SETTINGS)
    return options


def settings_rows(records: Iterable[Any]) -> list[tuple[str, str]]:
    """Each option of these fits, with every value that it has among them."""
    values: dict[str, dict[str, None]] = {"napari-conicfit": {__version__: None}}
    for record in records:
        calibration = record.calibration
        sizes = dict.fromkeys(f"{s:.7g}" for s in (calibration.linear**2).sum(axis=0) ** 0.5)
        size = {"pixel size": f"{' × '.join(sizes)} {calibration.unit}"}
        for name, value in (size | dict(record.options)).items():
            if name not in _OF_ONE_ROW and not (isinstance(value, list) and len(value) > 4):
                values.setdefault(name, {})[str(value)] = None
    return [(name, "; ".join(list(found)[:100])) for name, found in values.items()]
