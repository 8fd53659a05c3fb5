"""Give outlines the profiles that were fitted to their sections, and the sizes that those imply."""

import numpy as np

from ...core.compiled import Floats
from ..profiles.choice import NAMES
from ..profiles.fitting import ProfileFits, Sections
from .model import body_of, forms_of
from .nodes import move, normals_of
from .refit import refit
from .state import State

_LINEAR = 0.1  # Of the resolution. The next pass makes a smaller change of size by itself.


def adopt(state: State, sections: Sections, fits: ProfileFits, basis: Floats) -> None:
    outlines, sectors, owner = state.outlines, state.sectors, state.runs.owner
    afresh = NAMES[fits.form] != NAMES[outlines.form]
    for learnt in (
        outlines.level_variance,
        outlines.roughness,
        outlines.astigmatism,
        outlines.light,
    ):
        learnt[afresh] = 0.0
    outlines.form[:], outlines.blur[:], outlines.shape[:] = fits.form, fits.blur, fits.shape
    outlines.background[:], outlines.amplitudes[:] = fits.linear[:, 0], fits.linear[:, 1:]

    normals = normals_of(state)
    points = sectors.node + fits.offset[owner, None] * normals.direction
    for form, mine in forms_of(outlines):
        given = fits.blur[mine], fits.shape[mine], (sections.size + fits.offset)[mine]
        outlines.resolution[mine], outlines.reach[mine] = (
            form.resolution(*given),
            form.reach(*given),
        )
        if not form.blurred:  # It grows as a whole, about its centre.
            center = (outlines.conic.geometry.center * outlines.scale).T + outlines.origin
            growth = (fits.offset[owner] / normals.size)[:, None]
            points = np.where(
                mine[owner, None], sectors.node + (sectors.node - center[owner]) * growth, points
            )
    shifted = np.abs(fits.offset) > _LINEAR * outlines.resolution
    if (shifted := shifted & np.isfinite(state.runs.sum(points).sum(axis=1))).any():
        points = np.where(shifted[owner, None], points, sectors.node)
        sectors.home += points - sectors.node
        sectors.node[:] = points
        every = np.ones(len(owner), bool)
        move(
            state,
            refit(state, points, normals.direction, 1.0 * every, every, basis)[0],
            shifted,
            normals.direction,
        )

    # The contrast is the body's greatest value near the outline.
    count, groups, _ = sections.distance.shape
    owners = np.repeat(np.arange(count), groups)
    distance = np.outer(outlines.resolution[owners], np.linspace(-4, 1, 11))
    near = sections.normals()
    body = body_of(outlines, owners, near, np.maximum(distance, -near.depth[:, None])).reshape(
        count, -1
    )
    outlines.contrast[:] = body[np.arange(count), np.abs(body).argmax(axis=1)] + 1e-30
