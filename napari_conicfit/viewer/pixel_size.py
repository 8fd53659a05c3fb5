"""The control that gives a fit its calibration."""

import re
from typing import Any

import numpy as np
from magicgui.widgets import LineEdit
from napari.layers import Layer

from ..core.errors import FitError
from ..io.images import open_image
from ..io.units import standard_unit
from .plane import Plane


class PixelSize(LineEdit):
    """A calibration that overrides the layer's own, without changing the layer."""

    def __init__(self) -> None:
        super().__init__(
            label="Pixel size",
            tooltip="Such as “0.13 µm”, or “0.13 × 0.26 µm” for y and x.\n"
            "Leave it empty to use the layer's own scale and units.",
        )
        self._in_file = self._offered = ""

    def take_layer(self, layer: Layer | None) -> None:
        """Start afresh. napari's reader drops a TIFF's pixel size, so look for that."""
        self.value = self._offered = ""
        self._in_file = _size_in_file(layer.source.path or "") if layer is not None else ""
        if layer is not None:
            self.describe(layer, Plane.last(layer.ndim))

    def describe(self, layer: Layer, plane: Plane) -> None:
        """Show the layer's own pixel size, or the file's while the layer has none."""
        calibration = plane.calibration(layer)
        applies = calibration.unit == "px" and plane.axes == Plane.last(layer.ndim).axes
        if self.value == self._offered:
            self.value = self._offered = self._in_file if applies else ""
        sizes = dict.fromkeys(f"{size:.6g}" for size in np.hypot(*calibration.linear))
        self.native.setPlaceholderText(f"{' × '.join(sizes)} {calibration.unit}, as the layer")

    def arguments(self, layer: Layer, plane: Plane) -> dict[str, Any]:
        """The calibration arguments of a public function; none for plain pixels."""
        if self.value.strip():
            return self._typed()
        calibration = plane.calibration(layer)
        matrix, found = calibration.matrix, dict[str, Any]()
        if not np.array_equal(matrix, np.diag(np.abs(matrix.diagonal()))):
            found["transform"] = matrix
        elif not np.array_equal(matrix, np.eye(3)):
            found["spacing"] = tuple(matrix.diagonal()[:2].tolist())
        return found | ({} if calibration.unit == "px" else {"unit": calibration.unit})

    def _typed(self) -> dict[str, Any]:
        number = r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
        text = self.value.strip().replace(",", ".")
        match = re.fullmatch(rf"{number}(?:\s*[x×]\s*{number})?\s*([^\d\s.×].*)", text)
        if match is None or not float(match[1]) * float(match[2] or 1):
            raise FitError(
                f"Write the pixel size with its unit, such as “0.13 µm”, not “{self.value}”."
            )
        spacing = (float(match[1]), float(match[2])) if match[2] else float(match[1])
        return {"spacing": spacing, "unit": standard_unit(match[3])}


def _size_in_file(path: str) -> str:
    if not path.lower().endswith((".tif", ".tiff")):
        return ""
    try:
        source = open_image(path)
    except FitError:
        return ""
    if source.spacing is None or source.unit == "px":
        return ""
    return " × ".join(dict.fromkeys(f"{size:.7g}" for size in source.spacing)) + f" {source.unit}"
