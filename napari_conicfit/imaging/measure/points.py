"""From measured sectors to `EdgePoints`, with their errors and flags."""

from dataclasses import replace

import numpy as np

from ...core.calibration import Calibration
from ...core.compiled import Array, Floats
from ...core.edge_points import CrossSection, EdgePoints
from ...core.paper.conics import CONICS
from ...core.points.edges.weighted import fit_weighted
from ..clipping import clipped_shares, clipping_shift
from ..frame import Frame
from ..profiles.choice import Choice
from ..profiles.errors import own_errors, settle
from ..profiles.populations import Population
from ..profiles.survey import NEAR, WITHIN, band_widths, misfit_in
from ..records import EDGE, ZONES
from ..vectors import as_pairs
from .flags import Signs, flags_of, with_usual
from .layout import is_ellipse, project
from .measurement import Measurement
from .offsets import INSIDE, OUTSIDE

_EVIDENT = 6.0  # Standard deviations by which an edge must stand out of the noise, plus this much
_IMAGINED = 0.3  # for each sector, which is what a search along the normals finds in noise alone.
_FARTHEST = 0.4  # Of its size: a closed curve that goes further from home has run away.
_ANCHORS = 4  # The rough outline stands in for this many points, each as good as its slack.
_LEAST_TURN = 1 / 3  # Of a whole turn of the normal. Less of an object is a sliver.
_SLIVER = (
    "Only a sliver of this outline is in view, so it may be no whole object's. Check it on the "
    "image, or leave out the objects that the frame cuts."
)


def edge_points(
    frame: Frame,
    measurement: Measurement,
    populations: list[Population],
    choices: list[Choice | None],
    calibration: Calibration,
) -> list[EdgePoints | None]:
    """Those of each outline, or None where no edge was found."""
    outlines, sections, fits = measurement.outlines, measurement.sections, measurement.fits
    sectors, runs, owner = measurement.sectors, measurement.runs, measurement.runs.owner
    _scale_correlated(measurement)
    names = "live", "variance", "point", "normal"
    live, variance, points, normals = (np.array(sectors[name]) for name in names)
    count, evident = runs.sum(live), _evident(measurement)
    anchored = _runs_away(measurement, evident, points, np.where(live, variance, np.inf))
    # What shows of a lumpy outline says little of the rest, so there the search's has a say too.
    lumpy = (outlines["roughness"] > 0) | (outlines["correlation"] > 1)
    guessed = (anchored | (lumpy & outlines["sure"] & outlines["closed"]))[owner] & ~live
    vague = (sections["slack"] ** 2 * (runs.lengths - count).clip(1) / _ANCHORS)[owner]
    points[guessed], variance[guessed] = sectors["home"][guessed], vague[guessed]
    evident &= ~_runs_away(measurement, anchored, points, variance)

    used, kept = live | (guessed & anchored[owner]), live | guessed
    # Where a neighbour touches, no edge was to be expected.
    rejected = ~used & sectors["seen"] & (sectors["room"][:, 1] > outlines["reach"][owner])
    outlines["rejected"] = runs.sum(rejected) / runs.sum(rejected | used).clip(1)
    outlines["guessed"] = anchored * (1 - count / runs.lengths + 1e-9)
    outlines["clipped"], outlines["cut"] = _clipping(frame, measurement)
    own, flags = _judged(measurement, populations, choices, evident)
    evident &= own < (_FARTHEST * sections["size"]) ** 2 + outlines["cut"] ** 2
    shared, sigma = _shared_errors(measurement, own) * live[:, None], np.sqrt(variance)
    shifts = np.array([0.0, *(each.shift for each in populations)])[(fits["model"] + 1) * evident]
    points += shifts[owner] * sectors["lever"] * normals
    moving = runs.max(np.abs(shared)) > 1e-3 * runs.quantile(sigma, live)[:, None]
    shown = as_pairs(np.where(sectors["hidden"], sectors["node"], points))
    turns = np.abs(np.angle(normals[runs.beside(1)] / normals)) * sectors["linked"]
    sliver = runs.sum(turns * sectors["seen"]) < 2 * np.pi * _LEAST_TURN
    sliver &= outlines["closed"] & (runs.sum(~sectors["linked"]) > 0)
    # Correlated noise is shared along the outline too, which a sector cannot see.
    dof = np.where(outlines["correlation"] > 1, 1.0, outlines["noise_dof"].clip(3))
    width = band_widths(fits) * calibration.pixel_size
    widths = np.column_stack([width, width * np.sqrt(fits["width_variance"])]).tolist()
    brightness = sections["brightness"] + outlines["level"][:, None]
    distance = sections["distance"] - (sections["since"] + shifts)[:, None]
    errors, fitted = sections["weight"] ** -0.5, brightness - fits["residual"]
    cross = np.stack([distance, brightness, errors, fitted], axis=1)
    options = [{"population": each.described()} for each in populations]
    points, normals = as_pairs(points), as_pairs(normals)

    found: list[EdgePoints | None] = [None] * len(runs)
    for i in np.flatnonzero(evident).tolist():
        population, rows = populations[fits["model"][i]], runs.rows(i)
        columns = {"profile": population.model.name, "population": population.number}
        if population.model.name == "band":
            columns["width"], columns["width_err"] = widths[i]
        own_rows = rows.start + np.flatnonzero(kept[rows])
        found[i] = EdgePoints(
            points[own_rows],
            normals[own_rows],
            sigma[own_rows],
            shared[own_rows][:, moving[i]],
            population.error * live[own_rows, None],
            float(dof[i]),
            calibration,
            flags[i] | {"sliver": _SLIVER} if sliver[i] else flags[i],
            columns,
            options[fits["model"][i]],
            shown[rows][rejected[rows]],
            CrossSection(*cross[i][:, np.isfinite(errors[i])]),
        )
    return found


def _evident(measurement: Measurement) -> Array:
    """Which show an edge, with numbers that are finite and a size that means something."""
    outlines, sections, fits = measurement.outlines, measurement.sections, measurement.fits
    runs, live = measurement.runs, measurement.sectors["live"]
    points, variance = measurement.sectors["point"], measurement.sectors["variance"]
    sharpness = outlines["resolution"] / np.sqrt(runs.quantile(variance, live, 0.4))
    clear = outlines["sure"] | (sharpness > _IMAGINED + _EVIDENT / np.sqrt(runs.sum(live).clip(1)))
    sums = runs.sum(np.where(live, points + np.log(variance), 0)) + np.log(fits["contrast"])
    most = _FARTHEST * (sections["size"] + sections["since"])
    return outlines["ok"] & clear & np.isfinite(sums) & (fits["variance"] + fits["doubt"] < most**2)


def _scale_correlated(measurement: Measurement) -> None:
    """Texture beside an edge only bounds the noise on it. Within that, the scatter rules."""
    outlines, sectors, runs = measurement.outlines, measurement.sectors, measurement.runs
    chi2 = runs.sum(np.where(sectors["live"], sectors["offset"] ** 2 / sectors["variance"], 0))
    dof = (runs.sum(sectors["live"]) - measurement.basis.shape[1] + 1).clip(1)
    most = np.maximum(outlines["slow_noise"] / outlines["edge_noise"], 1)
    scale = (chi2 / dof).clip(1 / outlines["correlation"], most)
    sectors["variance"] *= np.where(outlines["correlation"] > 1, scale, 1)[runs.owner]


def _judged(
    measurement: Measurement,
    populations: list[Population],
    choices: list[Choice | None],
    evident: Array,
) -> tuple[Floats, dict[int, dict[str, str]]]:
    """Settle the new populations, in place. Returns each size's own variance, and its flags."""
    outlines, fits, sectors = measurement.outlines, measurement.fits, measurement.sectors
    runs, shows = measurement.runs, sectors["seen"] & ~sectors["hidden"]
    rise = sectors["effect"][:, INSIDE] - sectors["effect"][:, OUTSIDE]
    rise = np.nan_to_num((rise / outlines["contrast"][runs.owner]).clip(-1, 1))
    outlines["unevenness"] = np.sqrt(runs.mean(rise**2, shows))
    own = np.zeros(len(runs))
    flags: dict[int, dict[str, str]] = {}
    for index, choice in enumerate(choices):
        if not len(rows := np.flatnonzero(evident & (fits["model"] == index))):
            continue
        population, members, its = populations[index], fits[rows], outlines[rows]
        sections, model = measurement.sections[rows], population.model
        size = sections["size"] + sections["since"]
        its["cut"] *= model.name != "band"  # Both sides of a line move alike, leaving its middle.
        if choice is not None:
            population = settle(population, choice, members, sections["weight"], size)
            error = float(np.hypot(population.error, np.median(its["cut"])))
            number = max(each.number for each in populations) + 1
            population = replace(population, number=number, error=error)
        variance, difference = own_errors(population, members, sections)
        variance += sections["unsettled"] + sections["membership"]
        total = np.sqrt(members["variance"] + variance + population.error**2)
        inside = _clear_misfit(WITHIN, members, measurement.sections) * model.solid
        near = _clear_misfit(NEAR & (ZONES != EDGE), members, measurement.sections)
        signs = Signs(its, members, size, inside, near, difference, total)
        # A dark grain at the edge passes for the outside, so strong texture bites from one side.
        bitten = signs.doubts(model)["textured"].clip(0, 1) ** 2 * its["roughness"] / 4
        own[rows] = variance + bitten + (its["cut"] ** 2 - population.error**2).clip(0)
        populations[index] = population if choice is None else with_usual(population, signs)
        flags |= zip(rows.tolist(), flags_of(populations[index], signs), strict=True)
    return own, flags


def _clear_misfit(bins: Array, fits: Array, sections: Array) -> Floats:
    """That in these bins, where a flank among them has one that noise does not explain."""
    flanks = np.unique(ZONES[bins & (ZONES != EDGE)])
    return misfit_in(bins, fits, sections) * (fits["inflation"][:, flanks].max(axis=1) > 1)


def _clipping(frame: Frame, measurement: Measurement) -> tuple[Floats, Floats]:
    """The share of each outline's edge pixels that are clipped, and how far that has moved it."""
    runs, sectors = measurement.runs, measurement.sectors
    blur = np.nan_to_num(measurement.outlines["resolution"]).clip(0.1)
    nodes, normals = (np.nan_to_num(as_pairs(sectors[name])) for name in ("node", "normal"))
    reach = 2.5 * blur + 0.5
    each = clipped_shares(frame, nodes, normals, reach[runs.owner])
    shares = runs.mean(each, sectors["live"])
    return shares, (shares > 0) * blur * clipping_shift((1 - 2 * shares) * reach / blur)


def _runs_away(measurement: Measurement, among: Array, points: Array, variance: Floats) -> Array:
    """Which closed curves these points would open, leave vague, or take far from the rough one."""
    outlines, sectors, runs = measurement.outlines, measurement.sectors, measurement.runs
    away = np.zeros(len(runs), bool)
    limit = np.maximum(2 * measurement.sections["slack"], _FARTHEST * outlines["scale"])
    limit += outlines["resolution"]
    home, variance = sectors["home"], variance + outlines["roughness"][runs.owner]
    firm = np.abs(points - home) + np.sqrt(variance) < limit[runs.owner] / 4
    # Points that are firm nearly all round need no trial.
    whole = (runs.sum(firm) > 0.9 * runs.lengths) & (runs.sum(~sectors["linked"]) == 0)
    chosen = np.flatnonzero(among & outlines["closed"] & ~whole)
    if measurement.basis.shape == CONICS.shape and len(chosen):  # Any arc fixes a circle.
        some, rows = runs.select(chosen)
        home, variance = home[rows], variance[rows]
        points = np.where(np.isfinite(variance), points[rows], home)
        fit = fit_weighted(as_pairs(points), as_pairs(sectors["normal"][rows]), variance, some)
        drift = np.abs(project(fit.conic, home, some) - home)
        doubt = some.max(np.maximum(drift, np.linalg.norm(fit.modes, axis=1)))
        away[chosen] = ~(is_ellipse(fit.conic) & (doubt < limit[chosen]))
    return away


def _shared_errors(measurement: Measurement, own: Floats) -> Floats:
    """(S, K): how the errors that the points' own leave out move each of them.

    Independent points fix the size with a variance of 1/Σσ⁻²; the rest of the section's comes
    from the profile's levels and blur. They fix each term in cos 2θ and sin 2θ with twice that,
    and the true variance of those is greater by 1/gain².
    """
    outlines, sectors, runs = measurement.outlines, measurement.sectors, measurement.runs
    least = 1 / (runs.sum(sectors["live"] / sectors["variance"]) + 1e-300)
    gain = np.where(outlines["closed"], outlines["gain"].clip(0.3, 1), 1.0)
    size = np.sqrt((measurement.fits["variance"] - least).clip(0) + own)[runs.owner]
    shape = np.sqrt(2 * least * (1 / gain**2 - 1))[runs.owner] * sectors["normal"] ** 2
    return np.column_stack([size, shape.real, shape.imag])
