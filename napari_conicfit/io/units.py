"""Units and pixel sizes, as files name them and as people type them."""

import math
import re
import unicodedata

from ..core.errors import FitError

Spacing = float | tuple[float, float]

# Each symbol's length in metres, and its other spellings, in lower case and the singular.
_LENGTHS: dict[str, tuple[float, *tuple[str, ...]]] = {
    "fm": (1e-15, "femtometer"),
    "pm": (1e-12, "picometer"),
    "Å": (1e-10, "angstrom", "ångström", "ångstrom", "angstroem"),
    "nm": (1e-9, "nanometer"),
    "µm": (1e-6, "micrometer", "micron", "um", "μm"),
    "mm": (1e-3, "millimeter"),
    "cm": (1e-2, "centimeter"),
    "dm": (1e-1, "decimeter"),
    "m": (1.0, "meter"),
    "km": (1e3, "kilometer"),
    "in": (0.0254, "inch", "inche"),
    "ft": (0.3048, "foot", "feet"),
}
_SECONDS = {
    name: seconds
    for seconds, names in {
        1e-9: ("ns", "nanosecond"),
        1e-6: ("µs", "us", "usec", "microsecond"),
        1e-3: ("ms", "msec", "millisecond"),
        1.0: ("s", "sec", "second"),
        60.0: ("min", "minute"),
        3600.0: ("h", "hr", "hour"),
        86400.0: ("d", "day"),
    }.items()
    for name in names
}
_SYMBOLS = {"": "px", "px": "px", "pixel": "px"} | {
    name: symbol for symbol, (_, *names) in _LENGTHS.items() for name in (symbol.lower(), *names)
}
_RECIPROCAL = re.compile(r"1\s*/\s*(.+)|(.+?)\s*(?:\^|\*\*)?[-−]1")
_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_SIZE = rf"({_NUMBER})(?:\s*/\s*({_NUMBER}))?"
# A unit starts with a letter or a sign such as °; a reciprocal one may start with "1/".
_UNIT = r"\s*((?:[^\W\d_]|[°%′″]).*?)|\s+(1\s*/\s*[^\W\d_].*?)"
_PIXEL_SIZE = re.compile(rf"{_SIZE}(?:\s*[x×]\s*{_SIZE})?(?:{_UNIT})?(?:\s*/\s*(?:px|pixel))?")


def standard_unit(text: str) -> str:
    r"""The usual symbol for a unit, with ImageJ's escapes undone. An unknown one is kept.

    >>> [standard_unit(text) for text in ("microns", r"\u00B5m", "Pixels", "Mm", "nm-1", "ms")]
    ['µm', 'µm', 'px', 'Mm', '1/nm', 'ms']
    """
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text.strip())
    plain = unicodedata.normalize("NFKC", text)
    if match := _RECIPROCAL.fullmatch(plain):
        symbol = _symbol(match[1] or match[2])
        return f"1/{symbol}" if symbol else text
    return _symbol(plain) or text


def _symbol(text: str) -> str | None:
    if text == "Mm":  # Megametres, in which the sun is measured.
        return None
    name = text.lower().replace("metre", "meter")
    return _SYMBOLS.get(name.removesuffix("s") if len(name) > 4 else name)


def is_length(unit: str) -> bool:
    """Whether it is a known length, or the reciprocal of one."""
    return standard_unit(unit).removeprefix("1/") in _LENGTHS


def convert(length: float, unit: str, to: str) -> float:
    """A length, or a reciprocal length, in another unit.

    >>> convert(250, "nm", "um"), convert(2, "1/nm", "1/Å")
    (0.25, 0.2)
    """
    symbols = standard_unit(unit), standard_unit(to)
    if symbols[0] == symbols[1]:
        return length
    if all(symbol.startswith("1/") for symbol in symbols):
        symbols = symbols[1][2:], symbols[0][2:]
    if not all(symbol in _LENGTHS for symbol in symbols):
        raise FitError(f"Cannot convert {unit} to {to}.")
    ratio = float(f"{_LENGTHS[symbols[0]][0] / _LENGTHS[symbols[1]][0]:.15g}")
    return length * ratio


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time; None if it is none.

    >>> seconds_in("ms"), seconds_in("Minutes"), seconds_in("frame")
    (0.001, 60.0, None)
    """
    name = standard_unit(unit).lower().replace("μ", "µ")
    return _SECONDS.get(name) or _SECONDS.get(name.removesuffix("s"))


def parse_pixel_size(text: str) -> tuple[Spacing, str | None]:
    """The size, or the two sizes, in what a user typed; and the unit, or None if there is none.

    >>> parse_pixel_size("6.5/40 um"), parse_pixel_size("1e-3"), parse_pixel_size("0.05 1/nm")
    ((0.1625, 'µm'), (0.001, None), (0.05, '1/nm'))
    >>> parse_pixel_size("0,13 × 0,26 µm/px")
    ((0.13, 0.26), 'µm')
    """
    refusal = FitError(
        f"“{text}” is not a pixel size. Write one such as “0.13 µm”, “6.5/40 µm” or “0.05 1/nm”."
    )
    match = _PIXEL_SIZE.fullmatch(text.strip())
    if match is None:
        raise refusal
    *numbers, unit, reciprocal = match.groups()
    if unit and re.fullmatch(r"[xeE]([\s\d+-].*)?|\S+\s*[x×]\s*[\d.].*", unit):
        raise refusal  # Half of a second size, or of an exponent.
    sizes = []
    for above, below in (numbers[:2], numbers[2:])[: 2 if numbers[2] else 1]:
        top, bottom = (float(number.replace(",", ".")) for number in (above, below or "1"))
        if not bottom or not 0 < top / bottom < math.inf:
            raise refusal
        sizes.append(top / bottom)
    named = unit or reciprocal
    return sizes[0] if len(sizes) == 1 else (sizes[0], sizes[1]), named and standard_unit(named)
