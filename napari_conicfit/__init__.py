"""Measure conics in points and images, with error bars that are true.

The names in ``__all__`` are the public interface. Each is imported when it is first used, so
importing the package is quick and loads neither Qt, napari nor matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.errors import FitError
    from .core.estimate import Estimate
    from .core.fit import fit_conic, fit_conics
    from .core.implicit import fit_implicit
    from .core.result import ConicFit
    from .core.results import ConicFits
    from .imaging.image import fit_image
    from .imaging.rings import RingFits, fit_rings
    from .imaging.stack import fit_stack
    from .io.points import read_points
    from .io.saved import load
    from .viewer.layers import add_to_viewer

__version__ = "0.1.0"

__all__ = [
    "ConicFit",
    "ConicFits",
    "Estimate",
    "FitError",
    "RingFits",
    "add_to_viewer",
    "fit_conic",
    "fit_conics",
    "fit_image",
    "fit_implicit",
    "fit_rings",
    "fit_stack",
    "load",
    "read_points",
]

_HOMES = {
    "ConicFit": "core.result",
    "ConicFits": "core.results",
    "Estimate": "core.estimate",
    "FitError": "core.errors",
    "RingFits": "imaging.rings",
    "add_to_viewer": "viewer.layers",
    "fit_conic": "core.fit",
    "fit_conics": "core.fit",
    "fit_image": "imaging.image",
    "fit_implicit": "core.implicit",
    "fit_rings": "imaging.rings",
    "fit_stack": "imaging.stack",
    "load": "io.saved",
    "read_points": "io.points",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
