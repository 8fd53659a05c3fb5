"""The records of a frame's outlines, as the steps of a measurement hand them on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from ...core.geometry.conic import Conic
from ...core.paper.conics import CONICS
from ...core.points.edges.weighted import fit_weighted
from ...core.runs import Runs
from ..outline import RoughOutline
from ..records import FIT, OUTLINE, SECTION, SECTOR
from .layout import is_ellipse, normals_at, project


@dataclass(eq=False)
class Measurement:
    """Outline i has the sectors `runs.rows(i)`. Its conics combine the columns of `basis`."""

    outlines: Array
    sections: Array
    fits: Array
    sectors: Array
    runs: Runs
    basis: Floats

    @classmethod
    def start(
        cls,
        rough: Sequence[RoughOutline],
        conic: Conic,
        nodes: Floats,
        linked: Array,
        runs: Runs,
        basis: Floats,
    ) -> "Measurement":
        """From what `lay_out` gives."""
        if basis.shape != CONICS.shape:  # The rough outline of a circle may be an ellipse.
            conic = fit_weighted(
                nodes, normals_at(conic, nodes, runs), np.ones(len(nodes)), runs, basis
            ).conic
            nodes = project(conic, nodes, runs)
        outlines, sections, fits = (np.zeros(len(runs), kind) for kind in (OUTLINE, SECTION, FIT))
        outlines["start"], outlines["stop"] = runs.starts[:-1], runs.starts[1:]
        outlines["g"], outlines["origin"], outlines["scale"] = (
            conic.local,
            conic.origin,
            conic.scale,
        )
        outlines["closed"] = is_ellipse(conic) & np.array([each.span is None for each in rough])
        outlines["resolution"] = [max(each.blur, each.slack / 3) for each in rough]
        outlines["reach"] = 3 * outlines["resolution"] + 1
        outlines["level_variance"] = 1e-30  # The flanks are not trusted until seen to be level.
        outlines["ok"] = np.isfinite(runs.sum(nodes).sum(axis=1))
        sections["slack"] = [max(each.slack, 1.0) for each in rough]
        sections["softest"] = np.inf
        sections["size"] = np.fmin(
            np.where(is_ellipse(conic), conic.geometry.semi_minor * conic.scale, np.inf), 1e4
        )
        sectors = np.zeros(len(nodes), SECTOR)
        sectors["y"], sectors["x"] = sectors["home_y"], sectors["home_x"] = nodes.T
        sectors["normal_y"], sectors["normal_x"] = normals_at(conic, nodes, runs).T
        sectors["linked"], sectors["live"], sectors["seen"] = linked, True, True
        sectors["variance"], sectors["lever"], sectors["clearance"] = 1.0, 1.0, np.inf
        return cls(outlines, sections, fits, sectors, runs, basis)

    @property
    def conic(self) -> Conic:
        return Conic(self.outlines["g"], self.outlines["origin"], self.outlines["scale"])

    def pairs(self, prefix: str = "") -> Floats:
        """(S, 2): the sectors' nodes, or their "normal_", "home_" or "point_"."""
        return np.column_stack([self.sectors[f"{prefix}y"], self.sectors[f"{prefix}x"]])
