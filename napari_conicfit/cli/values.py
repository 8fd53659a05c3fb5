"""The values of flags. Places are typed as X,Y, as the table shows them, and are kept as (y, x)."""

import argparse
import math
import re
from typing import Any, NamedTuple

from ..core.errors import FitError
from ..io.units import parse_pixel_size


class PixelSize(NamedTuple):
    spacing: float | list[float]
    unit: str | None = None
    doubt: str | None = None


def _numbers(text: str, counts: tuple[int, ...], expected: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in counts or not all(map(math.isfinite, values)):
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")
    return values


def positive(text: str) -> float:
    (value,) = _numbers(text, (1,), "a number with a decimal point")
    if value <= 0:
        raise argparse.ArgumentTypeError(f"expected a number above 0, not {text!r}")
    return value


def positives(text: str) -> list[float]:
    return [positive(part) for part in text.split(",")]


def whole(least: int, text: str) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"expected a whole number from {least}, not {text!r}")
    return int(text)


def place(text: str) -> list[float]:
    return _numbers(text, (2,), "X,Y")[::-1]


def voxel(text: str) -> list[float]:
    return _numbers(text, (3,), "X,Y,Z")[::-1]


def places(text: str) -> list[float] | list[list[float]]:
    found = [place(part) for part in text.replace(", ", ",").replace(";", " ").split() or [""]]
    return found if len(found) > 1 else found[0]


def size_range(text: str) -> tuple[float, float]:
    low, high = _numbers(text, (2,), "MIN,MAX")
    if not 0 <= low < high:
        raise argparse.ArgumentTypeError(f"expected MIN below MAX, not {text!r}")
    return low, high


def pixel_size(text: str) -> PixelSize:
    """A comma parts the sizes in x and y, and is never a decimal mark."""
    if "," not in text:
        try:
            size, unit = parse_pixel_size(text)
        except FitError:
            size = (0.0, 0.0)
        if isinstance(size, tuple):
            raise argparse.ArgumentTypeError(f"expected a size above 0, or X,Y, not {text!r}")
        return PixelSize(size, unit)
    x, y = _numbers(text, (2,), "SIZE or X,Y, with decimal points")
    decimal = text.replace(",", ".") if re.fullmatch(r"\d+,\d+", text) else None
    if min(x, y) <= 0:
        hint = f" For one size, write {decimal}" if decimal else ""
        raise argparse.ArgumentTypeError(f"expected two sizes above 0, not {text!r}.{hint}")
    read = f"--pixel-size {text} is read as two sizes, {x:g} in x and {y:g} in y."
    return PixelSize(
        [y, x], doubt=decimal and f"{read} If that is a decimal comma, write {decimal}."
    )


def point_errors(text: str) -> list[list[float]]:
    """Standard errors in x and y, as a covariance in (y, x)."""
    _numbers(text, (2,), "X,Y")
    x, y = positives(text)
    return [[y * y, 0.0], [0.0, x * x]]


def channel(text: str) -> int | str:
    return int(text) if text.isdecimal() else text.lower()


def gamma(text: str) -> float | str:
    return text.lower() if text.lower() in ("srgb", "pq", "hlg") else positive(text)


def known(text: str) -> tuple[str, Any]:
    """NAME=VALUE or NAME=VALUE±ERROR, as an item of the library's `known`.

    >>> known("radius=2.5+-0.1"), known("center=60,40"), known("angle_deg=90")
    (('radius', (2.5, 0.1)), ('center', [40.0, 60.0]), ('angle', 0.0))
    """
    match = re.fullmatch(r"\s*([\w-]+)\s*=(.+?)(?:(?:±|\+/?-)(.+))?", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE or NAME=VALUE±ERROR, not {text!r}")
    name, error = match[1].replace("-", "_"), match[3] and positive(match[3])
    if name in ("center", "vertex"):
        return name, (place(match[2]), error) if error else place(match[2])
    (value,) = _numbers(match[2], (1,), "a number with a decimal point")
    if name == "angle_deg":  # The table's angle runs from x towards y, and the library's back.
        name, value, error = "angle", math.radians(90 - value), error and math.radians(error)
    return name, (value, error) if error else value
