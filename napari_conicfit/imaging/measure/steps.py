"""The steps of a measurement, for all the outlines of a frame at once.

Each outline is pulled onto its edge and measured as a step or a line, which centres it. Profiles
are then fitted to its cross-section, one is chosen, and it is measured again with that.
"""

from collections.abc import Sequence

import numpy as np

from ...core import progress
from ...core.calibration import Calibration
from ...core.compiled import Array, Floats
from ...core.edge_points import EdgePoints
from ...core.fit.weighted import CIRCLES, CONICS
from ...core.geometry.design import substitution
from ..frame import Frame
from ..outline import RoughOutline
from ..profiles import FORMS
from ..profiles.choice import NAMES, PLAIN, Choice, choose, fit_forms, fit_plain, table_of
from ..profiles.fitting import EDGE, INNER, OUTER, ProfileFits, fit_profiles
from .capture import NEAR_ENOUGH, capture
from .doubt import weigh_doubts
from .model import forms_of
from .neighbours import find_room
from .nodes import is_ellipse, lay_out, move, normals_of
from .offsets import SHARED, measure_offsets, set_reach
from .points import edge_points
from .refit import refit
from .sections import Survey
from .state import Outlines, Sectors, State

_MOST_PASSES, _FREE_PASSES = 8, 4
_MOST_CHOICES = 3
_CLOSED = np.array([form.closed for form in FORMS])
_UNSEEN = "Too little of this curve lies on usable pixels to measure it."
_NO_EDGE = "No clear {} runs along this curve. Check feature, or give points nearer to it."
_FEATURES = {"edge": "edge", "bright": "bright line", "dark": "dark line"}


def measure_edges(
    frame: Frame,
    outlines: Sequence[RoughOutline],
    kind: str,
    calibration: Calibration,
    profile: str | Sequence[str] = "auto",
) -> list[EdgePoints]:
    """The edge points near each outline, or a failure that says why there are none.

    Pass all the outlines of a frame at once, so that each keeps off its neighbours' pixels and like
    objects get one profile. `profile` is a name or "auto", or one of those for each outline.
    """
    found = [EdgePoints.failure(_UNSEEN, calibration=calibration)] * len(outlines)
    if not outlines:
        return found
    kept, conic, nodes, linked, runs = lay_out(outlines, frame.pixels.shape)
    if not len(kept):
        return found
    rough = [outlines[i] for i in kept]
    closed = is_ellipse(conic) & np.array([each.span is None for each in rough])
    slack = np.array([max(each.slack, 1.0) for each in rough])
    state = State(Outlines.start(conic, closed, slack), Sectors.start(nodes, linked, SHARED), runs)
    names = np.broadcast_to(profile, len(outlines))[kept]
    with np.errstate(all="ignore"):
        measured = list(
            _measure(frame, state, rough, names, _basis(kind, calibration), calibration)
        )
    for i, each, edges in zip(kept, rough, measured, strict=True):
        reason = _NO_EDGE.format(_FEATURES[each.feature])
        found[i] = EdgePoints.failure(reason, calibration=calibration) if edges is None else edges
    return found


def _basis(kind: str, calibration: Calibration) -> Floats:
    """The conics of that kind, in pixels. A circle is round in the world."""
    if kind != "circle":
        return CONICS
    return substitution(calibration.linear / calibration.pixel_size, np.zeros(2)) @ CIRCLES


def _measure(
    frame: Frame,
    state: State,
    rough: list[RoughOutline],
    names: Array,
    basis: Floats,
    calibration: Calibration,
) -> list[EdgePoints | None]:
    pixels, outlines, everything = frame.pixels, state.outlines, np.arange(len(state))
    line = np.array([each.feature != "edge" for each in rough])
    sign = np.array(
        [{"edge": o.polarity, "bright": 1, "dark": -1}[o.feature] for o in rough], float
    )
    if len(far := np.flatnonzero(outlines.slack > NEAR_ENOUGH)):
        part = state[far]
        capture(pixels, part, line[far], sign[far], basis)
        state[far] = part
    relief = _start(pixels, state, names, line, basis)
    _settle(pixels, state, everything, basis, 2)
    progress.report(0.3)

    allowed = np.where(
        (names == "auto")[:, None], (NAMES == "relief") == relief[:, None], names[:, None] == NAMES
    )
    allowed &= (
        is_ellipse(outlines.conic)[:, None]
        | ~_CLOSED
        | ~(allowed & ~_CLOSED).any(axis=1, keepdims=True)
    )
    costs, rows = np.full(allowed.shape, np.inf), np.zeros(allowed.shape, int)
    fits = ProfileFits.start(
        everything, outlines.form, 0 * outlines.blur, outlines.blur, outlines.shape
    )
    surveyed, stale, origin = everything, everything, state.sectors.node.copy()
    for turn in range(_MOST_CHOICES):
        find_room(state)
        part = state[surveyed]
        sections = Survey(pixels, part).sections(relief[surveyed], part.outlines.shape)
        own = part.outlines
        present = ProfileFits.start(surveyed, own.form, 0 * own.blur, own.blur, own.shape)
        more = fit_forms(sections, allowed[surveyed], present)
        costs[surveyed], rows[surveyed] = table_of(more, len(surveyed))
        rows[surveyed] += len(fits)
        fits = fits.joined(more)
        origin[state.runs.select(surveyed)[1]] = part.sectors.node
        choice = _choose(state, fits, costs, rows, names)

        renamed = outlines.ok & (NAMES[choice.form] != NAMES[outlines.form])
        changed = outlines.ok & (choice.form != outlines.form)
        stale = np.flatnonzero(changed | (outlines.ok & np.isin(everything, surveyed)))
        chosen = fits[rows[stale, choice.form[stale]]]
        chosen.offset -= _moved(state, origin)[stale]
        part = state[stale]
        _adopt(part, chosen, basis, renamed[stale])
        state[stale] = part
        if renamed.any():
            find_room(state)
        _settle(pixels, state, stale, basis, _MOST_PASSES)
        progress.report(0.6 + 0.1 * turn)
        if not len(surveyed := np.flatnonzero(renamed & outlines.ok)):
            break

    doubts = weigh_doubts(fits, rows, choice, _moved(state, origin))
    heading = np.column_stack([np.cos(outlines.shape), np.sin(outlines.shape)])[state.runs.owner]
    facing = np.einsum("ni,ni->n", heading, normals_of(state).direction)
    sections = Survey(pixels, state).cross_sections(np.where(relief[state.runs.owner], facing, 1.0))
    return list(edge_points(frame, state, doubts, sections, calibration))


def _choose(state: State, fits: ProfileFits, costs: Floats, rows: Array, names: Array) -> Choice:
    """Objects are kin if they have one sign, and were asked for alike."""
    outlines, everything = state.outlines, np.arange(len(state))
    outlines.ok &= np.isfinite(costs).any(axis=1)
    best = fits[rows[everything, costs.argmin(axis=1)]]
    bright = (best.linear[:, 1] > 0) | (NAMES[best.form] == "relief")
    kin = 2 * np.unique(names, return_inverse=True)[1] + bright
    choice = choose(
        np.where(outlines.ok[:, None], costs, np.inf), kin, 1 / best.inflation.max(axis=1)
    )
    outlines.ok &= choice.probabilities.any(axis=1)
    return choice


def _start(pixels: Array, state: State, names: Array, line: Array, basis: Floats) -> Array:
    """Give each outline a first profile, good enough to centre it. Returns which are reliefs."""
    outlines = state.outlines
    outlines.reach[:] = 3 * outlines.resolution[:, None] + 1
    outlines.resolution[:] = 1.0  # So that close neighbours leave a first look at the edge.
    find_room(state)
    outlines.resolution[:] = outlines.blur
    survey = Survey(pixels, state)
    relief, heading = survey.relief()
    relief = np.where(names == "auto", relief & ~line, names == "relief")
    sections = survey.sections(relief, heading)
    sections.weight[sections.zone != EDGE] *= 0.01
    first = np.where(
        relief, "relief", np.where(names == "auto", np.where(line, "band", "step"), names)
    )
    wanted = (first[:, None] == NAMES) | (
        (NAMES == "band") & ((names == "auto") & ~relief)[:, None]
    )
    wanted &= np.isin(np.arange(len(FORMS)), PLAIN)
    fits = fit_plain(sections, wanted, outlines.blur, heading)
    fit_profiles(sections, fits, np.full(len(state), np.inf), 5)
    costs, rows = table_of(fits, len(state))
    costs = np.where(wanted, np.nan_to_num(costs, posinf=1e30) + (first[:, None] != NAMES), np.inf)
    chosen = fits[rows[np.arange(len(state)), costs.argmin(axis=1)]]
    _adopt(state, chosen, basis, np.ones(len(state), bool))
    outlines.flanks[:] = False
    find_room(state)
    return relief


def _adopt(state: State, fits: ProfileFits, basis: Floats, afresh: Array) -> None:
    """Give each outline the profile of its fit, and the size."""
    outlines, sectors, owner = state.outlines, state.sectors, state.runs.owner
    outlines.form[:], outlines.blur[:], outlines.shape[:] = fits.form, fits.blur, fits.shape
    outlines.background[:, 0], outlines.amplitudes[:] = fits.linear[:, 0], fits.linear[:, 1:]
    outlines.flanks[:] = fits.inflation[:, [INNER, OUTER]] == 1
    for name in ("level_variance", "roughness", "astigmatism"):
        getattr(outlines, name)[afresh] = 0.0
    outlines.background[afresh, 1:] = outlines.shading[afresh, 1:] = 0.0
    normals = normals_of(state)
    points = sectors.node + fits.offset[owner, None] * normals.direction
    for form, mine in forms_of(outlines):
        if not form.blurred:  # It grows as a whole, about its centre.
            center = outlines.conic.geometry.center.T * outlines.scale[:, None] + outlines.origin
            grown = (
                center[owner]
                + (sectors.node - center[owner]) * (1 + fits.offset[owner] / normals.size)[:, None]
            )
            points = np.where(mine[owner, None], grown, points)
    if (shifted := np.abs(fits.offset) > 0.1 * outlines.resolution).any():
        points = np.where(
            (shifted[owner] & np.isfinite(points).all(axis=1))[:, None], points, sectors.node
        )
        sectors.home += points - sectors.node
        sectors.node[:] = points
        live = np.ones(len(owner), bool)
        move(state, refit(state, points, normals.direction, 1.0 * live, live, basis)[0], shifted)
    set_reach(state)


def _settle(pixels: Array, state: State, active: Array, basis: Floats, passes: int) -> None:
    for turn in range(passes):
        if not len(active):
            break
        part = state[active]
        settled = measure_offsets(pixels, part, basis, turn >= _FREE_PASSES)
        state[active] = part
        active = active[~settled]


def _moved(state: State, origin: Floats) -> Floats:
    """How far each outline has moved outwards since its nodes were at `origin`."""
    moves = np.einsum("ni,ni->n", state.sectors.node - origin, normals_of(state).direction)
    return state.runs.mean(moves, state.sectors.live)
