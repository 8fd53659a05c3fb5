"""Measure conics in points and images, with error bars that are true.

The names in ``__all__`` are the public interface. Each is imported when it is first used, so
importing the package is quick and loads neither Qt, napari nor matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.edge_points import EdgePoints
    from .core.errors import FitError
    from .core.points.implicit import fit_implicit
    from .core.uncertainty.estimate import Estimate
    from .fitting.batch import fit_batch
    from .fitting.ellipsoids import fit_ellipsoid
    from .fitting.fringes import fit_fringes
    from .fitting.image import find_edges, fit_image
    from .fitting.points import fit_conic, fit_conics
    from .fitting.rings import fit_rings
    from .fitting.stack import fit_stack
    from .fitting.volumes import fit_volume
    from .io.images.lazy import read_image
    from .io.points import read_points
    from .results.combining import combine
    from .results.conic_fit import ConicFit
    from .results.conic_fits import ConicFits
    from .results.ellipsoid_fit import EllipsoidFit, EllipsoidFits
    from .results.fringe_fit import FringeFit, FringeFits
    from .results.loading import load
    from .results.ring_fits import RingFits
    from .viewer.layers.showing import add_to_viewer

__version__ = "0.2.0"

__all__ = [
    "ConicFit",
    "ConicFits",
    "EdgePoints",
    "EllipsoidFit",
    "EllipsoidFits",
    "Estimate",
    "FitError",
    "FringeFit",
    "FringeFits",
    "RingFits",
    "add_to_viewer",
    "combine",
    "find_edges",
    "fit_batch",
    "fit_conic",
    "fit_conics",
    "fit_ellipsoid",
    "fit_fringes",
    "fit_image",
    "fit_implicit",
    "fit_rings",
    "fit_stack",
    "fit_volume",
    "load",
    "read_image",
    "read_points",
]

_HOMES = {
    "ConicFit": "results.conic_fit",
    "ConicFits": "results.conic_fits",
    "EdgePoints": "core.edge_points",
    "EllipsoidFit": "results.ellipsoid_fit",
    "EllipsoidFits": "results.ellipsoid_fit",
    "fit_ellipsoid": "fitting.ellipsoids",
    "fit_volume": "fitting.volumes",
    "Estimate": "core.uncertainty.estimate",
    "FitError": "core.errors",
    "RingFits": "results.ring_fits",
    "add_to_viewer": "viewer.layers.showing",
    "combine": "results.combining",
    "fit_batch": "fitting.batch",
    "find_edges": "fitting.image",
    "fit_conic": "fitting.points",
    "fit_conics": "fitting.points",
    "FringeFit": "results.fringe_fit",
    "FringeFits": "results.fringe_fit",
    "fit_fringes": "fitting.fringes",
    "fit_image": "fitting.image",
    "fit_implicit": "core.points.implicit",
    "fit_rings": "fitting.rings",
    "fit_stack": "fitting.stack",
    "load": "results.loading",
    "read_image": "io.images.lazy",
    "read_points": "io.points",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
