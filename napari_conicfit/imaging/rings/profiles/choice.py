"""Whether detected rings are fringes or lines, and in which coordinate they are symmetric.

Interference fringes are periodic and symmetric in r², so their peaks lean in r; other rings are
symmetric in r. The spacing of the rings tells which.
"""

from dataclasses import replace

import numpy as np

from ....core.compiled import Array, Floats
from ..cells import CellGrid
from ..detection import Detected
from ..polar import SECTORS, Polar
from .base import RingProfile
from .fringe import Fringes, periods
from .line import Lines
from .stops import lit_stretches

_LEAST_RUN = 4  # Even gaps in a row that make a periodic pattern; a triplet has two.
_UNEVEN = 0.08  # Interference keeps its period in r² more closely than this.
_BREAK = 0.3  # The change from one gap to the next that ends a run.
_JITTER = 0.12  # The usual such change. Lines that are even by chance have more.
_SINUSOID = 0.15  # The sharpness up to which rings are certainly fringes.
_CLIPPED = 0.3  # The same for fringes in r² whose valleys show too: a camera may flatten either.
_SHARPEST = 0.6  # Beyond this even an etalon's rings are better located as separate lines.
_BEYOND = 3  # Fringes to try past the last one detected.
_INNERMOST = {1: 0.45, 2: 0.03}  # Of a period, by power: a fringe further in is the central spot.


def choose_profile(polar: Polar, found: Detected, polarity: int) -> RingProfile:
    """The profile of detected rings, with the further fringes that they imply."""
    levels = found.levels
    unevenness = 0.0 if polar.family.saddle else _unevenness(levels**2)
    fringes = _fringes(polar, found, 2 if unevenness < _unevenness(levels) else 1)
    if fringes is None:
        power = 2 if unevenness < min(_UNEVEN, _unevenness(levels)) else 1
        halves = power * levels ** (power - 1) * found.widths
        return Lines(power, levels**power, halves, np.ones(len(levels), bool))
    bounds = lit_stretches(polar, fringes, polarity)
    # A stop that cuts a fringe makes a crest of its own, up to a quarter of a period inside it.
    last = np.sort(bounds[1])[-SECTORS // 4] ** fringes.power - fringes.halves[-1] / 2
    beyond = fringes.detected & (fringes.places > last + 3 * fringes.halves[-1])
    if beyond.sum() > 1:  # Fringes that fade and return, as a hologram's do, have met no stop.
        return fringes
    inner = found.only(levels**fringes.power < last)
    inner = inner._replace(valleys=found.valleys[found.valleys**fringes.power < last])
    if 0 < len(inner.levels) < len(levels):
        fringes = _fringes(polar, inner, fringes.power) or fringes
    return replace(fringes, bounds=bounds)


def _fringes(polar: Polar, found: Detected, power: int) -> Fringes | None:
    return _even_fringes(polar, found.levels**power, power) or _few_fringes(polar, found)


def _even_fringes(polar: Polar, places: Floats, power: int) -> Fringes | None:
    """Rings that show their period by themselves."""
    if (run := _even_run(places)) is None:
        return None
    sharpness = _sharpness(polar, power, places[run][:8], periods(places[run])[:8])
    # Rings off the lattice are dropped, so sharp ones, which may be lines, must nearly all fit.
    slack, needed = (0.5, 0.6) if sharpness < _SINUSOID else (0.2, 0.9)
    fringes = _lattice(polar, power, places, list(places[run]), slack)
    periodic = sharpness < (_SHARPEST if power == 2 else _SINUSOID)
    return fringes if periodic and fringes.detected.sum() > needed * len(places) else None


def _few_fringes(polar: Polar, found: Detected) -> Fringes | None:
    """Rings that alternate with valleys, and fill the space between them. Faint ones may follow."""
    levels, found = found.levels, found.strong()
    extremes = np.sort(np.r_[found.levels, found.valleys])
    bright = np.isin(extremes, found.levels)
    run = _longest_run(bright[1:] == bright[:-1])
    extremes, bright = extremes[run], bright[run]
    if len(extremes) < 3 or bright.sum() < len(found.levels) - 1:
        return None
    even, chirped = (np.std(np.log(np.diff(extremes**power))) for power in (1, 2))
    power = 1 if even < chirped and not polar.family.saddle else 2
    if min(even, chirped) > _BREAK or (power == 1 and len(extremes) < 4):  # Two halos, perhaps.
        return None
    period = float(np.median(extremes[2:] ** power - extremes[:-2] ** power))
    places = extremes[bright] ** power
    sharpness = _sharpness(polar, power, places, np.full(len(places), period))
    if abs(sharpness) > (_CLIPPED if power == 2 else _SINUSOID):
        return None
    start = list(places) if len(places) > 1 else [places[0], places[0] + period]
    return _lattice(polar, power, levels**power, start, 0.5)


def _sharpness(polar: Polar, power: int, places: Floats, period: Floats) -> float:
    """The typical sharpness of these rings, in windows of a whole period."""
    fringes = Fringes(power, places, period / 2, np.ones(len(places), bool))
    grid = CellGrid.of(polar, power, places, fringes.halves)
    cells = fringes.fit(grid, np.tile(places[:, None], SECTORS), fringes.first_halves(grid))
    return float(np.median(cells.sharpness))


def _longest_run(breaks: Array) -> slice:
    """The longest stretch of items with no break between them; there is one fewer of those."""
    ends = np.r_[0, np.flatnonzero(breaks) + 1, len(breaks) + 1]
    longest = np.argmax(np.diff(ends))
    return slice(ends[longest], ends[longest + 1])


def _unevenness(places: Floats) -> float:
    """The typical relative scatter of the period, for single lines or multiplets."""
    scatter = [np.inf]
    for lag in range(1, 5):
        if len(places) >= 2 * lag + 1:
            logs = np.log(places[lag:] - places[:-lag])
            scatter.append(lag * np.quantile(abs(logs - np.median(logs)), 0.6))
    return float(min(scatter))


def _even_run(places: Floats) -> slice | None:
    """The longest run of evenly spaced rings, if it is long enough to be fringes."""
    if len(places) < 3:
        return None
    changes = abs(np.diff(np.log(np.diff(places))))
    gaps = _longest_run(changes > _BREAK)
    first, last = gaps.start, gaps.stop
    needed = min(_LEAST_RUN, max(len(places) - 2, 3), len(places) - 1)
    if last - first < needed or np.median(changes[first : last - 1]) > _JITTER:
        return None
    return slice(first, last + 1)


def _lattice(polar: Polar, power: int, places: Floats, run: list[float], slack: float) -> Fringes:
    """Step a period at a time from the run, each way, taking any detected ring within `slack`."""
    lattice, last = run.copy(), polar.levels[-1] ** power
    for outwards in (False, True):
        lattice.reverse()
        while True:
            period = float(np.median(np.diff(lattice[-5:])))
            guess = lattice[-1] + period
            nearest = places[np.argmin(abs(places - guess))]
            guess = nearest if abs(nearest - guess) < slack * abs(period) else guess
            limit = min(last, places[-1] + (_BEYOND + 0.5) * period) if outwards else np.inf
            if not _INNERMOST[power] * abs(period) < guess < limit:
                break
            lattice.append(guess)
    found = np.array(lattice)
    found = found[(found > _INNERMOST[power] * period) | (len(found) < 3)]
    return Fringes(power, found, periods(found) / 2, np.isin(found, places))
