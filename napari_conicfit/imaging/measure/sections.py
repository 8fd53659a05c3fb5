"""The mean brightness across each outline, for the choice of its profile.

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
from .cells import MIDDLES, Cells, bin_scale, gather
from .defects import sound_cells
from .model import body_of, light_terms, predict
from .nodes import normals_of, sizes_of
from .state import State

_ZONES = np.where(MIDDLES < -4.5, INNER, np.where(MIDDLES > 4.5, OUTER, EDGE))
_ACCURACY = 1e-3  # Of the contrast: no section is trusted further.
_FOLDED, _UNFOLDED = 3, 8  # Groups in a quadrant, or all round for a relief.
_RELIEF = 1.6  # How much more a relief must explain; half of a disc lit from one side gives 1.23.


class Survey:
    """The cells of all the outlines, less their present profiles."""

    def __init__(self, pixels: Array, state: State) -> None:
        self.state, self.normals = state, normals_of(state)
        cells = gather(pixels, state, self.normals)
        self.residual = predict(
            state, self.normals, cells, light_terms(state, self.normals)
        ).residual
        near = np.broadcast_to(_ZONES == EDGE, (len(state), len(_ZONES)))
        sound = sound_cells(state, cells.count, self.residual, near)[0]
        self.cells: Cells = cells._replace(count=cells.count * sound * state.sectors.live[:, None])

    def relief(self) -> tuple[Array, Floats]:
        """Which outlines change their sign with the direction of the normal, and that direction."""
        runs, edge = self.state.runs, _ZONES == EDGE
        count, value = self.cells.count[:, edge], self.cells.brightness[:, edge]
        # Neither a level nor a slope across the whole zone is an edge's doing alone.
        mean = (count * value).sum(axis=1, keepdims=True) / count.sum(axis=1, keepdims=True).clip(1)
        signal, direction = count * (value - mean), self.normals.direction
        total = runs.sum(count)
        even = (runs.sum(signal) ** 2 / total.clip(1)).sum(axis=1)
        moments = runs.gram(direction, signal)
        share = count.sum(axis=1, keepdims=True) / total.sum(axis=1).clip(1)[runs.owner, None]
        spread = runs.gram(direction * share, direction) + 1e-3 * np.eye(2)
        pattern = np.linalg.solve(spread, moments / np.sqrt(total.clip(1))[:, None])
        odd = np.einsum("bik,bij,bjk->b", pattern, spread, pattern)
        (yy, yx), (_, xx) = (pattern @ pattern.transpose(0, 2, 1)).transpose(1, 2, 0)
        return odd > _RELIEF * even, np.arctan2(2 * yx, yy - xx) / 2

    def sections(self, relief: Array, heading: Floats) -> Sections:
        """Those of a `relief` are grouped by direction, counted from its `heading`."""
        state, normals, cells, owner = self.state, self.normals, self.cells, self.state.runs.owner
        outlines, size = state.outlines, sizes_of(state, normals)
        oval = state.runs.max(-normals.depth) > -0.9 * size
        groups = _UNFOLDED if relief.any() else _FOLDED if oval.any() else 1
        turn = np.arctan2(2 * np.abs(normals.twist), normals.curvature - normals.bowing) / np.pi
        around = (np.arctan2(*normals.direction.T[::-1]) - heading[owner]) / (2 * np.pi) % 1
        folded = np.minimum(turn * _FOLDED, _FOLDED - 1) * oval[owner]
        group = owner * groups + np.where(
            relief[owner], around * _UNFOLDED % _UNFOLDED, folded
        ).astype(int)
        adding = sparse.csr_array(
            (np.ones(len(owner), np.float32), (group, np.arange(len(owner)))),
            (len(state) * groups, len(owner)),
        )
        count = adding @ cells.count
        distance, residual = (
            adding @ (cells.count * x) / count.clip(1) for x in (cells.distance, self.residual)
        )
        twist = np.where(relief[owner], normals.twist, np.abs(normals.twist))
        shapes = np.column_stack(
            [normals.curvature, normals.bowing, twist, normals.astigmatism, normals.direction]
        )
        share = cells.count[:, _ZONES == EDGE].sum(axis=1, keepdims=True) + 1e-3
        sums = adding @ np.hstack([shapes * share, share])
        shapes = np.where(
            sums[:, -1:] > 0,
            sums[:, :-1] / (sums[:, -1:] + 1e-9),
            np.repeat(shapes[state.runs.starts[:-1]], groups, axis=0),
        )
        # A mean of Hessians is that of no ellipse; the twist is set so that its size is right.
        product = np.repeat(
            state.runs.mean(normals.curvature / np.abs(normals.support) ** 3, share[:, 0]), groups
        )
        support = np.cbrt(shapes[:, 0] / np.where(product != 0, product, np.inf))
        square = shapes[:, 0] * (shapes[:, 1] - 1 / np.where(support > 0, support, np.inf))
        closed = np.repeat(
            state.runs.max(normals.twist**2 - normals.curvature * normals.bowing) < 0, groups
        )
        shapes[:, 1] -= closed * np.minimum(square, 0) / np.maximum(shapes[:, 0], 1e-30)
        shapes[:, 2] = np.where(
            closed, np.copysign(np.sqrt(square.clip(0)), shapes[:, 2]), shapes[:, 2]
        )
        owners = np.repeat(np.arange(len(state)), groups)
        body = body_of(outlines, owners, Normals(*shapes[:, :4].T, shapes[:, 4:]), distance)
        brightness = outlines.background[owners, :1] + body + residual

        # The noise of each zone, from the scatter of the cells about their group's mean.
        zones = (_ZONES[:, None] == np.arange(3)).astype(np.float32)
        squares = state.runs.sum((cells.count * (self.residual - residual[group]) ** 2) @ zones)
        shape = (len(state), groups, len(MIDDLES))
        dof = state.runs.sum((cells.count > 0) @ zones) - ((count > 0) @ zones).reshape(
            -1, groups, 3
        ).sum(axis=1)
        usual = squares.sum(axis=1, keepdims=True) / dof.sum(axis=1, keepdims=True).clip(1)
        noise = (squares + 30 * usual) / (dof + 30) * outlines.correlation[:, None]
        count, brightness = count.reshape(shape), brightness.reshape(shape)
        edge = np.where((count > 0) & (_ZONES == EDGE), brightness, np.nan)
        contrast = np.nan_to_num(
            np.fmax.reduce(edge, axis=(1, 2)) - np.fmin.reduce(edge, axis=(1, 2))
        )
        floor = (_ACCURACY * contrast[:, None, None]) ** 2 * (1 + (MIDDLES / 6) ** 2) + 1e-60
        return Sections(
            shapes[:, :4].reshape(-1, groups, 4),
            shapes[:, 4:].reshape(-1, groups, 2),
            distance.reshape(shape),
            brightness,
            count / (noise[:, None, _ZONES] + count * floor + 1e-60),
            np.broadcast_to(_ZONES, shape),
            size,
            bin_scale(state),
        )

    def cross_sections(self, signed: Floats) -> list[CrossSection]:
        """For showing: all the sectors together, each counted by its `signed` share of the profile."""
        state, cells, runs = self.state, self.cells, self.state.runs
        weight = cells.count * signed[:, None] ** 2
        total, filled = runs.sum(weight), runs.sum(weight > 0)
        level = state.outlines.background[:, :1]
        model = cells.brightness - self.residual - level[runs.owner]
        distance = runs.sum(weight * cells.distance) / (total + 1e-300)
        model, residual = (
            runs.sum(cells.count * signed[:, None] * x) / (total + 1e-300)
            for x in (model, self.residual)
        )
        scatter = runs.sum(
            cells.count * (self.residual - signed[:, None] * residual[runs.owner]) ** 2
        )
        error = np.sqrt(scatter / ((filled - 1).clip(1) * (total + 1e-300)))
        columns = np.stack([distance, level + model + residual, error, level + model], axis=1)
        return [
            CrossSection(*each[:, kept]) for each, kept in zip(columns, filled > 1, strict=True)
        ]
