"""One spelling for each unit that files name."""

import re

from ..core.errors import FitError

_SPELLINGS = {
    "px": ("", "px", "pixel", "pixels"),
    "µm": ("µm", "μm", "um", "micron", "microns", "micrometer", "micrometre"),
    "nm": ("nm", "nanometer", "nanometre"),
    "mm": ("mm", "millimeter", "millimetre"),
}
_METRES = {"pm": 1e-12, "Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}


def standard_unit(text: str) -> str:
    r"""The usual symbol for a unit, with ImageJ's escapes undone.

    >>> [standard_unit(text) for text in ("micron", r"\u00B5m", "Pixels", "Mm")]
    ['µm', 'µm', 'px', 'Mm']
    """
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text.strip())
    spelling = text if text == "Mm" else text.lower()
    return next((unit for unit, others in _SPELLINGS.items() if spelling in others), text)


def convert(length: float, unit: str, to: str) -> float:
    """A length in another metric unit.

    >>> round(convert(250, "nm", "µm"), 12)
    0.25
    """
    if unit == to:
        return length
    if unit not in _METRES or to not in _METRES:
        raise FitError(f"Cannot convert the pixel size from {unit} to {to}.")
    return length * _METRES[unit] / _METRES[to]
