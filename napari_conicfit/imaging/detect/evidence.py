"""What the image says for a candidate: how complete, smooth, curved and strong its outline is."""

import math

import numpy as np

from ...core.compiled import Array, Floats, compiled, inlined, internal
from .edgels import NORMAL_X, NORMAL_Y, STRENGTH, X, Y, response
from .growth import MOST_STATIONS, POLARITY, TYPICAL, alignment, gather, station_count, tolerance
from .ovals import locate, mean_radius, point_at, rms_distance
from .pyramid import Level

SHARE, VISIBLE, SCATTER, STRAIGHT, CONTRAST, WIDTH, TURN, STRAY, RUN_ON, SQUARE = range(10)
COLUMNS = 10
_PROBES = 24
_UNRESOLVED = 1e3  # The width of a slope too gentle to be an edge in this level.
_CIRCLE = np.exp(2j * np.pi * np.arange(_PROBES) / _PROBES)
_COS, _SIN = _CIRCLE.real.copy(), _CIRCLE.imag.copy()


@inlined
def _pixel(smooth: Array, y: float, x: float) -> tuple[int, int, bool]:
    """The nearest pixel, and whether a response can be computed there."""
    i, j = math.floor(y + 0.5), math.floor(x + 0.5)
    inside = 0 < i < smooth.shape[0] - 1 and 0 < j < smooth.shape[1] - 1
    return i, j, inside and not math.isnan(smooth[i, j])


@internal
def _quantile(values: Floats, count: int, fraction: float) -> float:
    """Sort the first `count` values by insertion, and read one. Zero if there are none."""
    for i in range(1, count):
        value, j = values[i], i
        while j > 0 and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return values[int(fraction * count)] if count else 0.0


@internal
def local_noise(level: Level, oval: Floats, values: Floats) -> float:
    """The noise and texture around an outline, from the response along it on either side.

    That component is blind to the outline itself, and to any that are concentric with it.
    """
    radius = mean_radius(oval)
    lengths = values[3 * _PROBES :]
    count = 0
    for probe in range(_PROBES):
        y, x, ny, nx = point_at(oval, _COS[probe], _SIN[probe])
        for offset in (-min(3.0, radius / 2), 2.0 + 0.1 * radius, 4.0 + 0.3 * radius):
            i, j, usable = _pixel(level.smooth, y + offset * ny, x + offset * nx)
            if usable:
                vy, vx, _ = response(level.smooth, i, j, level.ridge)
                values[count] = abs(vx * ny - vy * nx)
                lengths[count] = math.sqrt(vy * vy + vx * vx)
                count += values[count] >= 0
    along, quietest = _quantile(values, count, 0.4) / 0.524, _quantile(lengths, count, 0.2) / 0.668
    return max(min(along, quietest), level.noise)


@compiled
def clarity(level: Level, candidates: Floats) -> Floats:
    """How far the strongest edgels near each outline stand above the noise, whatever their way."""
    result, values = np.empty(len(candidates)), np.empty(6 * _PROBES)
    for index in range(len(candidates)):
        oval = candidates[index]
        reach = int(2 + 2 * tolerance(oval))
        count = 0
        for probe in range(_PROBES):
            y, x, ny, nx = point_at(oval, _COS[probe], _SIN[probe])
            if not _pixel(level.smooth, y, x)[2]:
                continue
            dy = 1 if abs(ny) > abs(nx) else 0
            values[count] = 0.0
            for step in range(-reach, reach + 1):
                i, j, usable = _pixel(level.smooth, y + dy * step, x + (1 - dy) * step)
                if usable and level.edgel_at[i, j] >= 0:
                    values[count] = max(values[count], level.edgels[level.edgel_at[i, j], STRENGTH])
            count += 1
        strength = _quantile(values, count, 0.6)
        result[index] = strength / local_noise(level, oval, values)
    return result


@internal
def _straight_share(edgels: Array, members: Array, oval: Floats, radii: Floats) -> float:
    """The share of the outline that is straight, over stretches of 40° in t or less.

    Mapped so that the oval is the unit circle, a line has ρ″ = 1 where the oval has ρ″ = 0.
    """
    count = len(members)
    determinant = mean_radius(oval) ** 2
    for i in range(count):
        radii[i] = np.nan
        if members[i] >= 0:
            dy, dx = edgels[members[i], Y] - oval[0], edgels[members[i], X] - oval[1]
            u, v = oval[4] * dy - oval[3] * dx, oval[2] * dx - oval[3] * dy
            radii[i] = math.sqrt(u * u + v * v) / determinant
    long = (count + 9) // 18
    short = int(math.sqrt(2 / mean_radius(oval)) * count / (2 * math.pi) + 0.5)
    share = _straight_over(radii, count, long)
    # Over stretches that bow by only a pixel, noise and lumps make a fifth look straight.
    return max(share, _straight_over(radii, count, short) - 0.2) if 0 < short < long else share


@internal
def _straight_over(radii: Floats, count: int, lag: int) -> float:
    straight = tested = 0
    for i in range(count):
        bend = radii[(i - lag) % count] + radii[(i + lag) % count] - 2 * radii[i]
        bend /= (2 * math.pi * lag / count) ** 2
        tested += not math.isnan(bend)
        straight += 0.6 < bend < 1.5
    return straight / tested if tested else 1.0


@internal
def squareness(edgels: Array, members: Array, oval: Floats) -> float:
    """The amplitude of cos 4t in the distances, over the radius, if they hold little else.

    That is what remains of a parallelogram when blur has taken its corners.
    """
    fourth, power, count = 0j, 0.0, 0
    for k in members:
        if k >= 0:
            distance, _, _, cos, sin = locate(oval, edgels[k, Y], edgels[k, X])
            twice = complex(cos * cos - sin * sin, 2 * cos * sin)
            fourth += distance * twice * twice
            power += distance * distance
            count += 1
    amplitude = 2 * abs(fourth) / count
    return amplitude / mean_radius(oval) if amplitude**2 / 2 > 0.6 * power / count else 0.0


@internal
def _turn(edgels: Array, members: Array) -> float:
    """By how much of a full turn the edgels' own normals rotate, within unbroken stretches."""
    total = 0.0
    for i in range(len(members)):
        a, b = members[i - 1] if members[i - 1] >= 0 else members[i - 2], members[i]
        if a >= 0 and b >= 0:
            ay, ax = edgels[a, NORMAL_Y], edgels[a, NORMAL_X]
            by, bx = edgels[b, NORMAL_Y], edgels[b, NORMAL_X]
            angle = math.atan((ay * bx - ax * by) / (ay * by + ax * bx))
            total += angle + math.pi if angle < -1 else angle  # A sharp tip passes a right angle.
    return total / (2 * math.pi)


@internal
def _stray_share(level: Level, members: Array, oval: Floats) -> float:
    """The share of the outline where the edge is not hidden, but passes by on the outside."""
    count = 0
    for probe in range(_PROBES):
        if members[(probe * len(members) + _PROBES // 2) // _PROBES % len(members)] >= 0:
            continue
        y, x, ny, nx = point_at(oval, _COS[probe], _SIN[probe])
        stride = 1 / max(abs(ny), abs(nx))
        reach = mean_radius(oval) / stride
        for step in range(-int(0.5 + 0.3 * reach), int(1.5 + 0.5 * reach)):
            i, j, usable = _pixel(level.smooth, y + step * stride * ny, x + step * stride * nx)
            k = level.edgel_at[i, j] if usable else -1
            strong = k >= 0 and level.edgels[k, STRENGTH] > 0.6 * oval[TYPICAL]
            if strong and alignment(level.edgels, k, ny, nx, oval[POLARITY]) > 0.7:
                count += 1
                break
    return count / _PROBES


@internal
def _run_on_ends(level: Level, members: Array, oval: Floats) -> int:
    """At how many ends of its stretches the edge leaves the outline along the tangent."""
    edgels, count = level.edgels, len(members)
    length = 2 + 0.6 * mean_radius(oval)
    ends = 0
    for station in range(count):
        k = members[station]
        for way in (-1, 1):
            if (
                k < 0
                or max(members[(station + way) % count], members[(station + 2 * way) % count]) >= 0
            ):
                continue
            _, ny, nx, _, _ = locate(oval, edgels[k, Y], edgels[k, X])
            if edgels[k, NORMAL_Y] * ny + edgels[k, NORMAL_X] * nx > 0:
                ny, nx = edgels[k, NORMAL_Y], edgels[k, NORMAL_X]
            else:
                ny, nx = -edgels[k, NORMAL_Y], -edgels[k, NORMAL_X]
            y, x = edgels[k, Y] - way * length * nx, edgels[k, X] + way * length * ny
            dy, reach = 1 if abs(ny) > abs(nx) else 0, int(1 + 0.15 * length)
            for step in range(-reach, reach + 1):
                i, j, usable = _pixel(level.smooth, y + dy * step, x + (1 - dy) * step)
                other = level.edgel_at[i, j] if usable else -1
                strong = other >= 0 and edgels[other, STRENGTH] > 0.6 * oval[TYPICAL]
                if strong and alignment(edgels, other, ny, nx, oval[POLARITY]) > 0.96:
                    ends += locate(oval, edgels[other, Y], edgels[other, X])[0] > tolerance(oval)
                    break
    return ends


@internal
def _edge_width(level: Level, members: Array, oval: Floats) -> float:
    """The σ of a Gaussian that falls to half as soon as the mean response across the outline."""
    edgels = level.edgels
    peak = before = 0.0
    for offset in range(12):
        total, count = 0.0, 0
        for station in range(0, len(members), 1 + len(members) // 32):
            k = members[station]
            if k < 0:
                continue
            _, ny, nx, _, _ = locate(oval, edgels[k, Y], edgels[k, X])
            for side in (-offset, offset):
                i, j, usable = _pixel(
                    level.smooth, edgels[k, Y] + side * ny, edgels[k, X] + side * nx
                )
                if usable:
                    vy, vx, sign = response(level.smooth, i, j, level.ridge)
                    across = vy * ny + vx * nx
                    if not math.isnan(across):
                        total += (
                            -oval[POLARITY] * across
                            if level.ridge == 0
                            else math.copysign(across, sign)
                        )
                        count += 1
        mean = total / max(count, 1)
        if offset == 0:
            peak = mean
        elif mean < peak / 2:
            return (offset - (peak / 2 - mean) / (before - mean)) / 1.177
        before = mean
    return _UNRESOLVED


@compiled
def weigh(level: Level, candidates: Floats) -> tuple[Floats, Array]:
    """A row of evidence for each candidate, and the edgel at each of its stations (or −1)."""
    evidence = np.zeros((len(candidates), COLUMNS))
    supports = np.empty((len(candidates), MOST_STATIONS), np.int32)
    supports[:] = -1
    exact, values = np.zeros((6, 5)), np.empty(MOST_STATIONS + 6 * _PROBES)
    for index in range(len(candidates)):
        oval, row = candidates[index], evidence[index]
        members = supports[index, : station_count(oval)]
        found = gather(level, oval, tolerance(oval), exact, members)
        if found < 6:
            continue
        width = tolerance(oval)
        for _ in range(3):
            row[SCATTER] = rms_distance(level.edgels, members, oval, width)
            width = max(6 * row[SCATTER], 0.6)
        found = visible = 0
        for station in range(len(members)):
            k = members[station]
            if k >= 0 and abs(locate(oval, level.edgels[k, Y], level.edgels[k, X])[0]) > width:
                members[station] = k = -1
            if k >= 0:
                values[found] = level.edgels[k, STRENGTH]
                found += 1
            angle = 2 * math.pi * station / len(members)
            y, x, _, _ = point_at(oval, math.cos(angle), math.sin(angle))
            visible += k >= 0 or _pixel(level.smooth, y, x)[2]
        row[SHARE], row[VISIBLE] = found / len(members), visible / len(members)
        strength = _quantile(values, found, 0.5)
        row[CONTRAST] = strength / local_noise(level, oval, values)
        row[STRAIGHT] = _straight_share(level.edgels, members, oval, values)
        row[TURN] = _turn(level.edgels, members)
        row[STRAY] = _stray_share(level, members, oval)
        row[RUN_ON] = _run_on_ends(level, members, oval)
        row[SQUARE] = squareness(level.edgels, members, oval) if row[SHARE] > 0.8 else 0.0
        row[WIDTH] = _edge_width(level, members, oval)
    return evidence, supports
