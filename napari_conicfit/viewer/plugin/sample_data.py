"""File > Open Sample: our simulated images, and two real ones from scikit-image."""

from typing import Any

import skimage.data

from ... import samples

LayerData = list[tuple[Any, dict[str, Any], str]]


def _simulated(name: str, title: str) -> LayerData:
    options = {"name": f"{title} (simulated)", "metadata": {"truth": samples.truth(name)}}
    return [(samples.image(name), options, "image")]


def beads() -> LayerData:
    return _simulated("beads", "beads")


def partial_arc() -> LayerData:
    return _simulated("partial_arc", "partial arc")


def newtons_rings() -> LayerData:
    return _simulated("newtons_rings", "Newton's rings")


def hyperbolic_fringes() -> LayerData:
    return _simulated("hyperbolic_fringes", "hyperbolic fringes")


def parabolic_edge() -> LayerData:
    return _simulated("parabolic_edge", "parabolic edge")


def vesicles() -> LayerData:
    return _simulated("vesicles", "vesicles")


def droplets() -> LayerData:
    return _simulated("droplets", "droplets")


def coins() -> LayerData:
    return [(skimage.data.coins(), {"name": "coins"}, "image")]


def cell() -> LayerData:
    """A quantitative phase image, with the pixel size that scikit-image gives for it."""
    options = {"name": "cell", "scale": (0.107, 0.107), "units": ("µm", "µm")}
    return [(skimage.data.cell(), options, "image")]
