"""After measuring: keep what was asked for, once each, in reading order."""

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from ...core.geometry.conic import Conic
from ...core.record import Record, failed_record
from ..measure import RoughOutline
from .apparent import apparent_record
from .ovals import overlap, semi_axes
from .request import Request
from .seeds import FoundSeed


def right_size(record: Record, request: Request) -> bool:
    """False only for a fit whose semi-major axis is known, and outside `size`."""
    if request.size == (0, np.inf) or "failed" in record.flags:
        return True
    semi_major = record.posterior.conic.transformed(
        np.linalg.inv(record.calibration.matrix)
    ).semi_major
    return semi_major is None or bool(request.admits(semi_major))


def confirmed(seeds: list[RoughOutline], records: list[Record], request: Request) -> list[Record]:
    """Replace each fit that failed or left its ellipse by the apparent outline, or a failure."""
    closed = [i for i, seed in enumerate(seeds) if seed.span is None and seed.conic.is_closed]
    fitted = [i for i in closed if "failed" not in records[i].flags]
    common = np.zeros(len(seeds))
    if fitted:
        before = _ovals(_stacked([seeds[i].conic for i in fitted]))
        with np.errstate(invalid="ignore"):
            common[fitted] = overlap(before, _fitted_ovals([records[i] for i in fitted]))
    records = list(records)
    for i in closed:
        seed = seeds[i]
        whole = seed if isinstance(seed, FoundSeed) and seed.whole else None
        # The less of an outline a seed rests on, the more the measurement may correct it.
        least = 0.55 if whole else 0.35 if isinstance(seed, FoundSeed) else 0.15
        if not common[i] > least:
            apparent = apparent_record(whole, request) if whole else None
            reason = records[i].flags.get("failed", "The edge here does not keep to one ellipse.")
            records[i] = apparent or failed_record(reason, calibration=request.calibration)
    return records


def without_scraps(records: list[Record]) -> list[Record]:
    """Drop the failures, and apparent outlines under a fifth of the size of the measured ones."""
    records = [record for record in records if "failed" not in record.flags]
    apparent = np.array(["apparent_outline" in record.flags for record in records])
    if apparent.all() or not apparent.any():
        return records
    major = semi_axes(_fitted_ovals(records))[0]
    scrap = apparent & (major < np.median(major[~apparent]) / 5)
    return [records[i] for i in np.flatnonzero(~scrap)]


def in_order(records: list[Record]) -> list[Record]:
    """Fitted ellipses in reading order, without any that repeat another."""
    if not records:
        return []
    ovals = _fitted_ovals(records)
    twins = KDTree(ovals[:, :2]).query_pairs(1.0, output_type="ndarray")
    same = np.abs(ovals[twins[:, 0], 2:] - ovals[twins[:, 1], 2:]).max(axis=1, initial=0) < 0.75
    order = _reading_order(ovals)
    return [records[i] for i in order[~np.isin(order, twins[same, 1])]]


def _stacked(conics: list[Conic]) -> Conic:
    return Conic(
        np.array([conic.local for conic in conics]),
        np.array([conic.origin for conic in conics]),
        np.array([conic.scale for conic in conics]),
    )


def _fitted_ovals(records: list[Record]) -> Floats:
    """The fitted curves as ovals, in pixels."""
    fitted = [Conic(r.posterior.mean, r.posterior.origin, r.posterior.scale) for r in records]
    return _ovals(_stacked(fitted).transformed(np.linalg.inv(records[0].calibration.matrix)))


def _ovals(conics: Conic) -> Floats:
    """The same curves as ovals; NaN for any that is not an ellipse."""
    uu, uv, vv, u, v, constant = conics.local.T
    with np.errstate(invalid="ignore", divide="ignore"):
        determinant = uu * vv - uv * uv / 4
        center = np.array([uv * v / 2 - vv * u, uv * u / 2 - uu * v]) / (2 * determinant)
        level = -(constant + (u * center[0] + v * center[1]) / 2)
        yy, yx, xx = np.array([vv, -uv / 2, uu]) * level / determinant  # The entries of S².
        root = np.sqrt(yy * xx - yx * yx)
        shape = np.array([yy + root, yx, xx + root]) / np.sqrt(yy + xx + 2 * root)
    return np.column_stack([conics.origin + (center * conics.scale).T, (shape * conics.scale).T])


def _reading_order(ovals: Floats) -> Array:
    """Row by row from the top, and from the left in each. A row is as high as its first object."""
    major = semi_axes(ovals)[0]
    row, bottom = np.zeros(len(ovals)), -np.inf
    for index in np.argsort(ovals[:, 0]):
        if ovals[index, 0] > bottom:
            bottom = ovals[index, 0] + major[index]
        row[index] = bottom
    return np.lexsort((major, np.round(ovals[:, 1]), row))
