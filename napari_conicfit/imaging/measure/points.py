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
from .flags import Conditions, Signs, flags_of, with_usual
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
    sure: Array,
    crowded: Array,
    calibration: Calibration,
) -> list[EdgePoints | None]:
    """Those of each outline, or None where no edge was found. Of some, the search is `sure`."""
    outlines, sections, fits = measurement.outlines, measurement.sections, measurement.fits
    sectors, runs, owner = measurement.sectors, measurement.runs, measurement.runs.owner
    _scale_correlated(measurement)
    live, variance = np.array(sectors["live"]), np.array(sectors["variance"])
    points, normals, home = (measurement.pairs(name) for name in ("point_", "normal_", "home_"))
    count = runs.sum(live)
    sharpness = outlines["resolution"] / np.sqrt(runs.quantile(variance, live, 0.4))
    evident = outlines["ok"] & (sure | (sharpness > _IMAGINED + _EVIDENT / np.sqrt(count.clip(1))))
    sound = (
        runs.sum(np.where(live, points.sum(axis=1) + np.log(variance), 0))
        + fits["variance"]
        + fits["doubt"]
    )
    evident &= np.isfinite(sound + np.log(fits["contrast"]))
    evident &= (
        fits["variance"] + fits["doubt"] < (_FARTHEST * (sections["size"] + sections["since"])) ** 2
    )
    anchored = _runs_away(measurement, evident, points, np.where(live, variance, np.inf))
    # What shows of a lumpy outline says little of the rest, so there the search's has a say too.
    lumpy = (outlines["roughness"] > 0) | (outlines["correlation"] > 1)
    guessed = (anchored | (lumpy & sure & outlines["closed"]))[owner] & ~live
    vague = (sections["slack"] ** 2 * (runs.lengths - count).clip(1) / _ANCHORS)[owner]
    points, variance = np.where(guessed[:, None], home, points), np.where(guessed, vague, variance)
    evident &= ~_runs_away(measurement, anchored, points, variance)

    used, kept = live | (guessed & anchored[owner]), live | guessed
    # Where a neighbour touches, no edge was to be expected.
    rejected = ~used & sectors["seen"] & (sectors["room"][:, 1] > outlines["reach"][owner])
    lost = runs.sum(rejected) / runs.sum(rejected | used).clip(1)
    clipped, cut = _clipping(frame, measurement)
    seen = Conditions(clipped, cut, crowded, lost, anchored * (1 - count / runs.lengths + 1e-9))
    own, flags = _judged(measurement, populations, choices, evident, seen)
    evident &= own < (_FARTHEST * sections["size"]) ** 2 + cut**2
    shared = _shared_errors(measurement, normals, own) * live[:, None]
    shifts = np.array([0.0, *(each.shift for each in populations)])[(fits["model"] + 1) * evident]
    points += (shifts[owner] * sectors["lever"])[:, None] * normals
    sigma = np.sqrt(variance)
    moving = runs.max(np.abs(shared)) > 1e-3 * runs.quantile(sigma, live)[:, None]
    shown = np.where(sectors["hidden"][:, None], measurement.pairs(), points)
    turns = (
        np.abs(np.angle((normals @ (1, 1j))[runs.beside(1)] / (normals @ (1, 1j))))
        * sectors["linked"]
    )
    sliver = (
        outlines["closed"]
        & (runs.sum(turns * sectors["seen"]) < 2 * np.pi * _LEAST_TURN)
        & (runs.sum(~sectors["linked"]) > 0)
    )
    # Correlated noise is shared along the outline too, which a sector cannot see.
    dof = np.where(outlines["correlation"] > 1, 1.0, outlines["noise_dof"].clip(3))
    width = band_widths(fits) * calibration.pixel_size
    widths = np.column_stack([width, width * np.sqrt(fits["width_variance"])]).tolist()
    brightness, distance = (
        sections["brightness"] + outlines["level"][:, None],
        sections["distance"] - (sections["since"] + shifts)[:, None],
    )
    cross = np.stack(
        [distance, brightness, sections["weight"] ** -0.5, brightness - fits["residual"]], axis=1
    )
    options = [{"population": each.described()} for each in populations]

    found: list[EdgePoints | None] = [None] * len(runs)
    for i in np.flatnonzero(evident).tolist():
        population, rows = populations[fits["model"][i]], runs.rows(i)
        flags[i] |= {"sliver": _SLIVER} if sliver[i] else {}
        columns: dict[str, object] = {
            "profile": population.model.name,
            "population": population.number,
        }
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
            flags[i],
            columns,
            options[fits["model"][i]],
            shown[rows][rejected[rows]],
            CrossSection(*cross[i][:, np.isfinite(cross[i, 2])]),
        )
    return found


def _scale_correlated(measurement: Measurement) -> None:
    """Texture beside an edge only bounds the noise on it. Within that, the scatter rules."""
    outlines, sectors, runs = measurement.outlines, measurement.sectors, measurement.runs
    chi2 = runs.sum(np.where(sectors["live"], sectors["offset"] ** 2 / sectors["variance"], 0))
    dof = (runs.sum(sectors["live"]) - measurement.basis.shape[1] + 1).clip(1)
    most = np.maximum(outlines["slow_noise"] / outlines["edge_noise"], 1)
    scale = np.where(
        outlines["correlation"] > 1, (chi2 / dof).clip(1 / outlines["correlation"], most), 1
    )
    sectors["variance"] *= scale[runs.owner]


def _judged(
    measurement: Measurement,
    populations: list[Population],
    choices: list[Choice | None],
    evident: Array,
    seen: Conditions,
) -> tuple[Floats, dict[int, dict[str, str]]]:
    """Settle the new populations, in place. Returns each size's own variance, and its flags."""
    outlines, sections, fits = measurement.outlines, measurement.sections, measurement.fits
    sectors, runs = measurement.sectors, measurement.runs
    rise = (sectors["effect"][:, INSIDE] - sectors["effect"][:, OUTSIDE]) / outlines["contrast"][
        runs.owner
    ]
    unevenness = np.sqrt(
        runs.mean(np.nan_to_num(rise.clip(-1, 1)) ** 2, sectors["seen"] & ~sectors["hidden"])
    )
    own = np.zeros(len(runs))
    flags: dict[int, dict[str, str]] = {}
    for index, choice in enumerate(choices):
        if not len(rows := np.flatnonzero(evident & (fits["model"] == index))):
            continue
        population, members, weight = populations[index], fits[rows], sections["weight"][rows]
        size = (sections["size"] + sections["since"])[rows]
        # Clipping moves both sides of a line alike, which leaves its middle.
        shift = seen.cut[rows] * (population.model.name != "band")
        usual_shift = np.median(shift)
        if choice is not None:
            number = max(each.number for each in populations) + 1
            population = settle(replace(population, number=number), choice, members, weight, size)
            error = float(np.hypot(population.error, usual_shift))
            population = replace(population, error=error)
        own[rows], difference = own_errors(
            population, members, weight, sections["correlation"][rows]
        )
        own[rows] += sections["unsettled"][rows] + sections["membership"][rows]
        total = np.sqrt(members["variance"] + own[rows] + population.error**2)
        own[rows] += (shift**2 - population.error**2).clip(0)
        inside = _clear_misfit(WITHIN, members, sections) * population.model.solid
        near = _clear_misfit(NEAR & (ZONES != EDGE), members, sections)
        its = Conditions(*(each[rows] for each in seen))._replace(cut=shift)
        signs = Signs(
            outlines[rows], members, size, inside, near, difference, unevenness[rows], total, its
        )
        # A dark grain at the edge passes for the outside, so strong texture bites from one side.
        own[rows] += (
            signs.doubts(population.model)["textured"].clip(0, 1) ** 2
            * signs.outlines["roughness"]
            / 4
        )
        populations[index] = population if choice is None else with_usual(population, signs)
        flags |= zip(rows.tolist(), flags_of(populations[index], signs), strict=True)
    return own, flags


def _clear_misfit(bins: Array, fits: Array, sections: Array) -> Floats:
    """That in these bins, where a flank among them has one that noise does not explain."""
    flanks = np.unique(ZONES[bins & (ZONES != EDGE)])
    return misfit_in(bins, fits, sections) * (fits["inflation"][:, flanks].max(axis=1) > 1)


def _clipping(frame: Frame, measurement: Measurement) -> tuple[Floats, Floats]:
    """The share of each outline's edge pixels that are clipped, and how far that has moved it."""
    runs, blur = measurement.runs, np.nan_to_num(measurement.outlines["resolution"]).clip(0.1)
    nodes, normals = (np.nan_to_num(measurement.pairs(name)) for name in ("", "normal_"))
    reach = 2.5 * blur + 0.5
    each = clipped_shares(frame, nodes, normals, reach[runs.owner])
    shares = runs.mean(each, measurement.sectors["live"])
    return shares, (shares > 0) * blur * clipping_shift((1 - 2 * shares) * reach / blur)


def _runs_away(measurement: Measurement, among: Array, points: Floats, variance: Floats) -> Array:
    """Which closed curves these points would open, leave vague, or take far from the rough one."""
    outlines, runs = measurement.outlines, measurement.runs
    away = np.zeros(len(runs), bool)
    limit = np.maximum(2 * measurement.sections["slack"], _FARTHEST * outlines["scale"])
    limit += outlines["resolution"]
    home, spread = measurement.pairs("home_"), np.sqrt(variance + outlines["roughness"][runs.owner])
    firm = np.hypot(*(points - home).T) + spread < limit[runs.owner] / 4
    # Points that are firm nearly all round need no trial.
    whole = (runs.sum(firm) > 0.9 * runs.lengths) & (runs.sum(~measurement.sectors["linked"]) == 0)
    chosen = np.flatnonzero(among & outlines["closed"] & ~whole)
    if measurement.basis.shape == CONICS.shape and len(chosen):  # Any arc fixes a circle.
        some, rows = runs.select(chosen)
        home, normals = home[rows], measurement.pairs("normal_")[rows]
        variance = variance[rows] + outlines["roughness"][chosen][some.owner]
        fit = fit_weighted(
            np.where(np.isfinite(variance)[:, None], points[rows], home), normals, variance, some
        )
        drift = np.hypot(*(project(fit.conic, home, some) - home).T)
        doubt = some.max(np.maximum(drift, np.linalg.norm(fit.modes, axis=1)))
        away[chosen] = ~(is_ellipse(fit.conic) & (doubt < limit[chosen]))
    return away


def _shared_errors(measurement: Measurement, normals: Floats, own: Floats) -> Floats:
    """(S, K): how the errors that the points' own leave out move each of them.

    Independent points fix the size with a variance of 1/Σσ⁻²; the rest of the section's comes
    from the profile's levels and blur. They fix each term in cos 2θ and sin 2θ with twice that,
    and the true variance of those is greater by 1/gain².
    """
    outlines, sectors, runs = measurement.outlines, measurement.sectors, measurement.runs
    weights = sectors["live"] / sectors["variance"]
    least = 1 / (runs.sum(weights) + 1e-300)
    gain = np.where(outlines["closed"], outlines["gain"].clip(0.3, 1), 1.0)
    size, shape = np.sqrt(
        [(measurement.fits["variance"] - least).clip(0) + own, 2 * least * (1 / gain**2 - 1)]
    )[:, runs.owner]
    y, x = normals.T
    return np.column_stack([size, shape * (y * y - x * x), shape * 2 * y * x])
