"""The control that says which channels' intensities to measure."""

from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image, Layer

from ...state.pixels import finest
from ...state.plane import canvas_matrix
from .controls import narrow

_MOST_CHANNELS = 16


class ChannelChoice(ComboBox):
    """Its value is None, "image", "layers", or the number of the image's axis of channels."""

    def __init__(self) -> None:
        self._axes: list[int] = []
        super().__init__(
            label="Intensities",
            choices=lambda _: [
                ("none", None),
                ("in this image's channels", "image"),
                ("in all layers on its pixels", "layers"),
                *((f"along axis {axis}, as channels", axis) for axis in self._axes),
            ],
            tooltip="Measure the brightness inside, outside and on the rim of each object.\n"
            "Channels are numbered from 0: along their axis, or up the list of layers.",
        )
        narrow(self)

    def offer(self, image: Layer | None) -> None:
        lengths = () if image is None else finest(image).shape[: image.ndim - 2]
        self._axes, before = (
            [a for a, n in enumerate(lengths) if 1 < n <= _MOST_CHANNELS],
            self.value,
        )
        with self.changed.blocked():
            self.reset_choices()
            self.value = before if before in self.choices else "image"

    def layers(self, viewer: Any, image: Layer) -> list[Layer]:
        if self.value != "layers":
            return [image] * (self.value is not None)
        return [
            layer
            for layer in viewer.layers
            if isinstance(layer, Image)
            and layer.ndim == image.ndim
            and finest(layer).shape[: layer.ndim] == finest(image).shape[: image.ndim]
            and np.allclose(canvas_matrix(viewer, layer), canvas_matrix(viewer, image))
        ]
