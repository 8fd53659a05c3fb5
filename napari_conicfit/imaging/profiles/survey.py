"""Fit sums of densities to the cross-sections of a frame, and say what each costs its object.

A cost is −2 ln of a posterior: that of the fit, plus 2 for each parameter (Akaike), plus the
surprise of whatever makes the fit a mere mimic of the object.
"""

from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from ..records import EDGE, FIT, ZONES
from . import PROFILES, SUMS
from .fitting import fit_profiles
from .models import Model, packed, starting_fits

STARTS = [Model(start) for start in SUMS]
NAMES = np.array([model.name for model in STARTS])
#: These testify, but are never chosen.
WITNESSES = ~np.isin(NAMES, list(PROFILES))
#: An object that a sum costs this much more than its best is of another sort.
DECISIVE = 30.0
#: The search finds a spot at its steepest slope, and its outline is larger by this share.
SPOT_GROWTH = 0.85
#: The bins of the edge and its near flanks.
NEAR = np.abs(ZONES - EDGE) <= 1
WITHIN = ZONES <= EDGE

_WIDER_THAN_ITS_SIDE = 1.4  # A line, in the blur that a step would give that side.
_WIDEST = 1.1  # Of its radius. A wider wall leaves too small a hole to show.
_MIMIC = 60.0  # The surprise of a fit that is not of the thing that its sum stands for.
_UNEXPLAINED = (0.08, 0.3)  # From the first misfit to the second, a fit comes to miss the edge.
# Any richer sum fits a real object better, but is believed only if it leaves little. As its misfit
# goes from the first of these to the second, each object pays up to twice its surprise.
_LEFT = (0.015, 0.04)
_AS_SPOT = 8.0  # Added to a spot's surprise in that, since it would double the size.
# As its blur goes from the first of these to the second, over its size, any profile becomes a spot.
# The spot then says all that the pixels do, so the others are given this much surprise.
_SPOT_LIKE, _MIMICRY = (0.5, 0.7), 14.0


@dataclass(frozen=True, eq=False)
class Sections:
    """The cross-sections of a frame's outlines, each centred with some `blur`, or `as_spot`.

    `polarity` is that of the edge or the `line` that was found, or 0. Where `sign` is not 0, only
    an edge of that sign will do, or a line beside it. `possible` (objects, sums) says which of
    `SUMS` each could have, and `allowed` which of those were asked for.
    """

    records: Array
    blur: Floats
    polarity: Floats
    line: Array
    sign: Floats
    as_spot: Array
    crowded: Array
    possible: Array
    allowed: Array

    def fit(
        self, models: list[Model], which: Array, rows: Array, sign: float = 0.0
    ) -> tuple[Array, Floats]:
        """Fit the models with the indices `which` to these rows. Returns fits and costs."""
        records, fits = self.records[rows], starting_fits(models, which, rows, self.blur[rows])
        spot, line = _named(models, "spot")[which], _named(models, "band", "shell")[which]
        rough, since = records["size"] - records["grown"], records["since"]
        usual_size = rough * (1 + SPOT_GROWTH * spot)
        fits["growth"] = np.where(spot == self.as_spot[rows], since, usual_size - records["size"])
        width = np.maximum(records["resolution"], fits["blur"])
        fits["search"] = np.minimum(np.where(spot, np.inf, 2 * width), 0.5 * rough)
        fits["sign"] = sign if sign else np.where(line, 0.0, self.sign[rows])
        fits["blur"] *= np.where(line & ~self.line[rows], _WIDER_THAN_ITS_SIDE, 1.0)
        # An edge of the other sign than its population's is the inner side of a rim.
        inner = ~spot & (sign * self.polarity[rows] < 0)
        fits["search"] *= 1 + 0.25 * inner
        fits["growth"] += inner * fits["search"]
        costs = self._costs(models, fits, False)
        main = fits["amplitude"][:, 0]
        wrong = (fits["sign"] * main < 0) | (~line & (self.sign[rows] * main < 0))
        return fits, np.where(wrong | (inner & (fits["growth"] < since)), np.inf, costs)

    def refit(self, model: Model, like: Array) -> tuple[Array, Floats]:
        """Fit a model from the fits of a poorer one, and test the terms that it might gain."""
        fits = starting_fits([model], np.zeros(len(like), int), like["section"], like["blur"])
        fits["growth"], fits["shape"] = like["growth"], like["shape"]
        fits["amplitude"][:, 0] = like["amplitude"][:, 0]
        return fits, self._costs([model], fits, True)

    def sizes(self, model: Model, fits: Array) -> Floats:
        """How far the outlines that would be reported lie outside their sections'."""
        side = self.records["side"][fits["section"]]
        half = side * band_widths(fits) / 2 if model.name == "band" else 0.0
        return fits["growth"] + half

    def _costs(self, models: list[Model], fits: Array, testing: bool) -> Floats:
        """Fit, in place."""
        fit_profiles(*packed(models, testing), self.records, fits)
        which, size = fits["model"], self.records["size"][fits["section"]] + fits["growth"]
        softness = ~_named(models, "spot")[which] * fits["blur"] / size
        costs = fits["cost"] + np.interp(softness, _SPOT_LIKE, (0, _MIMICRY))
        filled = (softness > 0.5) | (band_widths(fits) > _WIDEST * size)
        costs += _MIMIC * (_named(models, "band", "shell")[which] & filled)
        # A solid body also says what its inside looks like; the others, what both near flanks do.
        solid = np.array([model.solid for model in models])[which, None]
        left = misfit_in(np.where(solid, WITHIN, NEAR), fits, self.records)
        left, found = np.interp(left, _LEFT, (0, 2)), ratios(fits)
        costs += np.interp(fits["misfit"], _UNEXPLAINED, (0, _MIMIC))
        for index, model in enumerate(models):
            mine = which == index
            costs[mine] += 2 * model.parameters
            if not model.usual:  # Otherwise a population is known to have it.
                costs[mine] += _MIMIC * model.mimicry(found[mine])
                costs[mine] += left[mine] * (model.surprise + _AS_SPOT * (not model.blurred))
        return np.where(np.isfinite(costs), costs, np.inf)


def _named(models: list[Model], *names: str) -> Array:
    return np.array([model.name in names for model in models])


def misfit_in(bins: Array, fits: Array, sections: Array) -> Floats:
    """The RMS residual in these bins, beyond noise, over the contrast."""
    weight = sections["weight"][fits["section"]]
    noise = 1 / (weight * sections["correlation"][fits["section"], None])
    used = bins & (weight > 0.05 * weight[:, ZONES == EDGE].mean(axis=1, keepdims=True))
    excess = np.where(used, fits["residual"] ** 2 - noise, 0.0).sum(axis=1)
    return np.sqrt(excess.clip(0) / used.sum(axis=1).clip(1)) / fits["contrast"]


def band_widths(fits: Array) -> Floats:
    """As `densities.band_parts` gives them, for many fits at once."""
    return fits["blur"] * np.sqrt(-12 * np.expm1(-fits["shape"]))


def ratios(fits: Array) -> Floats:
    return fits["amplitude"] / fits["amplitude"][:, :1]


class Survey:
    """The fits of all the starting sums, made as objects come to need them."""

    def __init__(self, sections: Sections) -> None:
        self.sections, self._done = sections, np.zeros(sections.possible.shape, bool)
        self._costs = np.full(self._done.shape, np.inf)
        self._places, self._fits = np.zeros(self._done.shape, int), np.zeros(1, FIT)

    def costs(self, rows: Array, wanted: Array) -> Floats:
        """(rows, sums); infinite for those not `wanted`."""
        row, which = np.nonzero(wanted & ~self._done[rows])
        if len(row := rows[row]):
            fits, costs = self.sections.fit(STARTS, which, row)
            # An encoded edge is bright where the light is, whichever side that is.
            costs[WITNESSES[which] & (fits["amplitude"][:, 0] < 0)] = np.inf
            self._costs[row, which], self._done[row, which] = costs, True
            self._places[row, which] = len(self._fits) + np.arange(len(row))
            self._fits = np.concatenate([self._fits, fits], dtype=FIT)
        return np.where(wanted, self._costs[rows], np.inf)

    def fits(self, rows: Array, which: int | slice = slice(None)) -> Array:
        return self._fits[self._places[rows, which]]
