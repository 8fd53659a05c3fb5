"""Whether detected rings are fringes or lines, and in which coordinate they are symmetric.

Interference fringes are periodic and symmetric in r², so their peaks lean in r; other rings are
symmetric in r. The spacing of the rings tells which.
"""

from dataclasses import replace

import numpy as np

from ....core.compiled import Array, Floats
from ..cells import CellGrid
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
_SHARPEST = 0.6  # Beyond this even an etalon's rings are better located as separate lines.
_BEYOND = 3  # Fringes to try past the last one detected.
_INNERMOST = 0.03  # Of a period: a fringe closer to the centre than this is a spot.


def choose_profile(polar: Polar, levels: Floats, widths: Floats, polarity: int) -> RingProfile:
    """The profile of detected rings, with the further fringes that they imply."""
    unevenness = 0.0 if polar.family.saddle else _unevenness(levels**2)
    power = 2 if unevenness < _unevenness(levels) else 1
    run = _even_run(levels**power)
    if run is not None:
        places = levels**power
        sharpness = _sharpness(polar, power, places[run][:8])
        # Rings off the lattice are dropped, so sharp ones, which may be lines, must nearly all fit.
        slack, needed = (0.5, 0.6) if sharpness < _SINUSOID else (0.2, 0.9)
        lattice, detected = _lattice(places, run, polar.levels[-1] ** power, slack)
        periodic = sharpness < (_SHARPEST if power == 2 else _SINUSOID)
        if periodic and detected.sum() > needed * len(places):
            fringes = Fringes(power, lattice, periods(lattice) / 2, detected)
            return replace(fringes, bounds=lit_stretches(polar, fringes, polarity))
    power = power if unevenness < _UNEVEN else 1
    halves = power * levels ** (power - 1) * widths
    return Lines(power, levels**power, halves, np.ones(len(levels), bool))


def _sharpness(polar: Polar, power: int, places: Floats) -> float:
    """The typical sharpness of these rings, in windows of a whole period."""
    fringes = Fringes(power, places, periods(places) / 2, np.ones(len(places), bool))
    grid = CellGrid.of(polar, power, places, fringes.halves)
    cells = fringes.fit(grid, np.tile(places[:, None], SECTORS), fringes.first_halves(grid))
    return float(np.median(cells.sharpness))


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
    ends = np.r_[0, np.flatnonzero(changes > _BREAK) + 1, len(places) - 1]
    longest = np.argmax(np.diff(ends))
    first, last = ends[longest : longest + 2]
    needed = min(_LEAST_RUN, max(len(places) - 2, 3), len(places) - 1)
    if last - first < needed or np.median(changes[first : last - 1]) > _JITTER:
        return None
    return slice(first, last + 1)


def _lattice(places: Floats, run: slice, last: float, slack: float) -> tuple[Floats, Array]:
    """Step a period at a time from the run, each way, taking any detected ring within `slack`."""
    lattice = list(places[run])
    for outwards in (False, True):
        lattice.reverse()
        while True:
            period = float(np.median(np.diff(lattice[-5:])))
            guess = lattice[-1] + period
            nearest = places[np.argmin(abs(places - guess))]
            guess = nearest if abs(nearest - guess) < slack * abs(period) else guess
            limit = min(last, places[-1] + (_BEYOND + 0.5) * period) if outwards else np.inf
            if not _INNERMOST * abs(period) < guess < limit:
                break
            lattice.append(guess)
    return np.array(lattice), np.isin(lattice, places)
