"""The records of a frame's outlines, as the steps of a measurement hand them on."""

from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from ...core.geometry.conic import Conic
from ...core.paper.conics import CONICS
from ...core.points.edges.weighted import fit_weighted
from ...core.runs import Runs
from ..outline import RoughOutline
from ..records import FIT, OUTLINE, SECTION, SECTOR
from ..vectors import as_complex, as_pairs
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

    @property
    def conic(self) -> Conic:
        return Conic(self.outlines["g"], as_pairs(self.outlines["origin"]), self.outlines["scale"])


def begun(
    rough: list[RoughOutline], conic: Conic, nodes: Array, linked: Array, runs: Runs, basis: Floats
) -> Measurement:
    """From what `lay_out` gives."""
    if basis.shape != CONICS.shape:  # The rough outline of a circle may be an ellipse.
        normals = as_pairs(normals_at(conic, nodes, runs)[0])
        conic = fit_weighted(as_pairs(nodes), normals, np.ones(len(nodes)), runs, basis).conic
        nodes = project(conic, nodes, runs)
    outlines, sections, fits = (np.zeros(len(runs), kind) for kind in (OUTLINE, SECTION, FIT))
    outlines["start"], outlines["stop"] = runs.starts[:-1], runs.starts[1:]
    outlines["g"], outlines["scale"] = conic.local, conic.scale
    outlines["origin"], outlines["ok"] = as_complex(conic.origin), np.isfinite(runs.sum(nodes))
    outlines["closed"] = is_ellipse(conic) & np.array([each.span is None for each in rough])
    outlines["sure"] = [each.found for each in rough]
    outlines["resolution"] = [max(each.blur, each.slack / 3) for each in rough]
    outlines["reach"] = 3 * outlines["resolution"] + 1
    outlines["level_variance"] = 1e-30  # The flanks are not trusted until seen to be level.
    sections["slack"] = [max(each.slack, 1.0) for each in rough]
    minor = np.where(is_ellipse(conic), conic.geometry.semi_minor * conic.scale, np.inf)
    sections["size"] = np.fmin(minor, 1e4)
    sectors = np.zeros(len(nodes), SECTOR)
    sectors["node"] = sectors["home"] = nodes
    sectors["normal"] = normals_at(conic, nodes, runs)[0]
    sectors["linked"], sectors["live"], sectors["seen"] = linked, True, True
    sectors["variance"], sectors["lever"], sectors["clearance"] = 1.0, 1.0, np.inf
    return Measurement(outlines, sections, fits, sectors, runs, basis)
