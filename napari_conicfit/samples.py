"""The simulated images that ship with the package, and their true answers."""

import json
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
from numpy.typing import NDArray

from .core.errors import check_choice

__all__ = ["image", "path", "truth"]

_NAMES = (
    "beads",
    "partial_arc",
    "newtons_rings",
    "hyperbolic_fringes",
    "parabolic_edge",
    "vesicles",
    "droplets",
)
_STACKS = ("droplets",)


def _folder() -> Path:
    """The wheel has the images inside the package; a checkout has them beside it."""
    package = Path(__file__).parent
    shipped = package / "sample_images"
    return shipped if shipped.is_dir() else package.parent / "sample_images"


def path(name: str) -> Path:
    """The file of a sample: a PNG, or a TIFF for the stack.

    Parameters
    ----------
    name : str
        "beads", "partial_arc", "newtons_rings", "hyperbolic_fringes", "parabolic_edge",
        "vesicles", or the stack "droplets".

    Examples
    --------
    >>> path("beads").name
    'beads.png'
    """
    check_choice("sample", name, _NAMES)
    return _folder() / f"{name}.{'tif' if name in _STACKS else 'png'}"


def image(name: str) -> NDArray[np.uint8]:
    """The pixels of a sample, named as for `path`.

    Examples
    --------
    >>> image("beads").shape
    (256, 336)
    """
    return iio.imread(path(name))


def truth(name: str) -> dict[str, Any]:
    """The values that a sample was drawn from, in pixels and as (y, x).

    Examples
    --------
    >>> truth("newtons_rings")["center"]
    [196.3, 203.6]
    """
    check_choice("sample", name, _NAMES)
    return json.loads((_folder() / "truth.json").read_text())[name]
