"""After measuring: keep what was asked for, once each, in reading order."""

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from ...core.conic import Conic
from ...core.record import Record
from ..edges import Seed
from .ovals import overlap, semi_axes
from .request import Request


def in_pixels(record: Record) -> Conic:
    conic = record.posterior.conic
    return conic.transformed(np.linalg.inv(record.calibration.matrix))


def right_size(record: Record, request: Request) -> bool:
    """False only for a fit whose semi-major axis is known, and outside `size`."""
    if request.size == (0, np.inf) or "failed" in record.flags:
        return True
    semi_major = in_pixels(record).semi_major
    return semi_major is None or bool(request.admits(semi_major))


def confirmed(seeds: list[Seed], records: list[Record]) -> list[Record]:
    """The measured ellipses that stayed on their objects, without repeats, in reading order."""
    rows = [i for i, record in enumerate(records) if "failed" not in record.flags]
    if not rows:
        return []
    before = _ovals([seeds[i].conic for i in rows])
    after = _ovals([in_pixels(records[i]) for i in rows])
    with np.errstate(invalid="ignore"):
        stayed = np.flatnonzero(overlap(before, after) > 0.4)
    after = after[stayed]
    twins = KDTree(after[:, :2]).query_pairs(1.0, output_type="ndarray")
    same = np.abs(after[twins[:, 0], 2:] - after[twins[:, 1], 2:]).max(axis=1, initial=0) < 0.75
    order = _reading_order(after)
    return [records[rows[i]] for i in stayed[order[~np.isin(order, twins[same, 1])]]]


def _ovals(conics: list[Conic]) -> Floats:
    """The same curves as ovals, all at once; NaN for any that is not an ellipse."""
    uu, uv, vv, u, v, constant = np.array([conic.local for conic in conics]).T
    scale = np.array([conic.scale for conic in conics])
    with np.errstate(invalid="ignore", divide="ignore"):
        determinant = uu * vv - uv * uv / 4
        center = np.array([uv * v / 2 - vv * u, uv * u / 2 - uu * v]) / (2 * determinant)
        level = -(constant + (u * center[0] + v * center[1]) / 2)
        yy, yx, xx = np.array([vv, -uv / 2, uu]) * level / determinant  # The entries of S².
        root = np.sqrt(yy * xx - yx * yx)
        shape = np.array([yy + root, yx, xx + root]) / np.sqrt(yy + xx + 2 * root)
    origin = np.array([conic.origin for conic in conics])
    return np.column_stack([origin + (center * scale).T, (shape * scale).T])


def _reading_order(ovals: Floats) -> Array:
    """Row by row from the top, and from the left in each. A row is as high as its first object."""
    major = semi_axes(ovals)[0]
    row, bottom = np.zeros(len(ovals)), -np.inf
    for index in np.argsort(ovals[:, 0]):
        if ovals[index, 0] > bottom:
            bottom = ovals[index, 0] + major[index]
        row[index] = bottom
    return np.lexsort((major, np.round(ovals[:, 1]), row))
