"""Keep the sectors on their conic, and move that to where their offsets say the edge is.

This conic only says where to look next. The one that is reported is the core's fit of the points.
"""

import math

from ...core.compiled import Array, Floats, clamp, internal, larger, smaller
from ..least_squares import products, sweep
from ..records import WEIGHTS, Struct
from ..vectors import dot, polynomial

_ANCHORS = 16  # The rough outline is worth this many points, each as good as its slack.
_LUMPIEST = 3.0  # Pixels. An edge that is further from the conic is another thing's.
_ROUGH = 3.0  # Standard deviations of χ², beyond which the edge is taken to be lumpy.


@internal
def local_of(outline: Struct, place: complex) -> complex:
    return (place - outline.origin) * (1 / outline.scale)


@internal
def place_nodes(model: Struct, outline: Struct, sectors: Array) -> None:
    """Move each node onto the conic, by Newton's method, and give it the conic's shape there."""
    g, scale = outline.g, outline.scale
    heading = complex(math.cos(outline.heading), math.sin(outline.heading))
    for i in range(outline.start, outline.stop):
        sector = sectors[i]
        node, normal, inverse = sector.node, 1j, 1.0
        for _ in range(12):
            value, gradient = polynomial(g, local_of(outline, node))
            inverse = 1 / (math.sqrt(dot(gradient, gradient)) + 1e-100)
            normal, distance = gradient * inverse, value * inverse * scale
            node -= distance * normal
            if not abs(distance) > 1e-4:
                break
        sector.shift += dot(node - sector.node, normal)
        sector.node, sector.normal, doubled = node, normal, normal * normal
        mean = (g[0] + g[2]) * inverse / scale
        uneven = complex(g[0] - g[2], g[1]) * doubled.conjugate() * (inverse / scale)
        sector.curvature, sector.bowing = mean - uneven.real, mean + uneven.real
        sector.twist, sector.astigmatism = uneven.imag, dot(outline.astigmatism, doubled)
        light = heading * normal.conjugate() if model.relief else 1 + 0j
        sector.facing, sector.aside = light.real, light.imag
        # A spot grows as a whole, about its centre: in proportion to the support, over √(ab).
        root = math.sqrt(sector.curvature * sector.bowing - sector.twist**2)
        sector.lever = 1.0 if model.blurred else math.sqrt(sector.curvature / root)


@internal
def place_points(outline: Struct, sectors: Array, section: Struct, growth: float) -> None:
    """Set each sector's point. The section gives their mean offset, and the sectors the rest."""
    first, total = 0.0, 1e-300
    for i in range(outline.start, outline.stop):
        sector = sectors[i]
        # The template's slope holds no further than this, but noise must scatter freely.
        most = 1.5 * outline.resolution + 0.5 + 3 * smaller(math.sqrt(sector.variance), 2.0)
        sector.offset = clamp(sector.offset, -most, most) if sector.seen else 0.0
        weight = sector.live / (sector.variance + outline.roughness)
        first, total = first + weight * sector.offset, total + weight
    limit = 1.5 * (section.slack + outline.resolution)
    for i in range(outline.start, outline.stop):
        sector, step = sectors[i], growth * sectors[i].lever
        sector.home += step * sector.normal
        step += sector.lump + sector.offset - first / total
        sector.point = sector.node + step * sector.normal
        away = abs(dot(sector.point - sector.home, sector.normal))
        # The rest have left for another edge.
        sector.live &= away < limit + 3 * smaller(math.sqrt(sector.variance), 2.0)
    section.since += growth


@internal
def move_conic(
    outline: Struct, sectors: Array, basis: Floats, slack: float, work: Struct, design: Floats
) -> None:
    """One linear step towards the live points, and weakly towards the rough outline."""
    matrix, terms, g = work.matrix, work.values, outline.g
    size, count = basis.shape[1], outline.stop - outline.start
    anchor, limit = _ANCHORS / (slack * slack * count), slack + 0.5 * outline.resolution
    for i in range(count + 1):
        sector = sectors[outline.start + i % count]
        local = local_of(outline, sector.node)
        u, v = local.real, local.imag
        rate = -outline.scale / dot(sector.normal, polynomial(g, local)[1])
        terms[0], terms[1], terms[2], terms[3], terms[4], terms[5] = u * u, u * v, v * v, u, v, 1.0
        wanted, weight = dot(sector.home - sector.node, sector.normal), 0.0
        if sector.live:
            away = clamp(dot(sector.point - sector.home, sector.normal), -limit, limit)
            weight = 1 / (sector.variance + outline.roughness)
            wanted += away * weight / (weight + anchor)
        design[size, i], design[WEIGHTS, i] = wanted * (i < count), weight + anchor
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
    flatness = 4 * a * c - b * b
    real = flatness > 0 and a > 0 and flatness * f + b * d * e < a * e * e + c * d * d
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
        sector.offset = dot(sector.point - sector.node, sector.normal)
        if sector.live:
            chi2 += sector.offset**2 / sector.variance
            count, total = count + 1, total + 1 / sector.variance
    dof = larger(count - parameters, 1.0)
    rough = chi2 > dof + _ROUGH * math.sqrt(2 * dof)
    outline.roughness = (chi2 - dof) * count / (total * dof) if rough else 0.0
    outline.ok &= count > parameters
    # Following the lumps matters only where they are not small beside the blur.
    lumpy = outline.roughness * (outline.roughness > (0.1 * outline.resolution) ** 2)
    moved, lumped, limit = 0.0, 0.0, smaller(slack, _LUMPIEST) + outline.resolution
    for i in range(outline.start, outline.stop):
        sector, lump = sectors[i], 0.0
        if sector.live:
            lump = clamp(sector.offset * lumpy / (lumpy + sector.variance), -limit, limit)
            moved += sector.shift**2 / count
            lumped += (lump - sector.lump) ** 2 / count
        sector.shift, sector.lump = sector.shift + lump - sector.lump, lump
    # The conic has this mean variance at the points.
    variance = parameters * (1 / total + outline.roughness / count)
    return math.sqrt(moved + lumped), math.sqrt(larger(moved - variance, lumped / 16))
