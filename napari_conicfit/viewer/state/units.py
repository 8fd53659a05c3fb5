"""Units on layers."""

from napari.layers import Layer

from ...io.units import is_length, standard_unit


def set_unit(layer: Layer, unit: str, axes: int = 2) -> None:
    """Give the last axes this unit, if it is a length. napari misreads others, as “a.u.”."""
    if is_length(unit):
        layer.units = (*layer.units[:-axes], *[standard_unit(unit)] * axes)
