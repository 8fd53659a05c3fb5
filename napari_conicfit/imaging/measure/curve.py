"""Keep the sectors on their conic, and move that to where their offsets say the edge is.

This conic only says where to look next. The one that is reported is the core's fit of the points.
"""

import math

from ...core.compiled import Array, Floats, internal, larger, smaller
from ..least_squares import products, sweep
from ..records import WEIGHTS, Struct

ANCHORS = 16  # The rough outline is worth this many points, each as good as its slack.

_LUMPIEST = 3.0  # Pixels. An edge that is further from the conic is another thing's.
_ROUGH = 3.0  # Standard deviations of χ², beyond which the edge is taken to be lumpy.


@internal
def place_nodes(model: Struct, outline: Struct, sectors: Array) -> None:
    """Move each node onto the conic, by Newton's method, and give it the conic's shape there."""
    g, scale = outline.g, outline.scale
    heading_y, heading_x = math.cos(outline.heading), math.sin(outline.heading)
    for i in range(outline.start, outline.stop):
        sector = sectors[i]
        u, v = (sector.y - outline.origin[0]) / scale, (sector.x - outline.origin[1]) / scale
        p = q = gradient = 1.0
        for _ in range(12):
            p, q = 2 * g[0] * u + g[1] * v + g[3], g[1] * u + 2 * g[2] * v + g[4]
            gradient = math.sqrt(p * p + q * q) + 1e-100
            distance = (((p + g[3]) * u + (q + g[4]) * v) / 2 + g[5]) / gradient
            p, q = p / gradient, q / gradient
            u, v = u - distance * p, v - distance * q
            if not abs(distance) * scale > 1e-4:
                break
        y, x = outline.origin[0] + scale * u, outline.origin[1] + scale * v
        sector.shift += (y - sector.y) * p + (x - sector.x) * q
        sector.y, sector.x, sector.normal_y, sector.normal_x = y, x, p, q
        cos, sin, inverse = p * p - q * q, 2 * p * q, 1 / (gradient * scale)
        mean, uneven = (g[0] + g[2]) * inverse, ((g[0] - g[2]) * cos + g[1] * sin) * inverse
        sector.curvature, sector.bowing = mean - uneven, mean + uneven
        sector.twist = ((g[2] - g[0]) * sin + g[1] * cos) * inverse
        sector.astigmatism = outline.astigmatism[0] * cos + outline.astigmatism[1] * sin
        sector.facing = p * heading_y + q * heading_x if model.relief else 1.0
        sector.aside = p * heading_x - q * heading_y if model.relief else 0.0
        # A spot grows as a whole, about its centre: in proportion to the support, over √(ab).
        determinant = sector.curvature * sector.bowing - sector.twist**2
        sector.lever = (
            1.0 if model.blurred else math.sqrt(sector.curvature / math.sqrt(determinant))
        )


@internal
def place_points(outline: Struct, sectors: Array, section: Struct, growth: float) -> None:
    """Set each sector's point. The section gives their mean offset, and the sectors the rest."""
    first, total = 0.0, 1e-300
    for i in range(outline.start, outline.stop):
        sector = sectors[i]
        # The template's slope vouches for no more than this, but noise must scatter freely.
        most = 1.5 * outline.resolution + 0.5 + 3 * smaller(math.sqrt(sector.variance), 2.0)
        sector.offset = smaller(larger(sector.offset, -most), most) if sector.seen else 0.0
        weight = sector.live / (sector.variance + outline.roughness)
        first, total = first + weight * sector.offset, total + weight
    for i in range(outline.start, outline.stop):
        sector, step = sectors[i], growth * sectors[i].lever
        sector.home_y += step * sector.normal_y
        sector.home_x += step * sector.normal_x
        step += sector.lump + sector.offset - first / total
        sector.point_y = sector.y + step * sector.normal_y
        sector.point_x = sector.x + step * sector.normal_x
        away = (sector.point_y - sector.home_y) * sector.normal_y + (
            sector.point_x - sector.home_x
        ) * sector.normal_x
        limit = 1.5 * (section.slack + outline.resolution) + 3 * smaller(
            math.sqrt(sector.variance), 2.0
        )
        sector.live &= abs(away) < limit  # The rest have left for another edge.
    section.since += growth


@internal
def move_conic(
    outline: Struct, sectors: Array, basis: Floats, slack: float, work: Struct, design: Floats
) -> None:
    """One linear step towards the live points, and weakly towards the rough outline."""
    matrix, terms, g = work.matrix, work.values, outline.g
    size, count = basis.shape[1], outline.stop - outline.start
    anchor, limit = ANCHORS / (slack * slack * count), slack + 0.5 * outline.resolution
    for i in range(count + 1):
        sector = sectors[outline.start + i % count]
        u, v = (
            (sector.y - outline.origin[0]) / outline.scale,
            (sector.x - outline.origin[1]) / outline.scale,
        )
        y, x = sector.normal_y, sector.normal_x
        rate = -outline.scale / (
            y * (2 * g[0] * u + g[1] * v + g[3]) + x * (g[1] * u + 2 * g[2] * v + g[4])
        )
        terms[0], terms[1], terms[2], terms[3], terms[4], terms[5] = u * u, u * v, v * v, u, v, 1.0
        home = (sector.home_y - sector.y) * y + (sector.home_x - sector.x) * x
        away = (sector.point_y - sector.home_y) * y + (sector.point_x - sector.home_x) * x
        weight = 1 / (sector.variance + outline.roughness) if sector.live else 0.0
        away = (
            smaller(larger(away, -limit), limit) * weight / (weight + anchor)
            if sector.live
            else 0.0
        )
        design[size, i], design[WEIGHTS, i] = (home + away) * (i < count), weight + anchor
        for a in range(size):
            design[a, i] = 0.0
            for j in range(6):  # A multiple of the conic is the same conic, so the step has none.
                design[a, i] += rate * basis[j, a] * (terms[j] if i < count else 10 * g[j])
    products(design, size + 1, count + 1, matrix)
    sweep(matrix, size + 1, size)
    for j in range(6):
        terms[j] = g[j]
        for a in range(size):
            terms[j] += basis[j, a] * matrix[a, size]
    a, b, c, d, e, f = terms[0], terms[1], terms[2], terms[3], terms[4], terms[5]
    real = (
        4 * a * c > b * b and a > 0 and (4 * a * c - b * b) * f + b * d * e < a * e * e + c * d * d
    )
    outline.ok &= real or (not outline.closed and abs(a + b + c + d + e + f) < math.inf)
    if outline.ok:
        for j in range(6):
            g[j] = terms[j]


@internal
def follow_lumps(
    outline: Struct, sectors: Array, parameters: int, slack: float
) -> tuple[float, float]:
    """Take the roughness from the points' misses, and move each sector's profile towards its own.

    Returns the RMS of how far the sectors have moved in this pass, and the part of that which
    matters beside the errors.
    """
    chi2, count, total = 0.0, 0.0, 1e-300
    for i in range(outline.start, outline.stop):
        sector = sectors[i]
        sector.offset = (sector.point_y - sector.y) * sector.normal_y + (
            sector.point_x - sector.x
        ) * sector.normal_x
        if sector.live:
            chi2, count, total = (
                chi2 + sector.offset**2 / sector.variance,
                count + 1,
                total + 1 / sector.variance,
            )
    dof = larger(count - parameters, 1.0)
    outline.roughness = (
        (chi2 - dof) * count / (total * dof) if chi2 > dof + _ROUGH * math.sqrt(2 * dof) else 0.0
    )
    outline.ok &= count > parameters
    # Following the lumps matters only where they are not small beside the blur.
    lumpy = outline.roughness * (outline.roughness > (0.1 * outline.resolution) ** 2)
    moved, lumped, limit = 0.0, 0.0, smaller(slack, _LUMPIEST) + outline.resolution
    for i in range(outline.start, outline.stop):
        sector = sectors[i]
        lump = (
            smaller(larger(sector.offset * lumpy / (lumpy + sector.variance), -limit), limit)
            if sector.live
            else 0.0
        )
        moved, lumped = (
            moved + sector.shift**2 * sector.live,
            lumped + (lump - sector.lump) ** 2 * sector.live,
        )
        sector.shift += lump - sector.lump
        sector.lump = lump
    # The conic has this mean variance at the points.
    variance = parameters * (1 / total + outline.roughness / count)
    return math.sqrt((moved + lumped) / count), math.sqrt(
        larger(moved / count - variance, lumped / count / 16)
    )
