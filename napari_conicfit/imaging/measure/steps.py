"""The steps of a measurement, for all the outlines of a frame at once."""

from collections.abc import Sequence

import numpy as np

from ...core.calibration import Calibration
from ...core.compiled import Array, Floats
from ...core.edge_points import EdgePoints
from ...core.geometry.design import substitution
from ...core.paper.conics import CIRCLES, CONICS
from ...core.progress import stage
from ..frame import Frame
from ..outline import RoughOutline
from ..profiles import SOLIDS
from ..profiles.models import Model, packed, starting_fits
from ..profiles.populations import Population, group
from ..profiles.survey import NAMES, SPOT_GROWTH, STARTS, WITNESSES, Sections
from .illumination import fit_unevenness
from .layout import is_ellipse, lay_out
from .loop import refine
from .measurement import Measurement, begun
from .neighbours import find_room
from .points import edge_points
from .relief import reliefs

# Outlines are centred with these sums. What they lack is taken from each one's own cross-section.
_CENTRING = [
    Model(name) for name in ("step", "darkened limb", "band", "flat relief", "relief", "spot")
]
_STEP, _DOME, _LINE, _FLAT_RELIEF, _RELIEF, _SPOT = range(len(_CENTRING))
_RESOLVED = 0.25  # The blur over the size. Beyond it, a size is left until the profile is known.
_SPOT_LIKE = 0.45  # The same. The search gives a Gaussian 0.53.
# Times the blur that the search saw. No profile needs more, and a fit that takes it is of the
# light round the object, and no longer of its edge.
_SOFTER = 1.6
_IN_VIEW = 3.0  # Times the spread of its nodes. A stretch of a longer ellipse is an open curve.
_SOLID = np.array([model.solid for model in STARTS])
_UNSEEN = "Too little of this curve lies on usable pixels to measure it."
_NO_EDGE = "No clear {} runs along this curve. Check feature, or give points nearer to it."
_FEATURES = {"edge": "edge", "bright": "bright line", "dark": "dark line"}


def measure_edges(
    frame: Frame,
    outlines: Sequence[RoughOutline],
    kind: str,
    calibration: Calibration,
    profile: str = "auto",
    known: Sequence[Population] = (),
) -> list[EdgePoints]:
    """The edge points near each outline, or a failure that says why there are none.

    Pass all the outlines of a frame at once, so that each keeps off its neighbours' pixels and like
    objects get one profile. Those that are like a `known` population get its profile.
    """
    found = [EdgePoints.failure(_UNSEEN, calibration=calibration)] * len(outlines)
    if not outlines:
        return found
    kept, conic, nodes, linked, runs = lay_out(outlines, frame.pixels.shape)
    if not len(kept):
        return found
    rough = [outlines[i] for i in kept]
    with np.errstate(all="ignore"):  # An outline with no edge may come to NaN, and then fails.
        basis = _basis(kind, calibration)
        measurement = begun(rough, conic, nodes, linked, runs, basis)
        with stage(0.0, 0.5):
            sections = _centre(frame.pixels, measurement, rough, profile)
        fit_unevenness(measurement)
        populations, choices, owner, fits = group(sections, measurement.outlines["ok"], known)
        _adopt(measurement, fits, owner)
        models = packed([each.model for each in populations] or _CENTRING, testing=True)
        refine(frame.pixels, measurement, *models, passes=0, within=0.0)  # It takes its new size.
        measurement.sectors["offset"] = 0.0
        find_room(measurement)
        with stage(0.6, 0.7):
            _recheck_astigmatism(frame.pixels, measurement, *models)
        with stage(0.7, 1.0):
            refine(frame.pixels, measurement, *models, passes=5, within=0.01)
        measured = edge_points(frame, measurement, populations, choices, calibration)
    solids = np.count_nonzero(sections.possible[:, _SOLID], axis=1)
    for i, each, edges, solid in zip(kept, rough, measured, solids, strict=True):
        reason = _NO_EDGE.format(_FEATURES[each.feature])
        if profile in SOLIDS and not solid:
            reason = f"The profile of a {profile} needs an ellipse, and this curve is open."
        found[i] = EdgePoints.failure(reason, calibration=calibration) if edges is None else edges
    return found


def _basis(kind: str, calibration: Calibration) -> Floats:
    """The conics of that kind, in pixels. A circle is round in the world."""
    if kind != "circle":
        return CONICS
    return substitution(calibration.linear / calibration.pixel_size, np.zeros(2)) @ CIRCLES


def _centre(
    pixels: Array, measurement: Measurement, rough: list[RoughOutline], profile: str
) -> Sections:
    """Put each outline on its edge, whatever its profile, and take its cross-section."""
    outlines, sections, auto = measurement.outlines, measurement.sections, profile == "auto"
    line, hole = np.array([(o.feature != "edge", o.hole) for o in rough], bool).T
    sections["side"] = side = np.array([o.side for o in rough])
    sign = np.array([{"edge": o.polarity, "bright": 1, "dark": -1}[o.feature] for o in rough])
    relief = reliefs(pixels, measurement)
    relief = relief & ~line if auto else np.full(len(rough), profile == "relief")
    sections["softest"] = np.where(
        outlines["sure"] & auto, _SOFTER * outlines["resolution"], np.inf
    )
    conic, runs, nodes = measurement.conic, measurement.runs, measurement.sectors["node"]
    reach = np.sqrt(runs.mean(np.abs(nodes - runs.mean(nodes)[runs.owner]) ** 2))
    ellipse, softness = is_ellipse(conic), outlines["resolution"] / sections["size"]
    find_room(measurement)
    crowded = outlines["crowded"].copy()
    # The inner side of a wall passes for a solid body only if it is large enough to show that.
    ellipse &= outlines["closed"] | (conic.geometry.semi_major < _IN_VIEW * reach / conic.scale)
    solid = ellipse & ~(auto & hole & (softness > _RESOLVED))
    body = solid & outlines["closed"] & ~line & ~relief
    spot = body & (softness > _SPOT_LIKE) & ((auto & ~crowded) | (profile == "spot"))
    outlines["resized"] = spot | (softness < _RESOLVED)
    sorts = [relief & ellipse, relief, line, spot, body & outlines["resized"]]
    which = np.select(sorts, [_RELIEF, _FLAT_RELIEF, _LINE, _SPOT, _DOME], _STEP)
    fits = starting_fits(_CENTRING, which, np.arange(len(which)), outlines["resolution"])
    fits["search"], fits["growth"] = sections["slack"], SPOT_GROWTH * sections["size"] * spot
    fits["sign"] = np.where(relief, 1, sign * (which != _DOME))
    measurement.fits = fits
    refine(pixels, measurement, *packed(_CENTRING), passes=4, within=0.15)

    possible = ((NAMES == "relief") == relief[:, None]) & (solid[:, None] | ~_SOLID)
    possible &= (~line | ellipse)[:, None] | (NAMES == "band") | (not auto)
    allowed = possible & (auto | (profile == NAMES) | (WITNESSES & (profile == "step")))
    polarity = np.where(relief, 1, sign)
    sign = polarity * ((hole | (side != 0)) & ~line | relief)
    return Sections(sections, fits["blur"], polarity, line, sign, spot, crowded, possible, allowed)


def _recheck_astigmatism(
    pixels: Array, measurement: Measurement, taps: Array, models: Array
) -> None:
    """A solid's profile changes round an ellipse. Under another sum, that passes for blur."""
    outlines = measurement.outlines
    again = outlines["ok"] & models["solid"][measurement.fits["model"]]
    if (again := again & (outlines["astigmatism"] != 0)).any():
        waiting = outlines[~again]
        outlines["ok"], outlines["tilted"], outlines["astigmatism"] = again, False, 0.0
        refine(pixels, measurement, taps, models, passes=2, within=0.15)
        fit_unevenness(measurement)
        outlines[~again], measurement.sectors["offset"] = waiting, 0.0


def _adopt(measurement: Measurement, fits: Array, owner: Array) -> None:
    """Start each outline from the fit of its population's sum."""
    measurement.outlines["ok"] &= owner >= 0
    fits["model"], fits["search"], fits["sign"] = owner.clip(0), 0.0, 0.0
    fits["growth"] -= measurement.sections["since"]
    measurement.fits = fits
    measurement.sectors["offset"], measurement.outlines["resized"] = 0.0, True
