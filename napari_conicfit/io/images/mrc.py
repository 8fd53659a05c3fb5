"""MRC, through mrcfile."""

import warnings
from dataclasses import replace

import mrcfile
import mrcfile.utils
import numpy as np

from ...core.errors import FitError
from .source import UNNAMED, Opening, Scale, Source, run_source


def open_source(opening: Opening) -> Source:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="mrcfile")  # Microscopes break many small rules.
        with mrcfile.open(opening.path, permissive=True, header_only=True) as file:
            header = file.header
    dtype = np.dtype(mrcfile.utils.data_dtype_from_header(header))
    shape = tuple(map(int, mrcfile.utils.data_shape_from_header(header)))
    if dtype.kind == "c" or min(shape) < 1:
        raise FitError("It holds no image of real numbers.")
    start = header.nbytes + int(header.nsymbt)
    source = run_source(opening.path, start, dtype, shape[:-2], shape[-2:])
    # The cell's length and its count of samples, along x, y and z; mapr and mapc choose from them.
    cell = zip(header.cella.item(), (header.mx, header.my, header.mz), strict=True)
    sizes = [length / int(count) if count else 0.0 for length, count in cell]
    rows, columns = int(header.mapr) or 2, int(header.mapc) or 1
    scale = Scale.of((sizes[rows - 1], sizes[columns - 1]), "Å")
    volume = "Z" if header.ispg and source.shape else ""
    return replace(source, axes=volume.rjust(len(source.shape), UNNAMED), scale=scale)
