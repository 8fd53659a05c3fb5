"""MRC, through mrcfile."""

import warnings
from dataclasses import replace

import mrcfile
import mrcfile.utils
import numpy as np

from ...core.errors import FitError
from .source import UNNAMED, Opening, Scale, Source, run_source, with_depth

_IMOD, _IMOD_STAMP_AT, _SIGNED_BYTES = 1146047817, 152, 1  # From IMOD's description of the format.


def open_source(opening: Opening) -> Source:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="mrcfile")  # Microscopes break many small rules.
        with mrcfile.open(opening.path, permissive=True, header_only=True) as file:
            header = file.header
    dtype = np.dtype(mrcfile.utils.data_dtype_from_header(header))
    shape = tuple(map(int, mrcfile.utils.data_shape_from_header(header)))
    if dtype.kind == "c" or min(shape) < 1:
        raise FitError("It holds no image of real numbers.")
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_STAMP_AT)
    if header.mode == 0 and stamp == _IMOD and not flags & _SIGNED_BYTES:
        dtype = np.dtype(np.uint8)
    start = header.nbytes + int(header.nsymbt)
    source = run_source(opening.path, start, dtype, shape[:-2], shape[-2:])
    # The cell's length and its count of samples, along x, y and z; mapr and mapc choose from them.
    cell = zip(header.cella.item(), (header.mx, header.my, header.mz), strict=True)
    sizes = [length / int(count) if count else 0.0 for length, count in cell]
    rows, columns = int(header.mapr) or 2, int(header.mapc) or 1
    scale = Scale.of((sizes[rows - 1], sizes[columns - 1]), "Å")
    scale, notes = with_depth(scale, sizes[(int(header.maps) or 3) - 1], "Å"), tuple[str, ...]()
    if scale and scale.spacing == (1, 1):
        scale = None
        notes = ("Its pixel size is exactly 1 Å, as in a file with none, so it is not used.",)
    volume = "Z" if header.ispg and source.shape else ""
    return replace(source, axes=volume.rjust(len(source.shape), UNNAMED), scale=scale, notes=notes)
