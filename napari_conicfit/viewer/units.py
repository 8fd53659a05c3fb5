"""Units on layers."""

from napari.layers import Layer


def set_unit(layer: Layer, unit: str) -> None:
    """Give the last two axes this unit, if napari knows it."""
    try:
        layer.units = (*layer.units[:-2], unit, unit)
    except Exception:  # Pint's parser raises many kinds of error on free text.
        return
