"""The control that gives a fit its calibration."""

from typing import Any

import numpy as np
from magicgui.widgets import LineEdit
from napari.layers import Layer

from ....core.calibration import Calibration
from ...state.files import size_in_file
from ...state.plane import Plane
from ...state.scale import Scale, calibration_arguments


class PixelSize(LineEdit):
    """A calibration that overrides the layer's own, without changing the layer."""

    def __init__(self) -> None:
        super().__init__(
            label="Pixel size",
            tooltip="Such as “0.13 µm”, “6.5/40 µm”, or “0.13 × 0.26 µm” for y and x.\n"
            "Leave it empty to use the layer's own scale and units.",
        )
        self._in_file = self._offered = ""
        self._measured = Scale()

    @property
    def scale(self) -> Scale:
        """A measured pixel size keeps its error until another is typed."""
        text = self.value.strip()
        return self._measured if text == self._measured.text else Scale(text)

    @property
    def typed(self) -> Scale:
        """The `scale`, unless it is only what this layer's file says."""
        return Scale() if self.value == self._offered else self.scale

    def set_scale(self, scale: Scale) -> None:
        self._measured, self.value = scale, scale.text

    def take_result(self, used: Calibration | None, relative_err: float, own: Calibration) -> None:
        """Go on with the pixel size that a saved result used, unless it is the layer's own."""
        if used is not None:
            used = Calibration(used.matrix[-3:, -3:], used.unit)  # A volume's, within its planes.
            same = used.unit == own.unit and np.allclose(used.matrix, own.matrix, 1e-9, 0)
            sizes = np.linalg.norm(used.linear, axis=0)
            self.set_scale(
                Scale() if same and not relative_err else Scale.of(sizes, used.unit, relative_err)
            )

    def take_layer(self, layer: Layer | None) -> None:
        """Start afresh. napari's reader drops a file's pixel size, so look for that."""
        self.value = self._offered = ""
        self._in_file = "" if layer is None else size_in_file(layer).text
        if layer is not None:
            self.describe(layer, Plane.last(layer.ndim))

    def describe(self, layer: Layer, plane: Plane) -> None:
        """Show the layer's own pixel size, or the file's while the layer has none."""
        calibration = plane.calibration(layer)
        applies = calibration.unit == "px" and plane.axes == Plane.last(layer.ndim).axes
        if self.value == self._offered:
            self.value = self._offered = self._in_file if applies else ""
        sizes = dict.fromkeys(f"{size:.6g}" for size in np.linalg.norm(calibration.linear, axis=0))
        self.native.setPlaceholderText(f"{' × '.join(sizes)} {calibration.unit}, as the layer")

    def arguments(self, layer: Layer, plane: Plane) -> dict[str, Any]:
        """The calibration arguments of a public function; none for plain pixels."""
        scale = self.scale
        return scale.arguments if scale.text else calibration_arguments(plane.calibration(layer))
