"""The control that gives a fit its calibration."""

from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import LineEdit
from napari.layers import Layer

from ..core.calibration import Calibration
from ..core.errors import FitError
from ..io.images.lazy import read_image
from ..io.units import parse_pixel_size
from .image_reader import FILE
from .pixels import plane_shape
from .plane import UNNAMED, Plane


class Scale(NamedTuple):
    """A pixel size as it is typed, or "" for the layer's own; and its relative error."""

    text: str = ""
    relative_err: float = 0.0

    @classmethod
    def of(cls, sizes: Any, unit: str, relative_err: float = 0.0) -> "Scale":
        return cls(" × ".join(dict.fromkeys(f"{s:.7g}" for s in sizes)) + f" {unit}", relative_err)

    @property
    def arguments(self) -> dict[str, Any]:
        spacing, unit = parse_pixel_size(self.text)
        return {"spacing": spacing, "unit": unit or UNNAMED}


def calibration_arguments(calibration: Calibration) -> dict[str, Any]:
    """The arguments that give a public function this calibration; none for plain pixels."""
    matrix, found = calibration.matrix, dict[str, Any]()
    if not np.array_equal(matrix, np.diag(np.abs(matrix.diagonal()))):
        found["transform"] = matrix
    elif not np.array_equal(matrix, np.eye(3)):
        found["spacing"] = tuple(matrix.diagonal()[:2].tolist())
    return found | ({} if calibration.unit == "px" else {"unit": calibration.unit})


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

    def set_scale(self, scale: Scale) -> None:
        self._measured, self.value = scale, scale.text

    def take_result(self, used: Calibration | None, relative_err: float, own: Calibration) -> None:
        """Go on with the pixel size that a saved result used, unless it is the layer's own."""
        if used is not None:
            same = used.unit == own.unit and np.allclose(used.matrix, own.matrix, 1e-9, 0)
            sizes = np.hypot(*used.linear)
            self.set_scale(
                Scale() if same and not relative_err else Scale.of(sizes, used.unit, relative_err)
            )

    def take_layer(self, layer: Layer | None) -> None:
        """Start afresh. napari's reader drops a file's pixel size, so look for that."""
        self.value = self._offered = ""
        self._in_file = "" if layer is None else _size_in_file(layer)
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
        scale = self.scale
        return scale.arguments if scale.text else calibration_arguments(plane.calibration(layer))


def _size_in_file(layer: Layer) -> str:
    path, series = layer.source.path, layer.metadata.get(FILE, (None, None))[1]
    try:
        source = read_image(path, series) if path else None
    except FitError:
        return ""
    if source is None or source.spacing is None or source.unit == "px":
        return ""
    stored = [source.data.shape[source.axes.index(axis)] for axis in "YX"]
    if tuple(stored) != plane_shape(layer, Plane.last(layer.ndim)):  # It was binned or cropped.
        return ""
    return Scale.of(source.spacing, source.unit).text
