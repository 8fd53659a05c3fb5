"""NumPy's own files, which are never unpickled."""

from functools import partial
from pathlib import Path

import numpy as np

from ...core.compiled import Array
from .source import Index, Opening, Source, leading_shape


def open_source(opening: Opening) -> Source:
    shape = leading_shape(np.load(opening.path, mmap_mode="r", allow_pickle=False).shape)
    return Source(shape, lambda index: partial(_read, opening.path, index))


def _read(path: Path, index: Index) -> Array:
    return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[index])
