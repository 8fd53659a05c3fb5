"""One spelling for each unit that files name."""

import re

_SPELLINGS = {
    "px": ("", "px", "pixel", "pixels"),
    "µm": ("µm", "μm", "um", "micron", "microns", "micrometer", "micrometre"),
    "nm": ("nm", "nanometer", "nanometre"),
    "mm": ("mm", "millimeter", "millimetre"),
}


def standard_unit(text: str) -> str:
    r"""The usual symbol for a unit, with ImageJ's escapes undone.

    >>> [standard_unit(text) for text in ("micron", r"\u00B5m", "Pixels", "Mm")]
    ['µm', 'µm', 'px', 'Mm']
    """
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text.strip())
    spelling = text if text == "Mm" else text.lower()
    return next((unit for unit, others in _SPELLINGS.items() if spelling in others), text)
