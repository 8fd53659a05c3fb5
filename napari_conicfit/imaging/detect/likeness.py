"""How alike candidates look, in contrast, shape and cross-section."""

from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats, clamp, compiled, indices, larger
from .candidates import SECTION, contrast_of, ellipses_of

# How far like objects may differ: in size, contrast and elongation by these factors, and in their
# section by this share of the contrast.
_SIZE, _CONTRAST, _ELONGATION, _SECTION = 13.0, 8.0, 4.6, 0.55
_REACH = 28.0  # Radii of the larger. A fellow counts the less, the further off it is.
_TWIN_SIZE, _TWIN_REACH = 1.3, 9.0  # A twin differs in size by less, and is within so many radii.
_GRANDEST = 4.0  # The logarithm of the ratio of size times contrast.
_BATCH = 1000  # Candidates of like size and height, which need only the models near them.
_TRAITS = 3 + len(SECTION)


def appearance(c: Array) -> Floats:
    """Coordinates in which like objects lie within 1 of each other, their size aside."""
    ellipses, contrast = ellipses_of(c), contrast_of(c)
    section = c["section"] - np.nan_to_num(c["section"][:, 3:5].mean(axis=1))[:, None]
    section = np.nan_to_num(section / contrast[:, None]) / np.sqrt(section.shape[1])
    return np.column_stack(
        [
            2.0 * c["polarity"],
            np.log(contrast) / np.log(_CONTRAST),
            np.log(ellipses.major / ellipses.minor) / np.log(_ELONGATION),
            section / _SECTION,
        ]
    )


class Company(NamedTuple):
    """For each candidate, sums over the other objects near it, by three rows of weights."""

    alike: Floats  # (3, N): as far as they are like it.
    twins: Floats  # By the last row: as far as they are close, and of its very size too.
    crowd: Floats  # By the first row: as far as they are close, whatever they are like;
    outshone: Floats  # and that, times how much larger and clearer they are.


def company(c: Array, models: Array, weights: Floats | float) -> Company:
    own, other = (
        np.vstack([e["y"], e["x"], e["radius"], np.log(e["radius"]), appearance(e).T])
        for e in (c, models)
    )
    counts, weights = np.zeros((6, len(c))), np.full((3, len(models)), weights, float)
    order = np.lexsort((c["y"], np.floor(np.log2(c["radius"]))))
    for first in range(0, len(order), _BATCH):
        y, _, radius = own[:3, rows := order[first : first + _BATCH]]
        gap = np.maximum(y.min() - other[0], other[0] - y.max())
        near = gap < _REACH * np.maximum(radius.max(), other[2])
        parts = own.T[rows], other[:, near], weights[:, near]
        _count(*map(np.ascontiguousarray, parts), found := np.zeros((6, len(rows))))
        counts[:, rows] = found
    return Company(counts[:3], *counts[3:])


@compiled
def _count(own: Floats, other: Floats, weights: Floats, counts: Floats) -> None:
    for i in range(len(own)):
        first = second = third = twins = crowd = outshone = 0.0
        for j in indices(other.shape[1]):
            gap = (own[i, 0] - other[0, j]) ** 2 + (own[i, 1] - other[1, j]) ** 2
            gap, unlike = gap / larger(own[i, 2], other[2, j]) ** 2, 0.0
            for k in range(4, 4 + _TRAITS):
                unlike += (own[i, k] - other[k, j]) ** 2
            apart, size = gap > 0.25, (own[i, 3] - other[3, j]) ** 2
            unlike += size / np.log(_SIZE) ** 2
            share = (larger(0.0, 1 - unlike) * larger(0.0, 1 - gap / _REACH**2) * apart) ** 2
            first, second = first + share * weights[0, j], second + share * weights[1, j]
            third += share * weights[2, j]
            unlike += size / np.log(_TWIN_SIZE) ** 2
            close = (larger(0.0, 1 - gap / _TWIN_REACH**2) * apart) ** 2
            twins += weights[2, j] * larger(0.0, 1 - unlike) ** 2 * close
            grander = other[3, j] - own[i, 3] + (other[5, j] - own[i, 5]) * np.log(_CONTRAST)
            crowd += weights[0, j] * close
            outshone += weights[0, j] * close * clamp(grander, 0.0, _GRANDEST)
        counts[0, i], counts[1, i], counts[2, i] = first, second, third
        counts[3, i], counts[4, i], counts[5, i] = twins, crowd, outshone
