"""Zarr arrays, and the full-resolution level of OME-Zarr images."""

from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import zarr

from ...core.errors import FitError
from .. import limits
from ..units import standard_unit
from .source import Scale, Source, array_source


def zarr_source(path: Path) -> Source:
    if not any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup")):
        raise FitError("This folder is not a Zarr array. To fit the files in it, list them.")
    node: Any = zarr.open(str(path), mode="r")
    if isinstance(node, zarr.Array):
        return _checked(node)
    attributes = dict(node.attrs)
    if multiscales := attributes.get("ome", attributes).get("multiscales"):
        return _ome_source(node, multiscales[0])
    names = sorted(node.array_keys())
    if len(names) != 1:
        listed = ", ".join(sorted(node.keys())[:10]) or "nothing"
        raise FitError(f"This Zarr group holds {listed}. Give the path of one image in it.")
    return _checked(node[names[0]])


def _checked(array: Any) -> Source:
    if array.dtype.kind not in "biuf":
        raise FitError(f"It holds values of type {array.dtype}, not real numbers.")
    source = array_source(array)
    limits.check_limit(prod(array.chunks), 4 * limits.FRAME_PIXELS, "values in a chunk", "Rechunk.")
    return source


def _ome_source(group: Any, image: dict[str, Any]) -> Source:
    level = image["datasets"][0]
    source = _checked(group[level["path"]])
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in image.get("axes", [])]
    names = [axis["name"].lower() for axis in axes] or list("tczyx")[-len(source.shape) - 2 :]
    count = len(source.shape)
    if "c" in names[:count] and source.shape[names.index("c")] > 1:
        source = replace(source, axes="".join(name[0].upper() for name in names[:count]))
    if names[count : count + 2] != ["y", "x"] or not axes:
        return source
    y = x = 1.0
    for holder in (level, image):
        for step in holder.get("coordinateTransformations", []):
            if "scale" in step:
                y, x = y * step["scale"][count], x * step["scale"][count + 1]
    y_unit, unit = (standard_unit(axis.get("unit") or "") for axis in axes[count : count + 2])
    if unit == "px":
        return source
    return replace(source, scale=Scale.of((y, x), unit, y_unit))
