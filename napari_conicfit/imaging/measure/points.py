"""From measured sectors to `EdgePoints`, with their flags."""

from collections.abc import Iterator

import numpy as np

from ...core.calibration import Calibration
from ...core.compiled import Floats
from ...core.edge_points import CrossSection, EdgePoints
from ..clipping import clipped_flags, clipped_shares
from ..frame import Frame
from ..profiles import FORMS, GAINS
from .doubt import Doubts
from .nodes import normals_of
from .refit import anchor_variance
from .state import State

_MOST_TEXTURE = 0.5  # Of the contrast.
_EVIDENT = 6.0  # Standard deviations by which an edge must stand out of the noise, plus this much
_IMAGINED = 0.3  # for each sector, which is what a search along the normals finds in noise alone.


def edge_points(
    frame: Frame,
    state: State,
    doubts: Doubts,
    sections: list[CrossSection],
    calibration: Calibration,
) -> Iterator[EdgePoints | None]:
    """Those of each outline, or None where no edge was found."""
    outlines, sectors, runs, owner = state.outlines, state.sectors, state.runs, state.runs.owner
    normals, live = normals_of(state), sectors.live
    count = runs.sum(live)
    sharpness = outlines.resolution / np.sqrt(runs.quantile(sectors.variance, live, 0.4))
    evident = (
        outlines.ok & ~outlines.astray & (sharpness > _IMAGINED + _EVIDENT / np.sqrt(count.clip(1)))
    )
    evident &= np.isfinite(
        runs.sum(np.where(live, sectors.point.sum(axis=1) + sectors.shared.sum(axis=1), 0))
    )

    textured = outlines.slow_noise > (_MOST_TEXTURE * outlines.contrast) ** 2
    textured &= outlines.roughness > (0.3 * outlines.resolution) ** 2

    guessed = outlines.anchored[owner] & ~live
    points = np.where(guessed[:, None], sectors.home, sectors.point)
    points = points + (doubts.shift[owner] * live)[:, None] * normals.direction
    sigma = np.sqrt(np.where(guessed, anchor_variance(state, live), sectors.variance))
    shared = (
        np.hstack([sectors.shared, _harmonics(state, normals.direction, doubts.noise)])
        * live[:, None]
    )
    moving = runs.max(np.abs(shared)) > 1e-3 * runs.quantile(sigma, live)[:, None]
    systematic = (doubts.error[owner] * live)[:, None]
    used = live | guessed
    rejected = ~used & sectors.seen
    reach = 2.5 * outlines.resolution[owner] + 0.5
    clipped = runs.mean(clipped_shares(frame, sectors.node, normals.direction, reach), live)
    # Correlated noise is shared along the outline too, which a sector cannot see.
    dof = np.where(outlines.correlation > 1, 1.0, outlines.noise_dof.clip(3))

    for i in range(len(state)):
        if not evident[i]:
            yield None
            continue
        form, rows = FORMS[outlines.form[i]], runs.rows(i)
        flags = dict(doubts.flags[i])
        if outlines.anchored[i] and count[i] < runs.lengths[i]:
            flags["guessed_outline"] = (
                "The visible edge is too short or uneven to fix the curve, so the rest of it "
                "follows the rough outline that the measurement started from."
            )
        if outlines.crowded[i]:
            flags["crowded"] = (
                "Other curves run within a few blur widths of most of this one. Their blur "
                "overlaps its own, which can change its size by more than the errors allow for."
            )
        if textured[i]:
            flags["textured"] = (
                "The texture here is about as strong as the edge, as in speckle, so the points "
                "follow its grains. The size may be off by the width of one."
            )
        flags |= clipped_flags(clipped[i])
        columns: dict[str, object] = {"profile": form.name}
        if np.isfinite(doubts.width[i, 0]):
            columns["width"], columns["width_err"] = (
                doubts.width[i] * calibration.pixel_size
            ).tolist()
        kept = rows.start + np.flatnonzero(used[rows])
        yield EdgePoints(
            points[kept],
            normals.direction[kept],
            sigma[kept],
            shared[kept][:, moving[i]],
            systematic[kept],
            float(dof[i]),
            calibration,
            flags,
            columns,
            rejected=np.where(sectors.hidden[rows, None], sectors.node[rows], points[rows])[
                rejected[rows]
            ],
            section=sections[i],
        )


def _harmonics(state: State, direction: Floats, size_variance: Floats) -> Floats:
    """(S, 3): the errors of the size and of the shape that the points' own leave out.

    Independent points fix the size with a variance of 1/Σσ⁻²; the rest of the section's
    `size_variance` comes from the profile's levels and blur. They fix each term in cos 2θ and
    sin 2θ with twice that, and the true variance of those is greater by 1/gain².
    """
    gain = GAINS[state.outlines.form]
    own = 1 / (state.runs.sum(state.sectors.live / state.sectors.variance) + 1e-300)
    size, shape = np.sqrt([(size_variance - own).clip(0), 2 * own * (1 / gain**2 - 1)])[
        :, state.runs.owner
    ]
    y, x = direction.T
    return np.column_stack([size, shape * (y * y - x * x), shape * 2 * y * x])
