"""The mean brightness across each outline, to which its profile is fitted.

Sectors are averaged in a few groups of like curvature. What is averaged is their residual, which
is then added to the present profile at the group's mean shape; so light, lumps and the spread of
shapes within a group leave no trace.
"""

import numpy as np
from scipy import sparse

from ...core.compiled import Array, Floats
from ...core.edge_points import CrossSection
from ..profiles.blur import Normals
from ..profiles.fitting import EDGE, INNER, OUTER, Sections
from .cells import ALL, MIDDLES, bin_scale, gather
from .defects import MEDIAN_SQUARE, sound_cells
from .illumination import light_terms
from .model import body_of, forms_of, predict
from .nodes import normals_of, sizes_of
from .noise import correlated_noise
from .screening import FAINT
from .state import NO_FORM, Outlines, State

_ZONES = np.where(MIDDLES < -4.5, INNER, np.where(MIDDLES > 4.5, OUTER, EDGE))
_IN_ZONE = (_ZONES[:, None] == np.arange(3)).astype(np.float32)
_ACCURACY = 1e-3  # Of the contrast: no section is trusted further.
_POOLED = 30  # A zone's noise is drawn towards that of all three, as if by this many cells.
_FOLDED, _UNFOLDED = 3, 8  # Groups in a quadrant, or all round for a relief.
_ROUND = 0.95  # Above this ratio of the least depth to the greatest, one group serves.
_ABSENT = 4.0  # Standard deviations by which a sector must fall short of the others.
_RELIEF = 1.6  # How much more a relief must explain; half of a disc lit from one side gives 1.23.


class Survey:
    """All the cells of the live sectors, less their outlines' present profiles."""

    def __init__(self, pixels: Array, state: State) -> None:
        self.state, self.normals = state, normals_of(state)
        state.sectors.surveyed[:] = state.sectors.live
        cells = gather(pixels, state, self.normals, ALL)
        self.residual, self.distance = cells.brightness, cells.distance
        if modelled := (state.outlines.form != NO_FORM).any():
            light = light_terms(state, self.normals)
            self.residual = predict(state, self.normals, cells, light).residual
        edge = np.broadcast_to(_ZONES == EDGE, (len(state), len(_ZONES)))
        sound, departure = sound_cells(state, cells.pixels, self.residual, edge)
        self.count = cells.pixels * (sound & state.sectors.live[:, None])
        if modelled:
            found = correlated_noise(state, self.count, departure)
            state.outlines.slow_noise[:], state.outlines.correlation[:] = found

    def relief(self) -> tuple[Array, Floats]:
        """Which outlines change their sign with the direction of the normal, and that direction."""
        runs, (count, signal) = self.state.runs, self._edge_signal()
        pixels = count.sum(axis=1, keepdims=True)
        total, direction = runs.sum(count).clip(1), self.normals.direction
        even = (runs.sum(signal) ** 2 / total).sum(axis=1)
        moments = runs.gram(direction, signal) / np.sqrt(total)[:, None]
        spread = runs.gram(direction * pixels, direction) / total.sum(axis=1)[:, None, None]
        pattern = np.linalg.solve(spread + 1e-3 * np.eye(2), moments)
        (yy, yx), (_, xx) = (pattern @ pattern.transpose(0, 2, 1)).transpose(1, 2, 0)
        return (pattern * moments).sum(axis=(1, 2)) > _RELIEF * even, np.arctan2(
            2 * yx, yy - xx
        ) / 2

    def keep_to_edge(self, which: Array) -> None:
        """Drop the sectors of these outlines that show little of their mean section.

        It needs no profile, so the first one is fitted to the part of the outline that shows.
        """
        runs, live = self.state.runs, self.state.sectors.live
        count, signal = self._edge_signal()
        template = (runs.sum(signal) / runs.sum(count).clip(1))[runs.owner]
        template -= (count * template).sum(axis=1, keepdims=True) / count.sum(1)[:, None].clip(1)
        sums = np.column_stack([(signal * template).sum(axis=1), (count * template**2).sum(axis=1)])
        strength, shown = sums[:, 0] / (sums[:, 1] + 1e-60), live & (sums[:, 1] > 0)
        jitter = runs.quantile((strength - strength[runs.beside(1)]) ** 2, shown) / MEDIAN_SQUARE
        usual = runs.quantile(strength, shown, 0.75)
        least = np.minimum(FAINT * usual, usual - _ABSENT * np.sqrt(jitter / 2))
        live &= ~(which[runs.owner] & (strength < least[runs.owner]))
        self.count *= live[:, None]
        self.state.sectors.surveyed[:] = live

    def _edge_signal(self) -> tuple[Floats, Floats]:
        """The pixels in each cell at the edge, and their sum about the mean of their sector."""
        count, value = self.count[:, _ZONES == EDGE], self.residual[:, _ZONES == EDGE]
        mean = (count * value).sum(axis=1, keepdims=True) / count.sum(axis=1, keepdims=True).clip(1)
        return count, count * (value - mean)

    def groups(self, relief: Array) -> int:
        """How many groups the outlines need."""
        runs, depth = self.state.runs, self.normals.depth
        return (
            _UNFOLDED
            if relief.any()
            else 1
            if (-runs.max(-depth) > _ROUND * runs.max(depth)).all()
            else _FOLDED
        )

    def sections(self, groups: int, relief: Array, heading: Floats) -> Sections:
        """Those of a `relief` are grouped by direction, counted from its `heading`."""
        state, normals, runs, owner = (
            self.state,
            self.normals,
            self.state.runs,
            self.state.runs.owner,
        )
        turn = np.arctan2(2 * np.abs(normals.twist), normals.curvature - normals.bowing) / np.pi
        around = (np.arctan2(*normals.direction.T[::-1]) - heading[owner]) / (2 * np.pi) % 1
        group = np.where(relief[owner], around * _UNFOLDED, turn.clip(0, 0.999) * _FOLDED)
        group = owner * groups + np.nan_to_num(group).astype(int).clip(0, groups - 1)
        rows, owners = np.arange(len(owner) + 1), np.repeat(np.arange(len(state)), groups)
        adding = sparse.csc_array(
            (np.ones(len(owner), np.float32), group, rows), (len(owners), len(owner))
        )
        count = adding @ self.count
        distance, residual = (
            adding @ (self.count * x) / count.clip(1) for x in (self.distance, self.residual)
        )
        shapes = self._mean_shapes(adding, owners, relief)
        body = body_of(state.outlines, owners, Normals.of(shapes[:, :4], shapes[:, 4:]), distance)
        shape = (len(state), groups, len(MIDDLES))
        brightness = (state.outlines.background[owners, None] + body + residual).reshape(shape)

        # The noise of each zone, from the scatter of the cells about their group's mean.
        squares = runs.sum((self.count * (self.residual - residual[group]) ** 2) @ _IN_ZONE)
        count = count.reshape(shape)
        dof = (runs.sum(self.count > 0) - (count > 0).sum(axis=1)) @ _IN_ZONE
        usual = squares.sum(axis=1, keepdims=True) / dof.sum(axis=1, keepdims=True).clip(1)
        noise = (squares + _POOLED * usual) / (dof + _POOLED) * state.outlines.correlation[:, None]
        edge = np.where((count > 0) & (_ZONES == EDGE), brightness, np.nan)
        contrast = np.fmax.reduce(edge, axis=(1, 2)) - np.fmin.reduce(edge, axis=(1, 2))
        floor = np.fmax(_ACCURACY * contrast[:, None, None], 0) ** 2 * (1 + (MIDDLES / 6) ** 2)
        return Sections(
            shapes[:, :4].reshape(-1, groups, 4),
            shapes[:, 4:].reshape(-1, groups, 2),
            distance.reshape(shape),
            brightness,
            count / (noise[:, None, _ZONES] + count * floor + 1e-60),
            np.tile(_ZONES, (*shape[:2], 1)),
            sizes_of(state, normals),
            bin_scale(state),
        )

    def _mean_shapes(self, adding: sparse.csc_array, owners: Array, relief: Array) -> Floats:
        """The fields of each group's `Normals`."""
        normals, runs = self.normals, self.state.runs
        twist = np.where(relief[runs.owner], normals.twist, np.abs(normals.twist))
        each = np.column_stack([*normals[:2], twist, normals.astigmatism, normals.direction])
        share = self.count @ _IN_ZONE[:, EDGE, None] + 1e-3
        total = adding @ share
        means = np.where(
            total > 0, adding @ (each * share) / total.clip(1e-9), each[runs.starts[owners]]
        )
        # A mean of an ellipse's Hessians is that of another ellipse, so its area is put back.
        closed = (runs.max(normals.twist**2 - normals.curvature * normals.bowing) < 0)[owners]
        support = np.cbrt(means[:, 0] * runs.mean(normals.size, share[:, 0])[owners] ** 4)
        means[:, 1] = np.where(closed, 1 / support + means[:, 2] ** 2 / means[:, 0], means[:, 1])
        return means


def cross_sections(
    sections: Sections, outlines: Outlines, offset: Floats, relief: Array
) -> list[CrossSection]:
    """For showing: each section with its groups as one, about an outline `offset` larger.

    A relief is shown as on the side that it faces.
    """
    count, groups, bins = sections.distance.shape
    normals, owners = sections.normals(), np.repeat(np.arange(count), groups)
    distance = sections.distance - offset[:, None, None]
    model = np.zeros_like(distance)
    for form, mine in forms_of(outlines):
        rows = np.flatnonzero(mine[owners])
        own = owners[rows]
        terms = form.moved(
            normals.take(rows),
            sections.distance.reshape(-1, bins)[rows],
            offset[own],
            outlines.blur[own],
            outlines.shape[own],
        )
        model[mine] = np.einsum(
            "jsk,sj->sk", terms, outlines.amplitudes[own, : form.count]
        ).reshape(-1, groups, bins)
    heading = np.column_stack([np.cos(outlines.shape), np.sin(outlines.shape)])
    facing = np.where(relief[:, None], np.einsum("bgi,bi->bg", sections.direction, heading), 1.0)[
        ..., None
    ]
    weight, level = sections.weight * facing, outlines.background[:, None, None]
    total = (weight * facing).sum(axis=1)
    distance, image, model = (
        (weight * each).sum(axis=1) / total
        for each in (facing * distance, sections.brightness - level, model)
    )
    columns = np.stack([distance, level[:, 0] + image, total**-0.5, level[:, 0] + model], axis=1)
    return [CrossSection(*each[:, kept]) for each, kept in zip(columns, total > 0, strict=True)]
