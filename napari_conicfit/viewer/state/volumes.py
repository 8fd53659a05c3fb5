"""The size of a layer's voxels, as the arguments of a function."""

from typing import Any

import numpy as np
from napari.layers import Layer

from ...core.calibration import Calibration, calibrate
from ...io.units import convert, is_length
from .files import file_of
from .plane import unit_ratio, world_matrix
from .scale import calibration_arguments
from .sketch import Stage

_FLAT = ("unit", "spacing", "transform")


def with_depth(
    options: dict[str, Any], layer: Layer, stage: Stage, step: float | None
) -> dict[str, Any]:
    """The options, with their calibration extended along z.

    The step is the one that was typed, or else the layer's, or its file's. A layer whose z has no
    unit gives only the shape of its voxels.
    """
    flat = calibrate(options.get("unit", "px"), options.get("spacing"), options.get("transform"))
    z, x = stage.plane.others[stage.depth], stage.plane.axes[1]
    own, unit = world_matrix(layer), stage.plane.calibration(layer).unit
    depth, width = np.linalg.norm(own[:-1, [z, x]], axis=0)
    depth *= unit_ratio(layer.units[z], layer.units[x])
    known: tuple[float, str] | None = None
    if layer.units[z].is_compatible_with(layer.units[x]) and is_length(unit):
        known = depth, unit
    elif depth == 1 and (file := file_of(layer)) and file.z_spacing:
        known = file.z_spacing, file.unit
    elif not layer.units[z].is_compatible_with(layer.units[x]) and depth == 1:
        depth = width
    if step is None and known and is_length(known[1]) and is_length(flat.unit):
        step = convert(*known, flat.unit)
    matrix = np.pad(flat.matrix, [(1, 0), (1, 0)])
    matrix[0, 0] = step or depth / width * np.linalg.norm(flat.linear[:, 1])
    matrix[0, 3] = own[z, -1] * (flat.unit == unit and matrix[0, 0] == own[z, z])
    rest = {name: value for name, value in options.items() if name not in _FLAT}
    return rest | calibration_arguments(Calibration(matrix, flat.unit))
