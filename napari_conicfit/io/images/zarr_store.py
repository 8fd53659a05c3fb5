"""Zarr arrays, and the full-resolution level of OME-Zarr images, versions 0.1 to 0.5."""

from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...core.compiled import Floats
from ...core.errors import FitError
from .. import limits
from ..units import seconds_in
from .folders import is_zarr, natural_key
from .source import (
    UNNAMED,
    Opening,
    Scale,
    Source,
    array_source,
    named_source,
    read_part,
    with_depth,
)

Image = tuple[Any, dict[str, Any]]  # A group, and one of its "multiscales".

_TYPES = {"time": "T", "channel": "C"}
_NAMES = {"time": "T", "channel": "C", **{letter: letter.upper() for letter in "tczyx"}}


def open_source(opening: Opening) -> Source:
    node: Any = zarr.open(str(opening.path), mode="r")
    if isinstance(node, zarr.Array):
        return _level_source(opening.path, opening.notes) or _plain_source(node)
    if images := _images(node):
        group, image = images[opening.pick(len(images))]
        source = _ome_source(group, image, image["datasets"][0], opening.notes)
        return replace(source, series_count=len(images))
    names = sorted(node.array_keys())
    if len(names) != 1:
        listed = ", ".join(sorted(node.keys())[:10]) or "nothing"
        raise FitError(f"This Zarr group holds {listed}. Give the path of one image in it.")
    return _plain_source(node[names[0]])


def _metadata(group: Any) -> dict[str, Any]:
    attributes = dict(group.attrs)
    return attributes.get("ome", attributes)  # Version 0.5 has them under "ome".


def _images(group: Any) -> list[Image]:
    """The group's own images, or those of a plate, a well or a bioformats2raw collection."""
    metadata = _metadata(group)
    if "multiscales" in metadata:
        return [(group, image) for image in metadata["multiscales"]]
    if "plate" in metadata or "well" in metadata:
        listed = metadata["plate"]["wells"] if "plate" in metadata else metadata["well"]["images"]
        paths = [item["path"] for item in listed]
    elif "bioformats2raw.layout" in metadata:
        paths = _metadata(group["OME"]).get("series", []) if "OME" in group else []
        paths = paths or sorted(filter(str.isdigit, group.group_keys()), key=natural_key)
    else:
        return []
    return [image for path in paths for image in _images(group[path])]


def _level_source(path: Path, notes: list[str]) -> Source | None:
    """An array that is one level of an image has its metadata in a group above it."""
    for folder in path.parents:
        if not is_zarr(folder):
            break
        group = zarr.open_group(str(folder), mode="r")
        for image in _metadata(group).get("multiscales", ()):
            for level in image["datasets"]:
                if folder / level["path"] == path:
                    return _ome_source(group, image, level, notes)
    return None


def _checked(array: Any) -> Any:
    if array.dtype.kind not in "biuf":
        raise FitError(f"It holds values of type {array.dtype}, not real numbers.")
    return array


def _plain_source(array: Any) -> Source:
    """Zarr 3 and xarray can name an array's axes."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    axes = "".join(_NAMES.get(str(name).lower(), UNNAMED) for name in names or ())
    if axes.endswith("YX") and len(axes) == array.ndim:
        return _named_source(array, axes)
    return _within_limits(array, array_source(_checked(array)))


def _named_source(array: Any, axes: str) -> Source:
    part = partial(partial, read_part, _checked(array))
    return _within_limits(array, named_source(tuple(array.shape), axes, part))


def _within_limits(array: Any, source: Source) -> Source:
    limits.check_limit(prod(array.chunks), 4 * limits.FRAME_PIXELS, "values in a chunk", "Rechunk.")
    return source


def _ome_source(group: Any, image: dict[str, Any], level: Any, notes: list[str]) -> Source:
    array = group[level["path"]]
    listed = image.get("axes") or list("tczyx")[-array.ndim :]  # Before version 0.3, always these.
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    if len(axes) != array.ndim:
        raise FitError(f"Its metadata name {len(axes)} axes, but its array has {array.ndim}.")
    letters = _letters(axes)
    source = _named_source(array, letters)
    scale, shift = _placement(group, [level, image], len(axes))
    y, x = letters.index("Y"), letters.index("X")
    y_unit, unit = (axes[axis].get("unit") or "" for axis in (y, x))
    if not unit and not y_unit and (scale[[y, x]] != 1).any():
        notes.append("Its scale has no unit, so lengths are in 'a.u.'.")
        unit = "a.u."
    found = Scale.of(scale[[y, x]], unit or y_unit, y_unit, shift[[y, x]])
    if (z := letters.find("Z")) >= 0:
        found = with_depth(found, scale[z], axes[z].get("unit") or unit)
    source = replace(source, scale=found)
    t = letters.find("T")
    if t < 0 or not (seconds := seconds_in(axes[t].get("unit") or "")):
        return source
    return replace(source, times=np.arange(array.shape[t]) * scale[t] * seconds)


def _letters(axes: list[dict[str, Any]]) -> str:
    """An axis is known by its type, whatever its name. Spatial ones default to z, y, x."""
    letters = [
        _TYPES.get(axis.get("type", "")) or _NAMES.get(axis["name"].lower(), UNNAMED)
        for axis in axes
    ]
    if "Y" not in letters or "X" not in letters:
        spatial = [i for i, letter in enumerate(letters) if letter not in "TC"]
        for at, letter in zip(spatial[::-1], "XYZ", strict=False):
            letters[at] = letter
    return "".join(letters)


def _placement(group: Any, holders: list[dict[str, Any]], count: int) -> tuple[Floats, Floats]:
    """World = scale·index + shift: the level's steps in their order, and then the image's."""
    scale, shift = np.ones(count), np.zeros(count)
    for step in (s for holder in holders for s in holder.get("coordinateTransformations") or ()):
        kind = step.get("type") or next(iter(step))
        if kind == "identity":
            continue
        if kind not in ("scale", "translation"):
            raise FitError(f"It has a transformation of the kind {kind!r}, which is not read.")
        values = np.asarray(step[kind] if kind in step else group[step["path"]][...], dtype=float)
        if values.shape != (count,):
            raise FitError(f"Its {kind} has {values.size} numbers, but it has {count} axes.")
        if kind == "scale":
            scale, shift = scale * values, shift * values
        else:
            shift = shift + values
    return scale, shift
