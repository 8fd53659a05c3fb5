"""Gatan's DM4. The package dm4 reads its tree of tags, in which each image is a directory."""

from dataclasses import replace
from typing import Any

import numpy as np
from dm4 import DM4File

from ...core.errors import FitError
from .gatan import plane_scale
from .source import Opening, Source, run_source

# The values of an image's tag DataType that stand for real numbers.
_DTYPES = {1: "i2", 2: "f4", 6: "u1", 7: "i4", 9: "i1", 10: "u2", 11: "u4", 12: "f8", 14: "u1"}


def open_source(opening: Opening) -> Source:
    with DM4File.open(str(opening.path)) as file:
        root = file.read_directory().named_subdirs
        previews = root["Thumbnails"].unnamed_subdirs if "Thumbnails" in root else []
        skipped = {file.read_tag_data(preview.named_tags["ImageIndex"]) for preview in previews}
        images = [d for i, d in enumerate(root["ImageList"].unnamed_subdirs) if i not in skipped]
        image = images[opening.pick(len(images))].named_subdirs["ImageData"]
        sizes = image.named_subdirs["Dimensions"].unnamed_tags  # The columns come first.
        shape = tuple(int(file.read_tag_data(tag)) for tag in sizes[::-1])
        code = file.read_tag_data(image.named_tags["DataType"])
        if code not in _DTYPES or len(shape) < 2:
            raise FitError("It holds no image of real numbers.")
        axes = image.named_subdirs["Calibrations"].named_subdirs["Dimension"].unnamed_subdirs
        plane = [axis.named_tags for axis in axes[1::-1]]
        steps = [file.read_tag_data(tags["Scale"]) for tags in plane]
        scale = plane_scale(steps, [_text(file, tags["Units"]) for tags in plane])
        dtype = np.dtype(("<" if file.header.little_endian else ">") + _DTYPES[code])
    data = image.named_tags["Data"]
    start = data.data_offset + data.byte_length - int(np.prod(shape)) * dtype.itemsize
    source = run_source(opening.path, start, dtype, shape[:-2], shape[-2:])
    return replace(source, scale=scale, series_count=len(images))


def _text(file: Any, tag: Any) -> str:
    return "".join(map(chr, file.read_tag_data(tag)))
