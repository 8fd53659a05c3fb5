"""The records that the compiled steps of a measurement share. Lengths are in pixels.

An outline is cut into sectors along it, and each sector into bins across it: those are its cells.
Points and directions are complex, as in `vectors`.
"""

from typing import Any

import numpy as np

#: One record, in compiled code.
Struct = Any

INNER_BINS, BINS = 15, 28
#: The bins' limits and middles, in resolutions: half of one wide at the outline, and wider away.
LIMITS = 2.8 * np.sinh(0.18 * (np.arange(BINS + 1) - INNER_BINS))
MIDDLES = (LIMITS[1:] + LIMITS[:-1]) / 2
NEAR_FLANK = 7.0
#: The zone of each bin: the far and the near flank inside, the edge, and the same outside.
ZONES = np.digitize(MIDDLES, (-NEAR_FLANK, -3.3, 3.3, NEAR_FLANK))
EDGE, ZONE_COUNT = 2, 5

TERMS = 7  # The most that a sum has.
#: The rows of a design, which is scratch space for least squares. The last holds the weights.
ROWS = 14
WEIGHTS = ROWS - 1


def record(**fields: Any) -> np.dtype:
    """Each field is given as its type, or as the shape of its floats."""
    return np.dtype(
        [
            (name, kind) if isinstance(kind, type) else (name, float, kind)
            for name, kind in fields.items()
        ],
        align=True,
    )


#: A normal to the outline. The first three are the conic's Hessian over its gradient: tangent and
#: tangent, normal and normal, normal and tangent. `astigmatism` is how much the blur's
#: variance along the normal exceeds its mean. A relief's direction has the components `facing`
#: along the normal and `aside` along the tangent; for other profiles they are 1 and 0.
_RAY = dict.fromkeys(("curvature", "bowing", "twist", "astigmatism", "facing", "aside"), float)

#: One blurred density, as part of a term of a profile: see `profiles.densities`.
TAP = record(
    term=int,
    density=int,
    weight=float,
    shift=float,  # Along the normal, in blurs.
    side=float,  # Of a band: −½ for its inner side, and ½ for its outer.
    lean=float,  # Along a relief's direction, in blurs.
    across=float,  # The variance of its blur, over the profile's own,
    along=float,  # and the same along the outline.
    depth=float,  # How far inwards it lies, in lengths of a layer, which the shape gives;
    spread=float,  # and the variance that it gains across the outline, in their squares.
    haloed=bool,  # Whether the profile's shape widens that.
    ring=bool,  # Whether it is one of two discs whose difference is a line.
)

#: A sum of densities. Its first `active` terms are fitted, and the rest are only tested.
#: `usual` and `spread` are a prior for ln blur, the shape, and each further term over the first.
MODEL = record(
    start=int,  # Its taps.
    stop=int,
    terms=int,
    active=int,
    blurred=bool,
    solid=bool,
    banded=bool,
    relief=bool,
    least_shape=float,
    most_shape=float,
    usual=TERMS + 1,
    spread=TERMS + 1,
)

#: The mean brightness across an outline, as on the normal of a sector of middling curvature.
SECTION = record(
    curvature=float,
    bowing=float,
    twist=float,
    distance=BINS,
    brightness=BINS,
    weight=BINS,  # 1/variance; 0 where there are no pixels.
    correlation=float,  # The factor by which correlated noise has raised that variance.
    size=float,  # The semi-minor axis, or the deepest that the normals run.
    resolution=float,  # The unit of its bins.
    membership=float,  # The variance of its size, from the other populations that it may be of.
    unsettled=float,  # The variance of the size, from how far the last passes still moved it.
    side=float,  # −1 or 1 if that side of a band is wanted, in place of its middle.
    softest=float,  # The most blur that its edge may have.
    slack=float,  # How far the true edge may lie from the rough outline,
    grown=float,  # how far this section's lies outside that,
    since=float,  # and how far the outline has grown since the section was formed.
)

#: A model, as fitted to a section. Its outline is `growth` larger than the section's.
FIT = record(
    section=int,
    model=int,
    sign=float,  # That which the first term should have, or 0.
    search=float,  # How far to either side of `growth` a start is looked for.
    growth=float,
    blur=float,
    shape=float,
    background=float,
    amplitude=TERMS,
    contrast=float,
    cost=float,  # −2 ln posterior.
    inflation=ZONE_COUNT,  # By how much each zone's misfit raises its variance.
    misfit=float,  # The RMS residual at the edge, beyond noise, over the contrast.
    variance=float,  # Of the size that is wanted, from noise,
    doubt=float,  # and from the misfit.
    influence=BINS,  # How far it moves for each unit of brightness in each bin.
    width_variance=float,  # Of the logarithm of a band's width.
    # For each term that is only tested: its amplitude, were it fitted; the precision of that;
    # and how much that size, and the second term's amplitude, change for each unit of it.
    trial=TERMS,
    precision=TERMS,
    leverage=TERMS,
    displacement=TERMS,
    residual=BINS,
)

#: The conic is g·(u², uv, v², u, v, 1) with u + iv = (y + ix − origin)/scale, and rises outwards.
OUTLINE = record(
    start=int,  # Its sectors.
    stop=int,
    g=6,
    origin=complex,
    scale=float,
    closed=bool,  # Whether it must stay an ellipse.
    ok=bool,
    sure=bool,  # Whether a search has shown that there is an edge.
    crowded=bool,
    resized=bool,  # Whether it takes the size that its profile gives, or keeps its own.
    heading=float,  # A relief's direction, from y towards x.
    level=float,  # The brightness from which its background is counted, or a relief swings.
    sidelight=complex,  # How its own brightness swings with its normal, over the contrast.
    # Of the background and of the contrast: the terms in u, v and the square along `slant`.
    ground=3,
    shading=3,
    slant=complex,
    tilted=bool,
    astigmatism=complex,  # The terms of the blur's variance in cos 2θ and sin 2θ of the normal.
    resolution=float,  # The length over which the profile changes at the outline.
    reach=float,  # How far to each side a sector must see, to fix its own levels.
    outside=float,  # The template just outside the edge,
    contrast=float,  # and its greatest departure from that.
    noise=BINS,  # The variance of a pixel in each bin,
    edge_noise=float,  # and where the slope is.
    noise_dof=float,
    correlation=float,  # The factor by which correlated noise has raised those.
    slow_noise=float,  # The variance that would explain sums of pixels as wide as the edge.
    level_variance=2,  # From sector to sector, outside and inside.
    roughness=float,  # The variance of the offsets beyond their noise.
    gain=float,  # How far the points move, if the true outline is stretched by one pixel.
    unevenness=float,  # The RMS of the edge's height round the outline, over its mean.
    clipped=float,  # The share of its pixels that are,
    cut=float,  # and how far that has moved it.
    rejected=float,  # The shares of its sectors that were rejected,
    guessed=float,  # and that had to be guessed.
)

SECTOR = record(
    **_RAY,
    node=complex,  # On the conic.
    normal=complex,  # Outwards.
    home=complex,  # Where the rough outline had it.
    lump=float,  # How far outside the conic its own stretch of edge is taken to lie.
    shift=float,  # How far that has moved since its cells were gathered.
    room=2,  # How far it may reach inwards and outwards, clear of other outlines,
    clearance=float,  # and of whatever hides a part of its own.
    lever=float,  # How far it moves if the outline grows by a pixel.
    effect=3,  # Its own outer level, inner level and offset, against the other sectors',
    covariance=(3, 3),  # their covariance for a noise of 1,
    leftover=float,  # and the mean square of what they leave; 0 if its cells are too few to say.
    cells=float,
    widening=2,  # The pull of its cells for more blur, and their information on that.
    offset=float,
    variance=float,
    point=complex,
    linked=bool,  # Whether the next sector adjoins it.
    seen=bool,  # Whether it has pixels.
    bad=bool,
    hidden=bool,  # Whether it is in a long stretch with no edge.
    live=bool,  # Whether it is in the fit.
)

#: The cells of one sector.
CELLS = record(
    pixels=BINS,
    brightness=BINS,
    distance=BINS,
    scatter=BINS,  # The variance of the distance among its pixels.
    weight=BINS,  # Its pixels, or 0 if it is left out.
    body=BINS,  # The profile without its background,
    slope=BINS,  # its derivative by the edge's offset,
    second=BINS,  # and the next.
    residual=BINS,
)

#: Scratch space. A profile is evaluated along this ray, at `distance`, into `values`.
WORK = record(
    **_RAY,
    distance=3 * BINS,
    values=3 * BINS,
    lookup=(3, 3 * BINS),
    matrix=(ROWS, ROWS),
    sums=(6, BINS + 4),
)
