"""The compiled loop that measures one outline with a given sum of densities."""

import math

import numpy as np

from ...core import progress
from ...core.compiled import Array, Floats, compiled, larger, smaller
from ..profiles.densities import band_parts, tabulated
from ..profiles.fitting import fit_section
from ..records import BINS, CELLS, ROWS, WORK
from .cells import gather, leave_out_defects, predict
from .curve import follow_lumps, move_conic, place_nodes, place_points
from .measurement import Measurement
from .offsets import fit_sectors, set_offsets
from .screening import choose_sectors
from .section import form_section, weigh_section

FINEST = 0.8  # Pixels. Narrower bins would mostly be empty.

_FREE_PASSES = 3  # Choices that could go to and fro are then fixed.
_BATCH = 64  # Outlines between reports of progress.


def refine(
    pixels: Array, measurement: Measurement, taps: Array, models: Array, passes: int, within: float
) -> None:
    """Measure the outlines, in place, each with the model that its fit names.

    Each is passed over until it moves by less than its errors, or `within` times its resolution.
    """
    outlines, sections, fits = measurement.outlines, measurement.sections, measurement.fits
    sectors, basis = measurement.sectors, np.ascontiguousarray(measurement.basis)
    most = int((outlines["stop"] - outlines["start"]).max())
    scratch = np.zeros(most, CELLS), np.zeros(1, WORK), np.zeros((ROWS, max(most + 1, BINS)))
    for first in range(0, len(outlines), _BATCH):
        batch = (each[first : first + _BATCH] for each in (outlines, sections, fits))
        _refine(pixels, basis, tabulated(), taps, models, *batch, sectors, *scratch, passes, within)
        progress.report(min(first + _BATCH, len(outlines)) / len(outlines))


@compiled
def _refine(
    pixels: Array,
    basis: Floats,
    table: Floats,
    taps: Array,
    models: Array,
    outlines: Array,
    sections: Array,
    fits: Array,
    sectors: Array,
    cells: Array,
    works: Array,
    design: Floats,
    passes: int,
    within: float,
) -> None:
    work = works[0]
    for n in range(len(outlines)):
        outline, section, fit = outlines[n], sections[n], fits[n]
        model, count = models[fit.model], outline.stop - outline.start
        drift, unit, before, last, damping = math.inf, 1.0, 0, 0.0, 1.0
        for turn in range(-1, passes if outline.ok else -1):
            modelled = turn >= 0 and fit.amplitude[0] != 0
            if turn >= 0:
                # The pixels are gathered again only if the outline or its blur was far out.
                if drift > 0.5 * unit or not 0.7 < larger(outline.resolution, FINEST) / unit < 1.4:
                    section.resolution = unit = larger(outline.resolution, FINEST)
                    gather(pixels, outline, sectors, cells, unit)
                    drift = 0.0
                predict(table, taps, model, fit, outline, sectors, cells, work)
                if drift == 0 or turn == 1:
                    leave_out_defects(outline, sectors, cells, unit, work, design)
                form_section(table, taps, model, fit, outline, sectors, cells, section, work)
                fit_sectors(fit, outline, sectors, cells, section, work, design)
                if turn < _FREE_PASSES:
                    choose_sectors(outline, sectors, design)
                set_offsets(model, outline, sectors, turn < _FREE_PASSES)
                weigh_section(outline, section, work)
                fit_section(table, taps, model, section, fit, work, design)
            # A size that goes to and fro, as the bins follow it, is led to the middle.
            growth = fit.growth * outline.resized
            damping *= 0.5 if turn > 0 and growth * last < -0.5 * last * last else 1.0
            section.unsettled, last = growth * growth + last * last * (turn > 2), growth
            growth *= damping
            if turn < 0 and not model.blurred:
                place_nodes(model, outline, sectors)
            place_points(outline, sectors, section, growth)
            for _ in range(3 if abs(growth) > 0.03 * section.size else 1):
                move_conic(outline, sectors, basis, section.slack, work, design)
                place_nodes(model, outline, sectors)
            moved, unsettled = follow_lumps(outline, sectors, basis.shape[1] - 1, section.slack)
            blur, width = band_parts(fit.blur, fit.shape) if model.banded else (fit.blur, 0.0)
            size = section.size + section.since
            resolution = larger(blur, width / 5) if model.blurred else size / 4
            change = abs(math.log(larger(resolution, FINEST) / larger(outline.resolution, FINEST)))
            outline.resolution = resolution = smaller(resolution, larger(0.5 * size, FINEST))
            outline.reach = width / 2 + 3 * blur + 1 if model.blurred else size
            fit.growth, fit.search = fit.growth - growth, fit.search * (turn < 0)
            drift, live = drift + moved + 1e-9, 0
            for i in range(outline.start, outline.stop):
                live += sectors[i].live
            settled = larger(unsettled / resolution, change / 5) < within and modelled
            if not outline.ok or (settled and abs(live - before) <= 0.1 * count):
                section.unsettled = 0.0
                break
            before = live
