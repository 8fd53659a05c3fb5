"""The steps of a measurement, for all the outlines of a frame at once.

Each outline is pulled onto its edge and measured as a step or a line, which centres it. Profiles
are then fitted to its cross-section and one is chosen, which sets the size; the sectors' offsets
from that profile give the points. Where that moved it far, this is repeated.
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
from ..profiles.choice import FLAT_RELIEF, LINE, NAMES, SPOT, Evidence, first_fits
from .adoption import adopt
from .capture import NEAR_ENOUGH, capture
from .doubt import weigh_doubts
from .illumination import UNEVEN
from .neighbours import find_room
from .nodes import is_ellipse, lay_out, normals_of
from .offsets import measure_offsets
from .points import edge_points
from .sections import Survey, cross_sections
from .state import Outlines, Sectors, State

_FIRST_PASSES, _MOST_PASSES = 3, 5
_MOST_SURVEYS = 3
_WIDER = 2.0  # Times the resolution that a section was made for.
_SOFT = 0.4  # Of the size. A step that is fitted to a spot has a blur of twice this.
_SMEARED = 0.15  # Of the resolution. Sectors this far out of line have widened their section by 1%.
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
    state = State(Outlines.start(conic, closed, slack), Sectors.start(nodes, linked, UNEVEN), runs)
    names, basis = np.broadcast_to(profile, len(outlines))[kept], _basis(kind, calibration)
    # Of the profiles that an open curve may have, only one is a line.
    line = np.array([each.feature != "edge" for each in rough])
    names = np.where((names == "auto") & line & ~is_ellipse(conic), "band", names)
    with np.errstate(all="ignore"):  # An outline with no edge may come to NaN, and then fails.
        relief, groups = _centre(frame.pixels, state, rough, names, basis)
        progress.report(0.3)
        hole = np.array([each.hole for each in rough]) & (names == "auto")
        evidence = Evidence(names, relief, is_ellipse(state.outlines.conic) & ~hole)
        possible = evidence.allowed.any(axis=1)
        measured: list[EdgePoints | None] = [None] * len(kept)
        if possible.any():
            measured = _measure(frame, state, evidence, relief, groups, basis, calibration)
    for row, (i, edges) in enumerate(zip(kept, measured, strict=True)):
        reason = _NO_EDGE.format(_FEATURES[rough[row].feature])
        if not possible[row]:
            reason = f"The profile of a {names[row]} needs an ellipse, and this curve is open."
        found[i] = EdgePoints.failure(reason, calibration=calibration) if edges is None else edges
    return found


def _basis(kind: str, calibration: Calibration) -> Floats:
    """The conics of that kind, in pixels. A circle is round in the world."""
    if kind != "circle":
        return CONICS
    return substitution(calibration.linear / calibration.pixel_size, np.zeros(2)) @ CIRCLES


def _centre(
    pixels: Array, state: State, rough: list[RoughOutline], names: Array, basis: Floats
) -> tuple[Array, int]:
    """Put each outline on its edge. Returns which are reliefs, and the groups in a section."""
    outlines = state.outlines
    line = np.array([each.feature != "edge" for each in rough])
    sign = np.array([{"edge": o.polarity, "bright": 1, "dark": -1}[o.feature] for o in rough])
    if len(far := np.flatnonzero(outlines.slack > NEAR_ENOUGH)):
        part = state[far]
        capture(pixels, part, line[far], sign[far], basis)
        state[far] = part
    find_room(state)
    survey = Survey(pixels, state)
    relief, heading = survey.relief()
    relief = np.where(names == "auto", relief & ~line, names == "relief")
    survey.keep_to_edge(~relief)
    groups, auto = survey.groups(relief), (names == "auto") & ~relief
    first = np.where(auto, np.where(line, "band", "step"), np.where(relief, "relief", names))
    unsure, due = auto & ~line, np.arange(len(state))
    others = np.outer(unsure, LINE) | np.outer(relief, FLAT_RELIEF)
    sections = survey.sections(1 if auto.all() else groups, relief, heading)
    for turn in range(_MOST_SURVEYS):
        part = state[due]
        if turn:
            sections = Survey(pixels, part).sections(groups, relief[due], part.outlines.shape)
        fits = first_fits(sections, first[due], others[due], heading[due])
        adopt(part, sections, fits, basis)
        state[due] = part
        # An edge much wider than its section was seen only in part, and may be a spot's side.
        soft = unsure[due] & (fits.blur > _SOFT * sections.size) & ~(others[due] @ SPOT)
        others[due] |= np.outer(soft & is_ellipse(part.outlines.conic), SPOT)
        if not len(due := due[soft | (part.outlines.resolution > _WIDER * sections.resolution)]):
            break
    find_room(state)
    _settle(pixels, state, np.arange(len(state)), basis, _FIRST_PASSES, coarse=True)
    return relief, groups


def _measure(
    frame: Frame,
    state: State,
    evidence: Evidence,
    relief: Array,
    groups: int,
    basis: Floats,
    calibration: Calibration,
) -> list[EdgePoints | None]:
    outlines, sectors, runs = state.outlines, state.sectors, state.runs
    due, surveyed = np.arange(len(state)), sectors.node.copy()
    for turn in range(_MOST_SURVEYS):
        part = state[due]
        sections = Survey(frame.pixels, part).sections(groups, relief[due], part.outlines.shape)
        evidence.weigh(due, sections, part.outlines.form, part.outlines.blur, part.outlines.shape)
        state[due] = part
        surveyed[runs.select(due)[1]] = (
            part.sectors.node + part.sectors.lump[:, None] * normals_of(part).direction
        )
        choice = evidence.choose(outlines.ok)
        outlines.ok &= choice.probabilities.any(axis=1)
        renamed = NAMES[choice.form] != NAMES[outlines.form]
        changed = choice.form != outlines.form
        changed[due] = True
        due = np.flatnonzero(changed & outlines.ok)
        chosen = evidence.chosen(choice)
        if len(due):
            part, fits = state[due], chosen[due]
            fits.offset -= _moves(state, surveyed)[0][due]
            adopt(part, evidence.sections[due], fits, basis)
            state[due] = part
            if (renamed & outlines.ok).any():
                find_room(state)
            _settle(frame.pixels, state, due, basis, _MOST_PASSES, coarse=False)
        progress.report(0.6 + 0.1 * turn)
        moved, spread = _moves(state, surveyed)
        again = renamed | (np.maximum(spread, np.abs(moved)) > _SMEARED * outlines.resolution)
        again |= (chosen.misfit > 0) & (chosen.misfit < (spread / outlines.resolution) ** 2)
        again |= np.abs(np.log(outlines.resolution.clip(0.8) / evidence.sections.resolution)) > 0.4
        if not len(due := np.flatnonzero(again & outlines.ok)):
            break
    doubts = weigh_doubts(evidence, choice, moved)
    shown = cross_sections(evidence.sections, outlines, chosen.offset, relief)
    return list(edge_points(frame, state, doubts, shown, calibration))


def _settle(
    pixels: Array, state: State, active: Array, basis: Floats, passes: int, coarse: bool
) -> None:
    """Pass over the `active` outlines until each stays put; if `coarse`, to within its blur."""
    for turn in range(passes):
        part = state[active]
        before = part.sectors.node.copy()
        settled = measure_offsets(pixels, part, basis, turn)
        if coarse:
            moves = np.hypot(*(part.sectors.node - before).T)
            settled |= part.runs.max(moves * part.sectors.live) < 0.4 * part.outlines.resolution
        state[active] = part
        if not len(active := active[~settled]):
            break


def _moves(state: State, before: Floats) -> tuple[Floats, Floats]:
    """The mean and the spread of how far each outline's edge now lies outside those places."""
    sectors, runs = state.sectors, state.runs
    moves = np.einsum("ni,ni->n", sectors.node - before, normals_of(state).direction) + sectors.lump
    mean = runs.mean(moves, sectors.live)
    return mean, np.sqrt(runs.mean((moves - mean[runs.owner]) ** 2, sectors.live))
