"""Choose one sum of densities for a sample of like objects, on their pooled evidence.

A sum's cost is −2 ln of its posterior: that of its fits, plus 2 for each parameter that each
object needs (Akaike), plus its surprise, which a population pays only once.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats
from ..records import EDGE, FIT, ZONES
from . import PROFILES, SUMS, UNUSUAL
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

_MIMIC = 60.0  # The surprise of a fit that is not of the thing that its sum stands for.
# Any richer sum fits a real object better, but is believed only if it leaves little. As its misfit
# goes from the first of these to the second, each object pays up to twice its surprise.
_UNEXPLAINED = 0.3  # With a misfit this large, a fit has missed the edge.
_LEFT = (0.015, 0.04)
_AS_SPOT = 8.0  # Added to a spot's surprise in that, since it would double the size.
# As its blur goes from the first of these to the second, over its size, any profile becomes a spot.
# The spot then says all that the pixels do, so the others are given this much surprise.
_SPOT_LIKE, _MIMICRY = (0.5, 0.7), 14.0
_EXPECTED = 4.0
_CONTENDERS = 3  # So many of the best sums are offered further terms, each up to so many times.
_RULED_OUT = 0.05  # The probability under which a rival need not lie within the 95% interval.


@dataclass(frozen=True, eq=False)
class Sections:
    """The cross-sections of a frame's outlines, each about where it was centred with some `blur`,
    or `as_spot`.

    `possible` (objects, sums) says which of `SUMS` each could have, and `allowed` which of those
    were asked for. `polarity` is that of
    the edge that was found, or 0. Where `sign` is not 0, only an edge of that sign will do, or a band beside it.
    """

    records: Array
    blur: Floats
    polarity: Floats
    sign: Floats
    as_spot: Array
    possible: Array
    allowed: Array

    def fit(
        self,
        models: list[Model],
        which: Array,
        rows: Array,
        sign: float = 0.0,
        like: Array | None = None,
        testing: bool = False,
    ) -> tuple[Array, Floats]:
        """Fit the models with the indices `which` to these rows, afresh or from fits `like` them.

        Returns the fits and their costs.
        """
        records, fits = self.records, starting_fits(models, which, rows, self.blur[rows])
        size, since = records["size"][rows], records["since"][rows]
        spot, line = (
            np.array([m.name in names for m in models])[which]
            for names in (("spot",), ("band", "shell"))
        )
        fits["sign"] = sign if sign else np.where(line, 0.0, self.sign[rows])
        rough = size - records["grown"][rows]
        fits["growth"] = np.where(
            spot == self.as_spot[rows], since, rough * (1 + SPOT_GROWTH * spot) - size
        )
        fits["search"] = np.where(
            spot,
            0.5 * rough,
            np.minimum(2 * np.maximum(records["resolution"][rows], fits["blur"]), 0.5 * rough),
        )
        # An edge of the other sign than its population's is the inner side of a rim.
        inner = ~spot & (sign * self.polarity[rows] < 0)
        fits["search"] *= 1 + 0.25 * inner
        fits["growth"] += inner * fits["search"]
        if like is not None:
            fits["search"] = 0.0
            for name in ("growth", "blur", "shape"):
                fits[name] = like[name]
            fits["amplitude"][:, 0] = like["amplitude"][:, 0]
        fit_profiles(*packed(models, testing), records, fits)
        size, main = size + fits["growth"], fits["amplitude"][:, 0]
        costs = fits["cost"] + ~spot * np.interp(fits["blur"] / size, _SPOT_LIKE, (0, _MIMICRY))
        real = ~(line & (fits["blur"] > size / 2))
        # A solid body also says what its inside looks like; the others, what both near flanks do.
        solid = np.array([model.solid for model in models])[which, None]
        left = misfit_in(np.where(solid, WITHIN, NEAR), fits, records)
        for index, model in enumerate(models):
            mine = which == index
            costs[mine] += 2 * model.parameters
            if not model.usual:
                costs[mine] += _MIMIC * (fits["misfit"][mine] > _UNEXPLAINED)
                costs[mine] += _MIMIC * model.mimicry(ratios(fits[mine]))
                costs[mine] += (model.surprise + _AS_SPOT * (not model.blurred)) * np.interp(
                    left[mine], _LEFT, (0, 2)
                )
        wrong = (fits["sign"] * main < 0) | (~line & (self.sign[rows] * main < 0))
        wrong |= inner & (fits["growth"] < since)
        return fits, np.where(wrong | ~np.isfinite(costs), np.inf, costs + _MIMIC * ~real)


def misfit_in(bins: Array, fits: Array, sections: Array) -> Floats:
    """The RMS residual in these bins, beyond noise, over the contrast."""
    weight = sections["weight"][fits["section"]]
    noise = 1 / (weight * sections["correlation"][fits["section"], None])
    used = bins & (weight > 0.05 * weight[:, ZONES == EDGE].mean(axis=1, keepdims=True))
    excess = np.where(used, fits["residual"] ** 2 - noise, 0.0).sum(axis=1)
    return np.sqrt(excess.clip(0) / used.sum(axis=1).clip(1)) / fits["contrast"]


def ratios(fits: Array) -> Floats:
    return fits["amplitude"] / fits["amplitude"][:, :1]


class Survey:
    """The fits of all the starting sums, made as objects come to need them."""

    def __init__(self, sections: Sections) -> None:
        self.sections, self._done = sections, np.zeros(sections.possible.shape, bool)
        self.costs = np.full(self._done.shape, np.inf)
        self._places, self._fits = np.zeros(self._done.shape, int), np.zeros(1, FIT)

    def make(self, rows: Array, wanted: Array) -> Floats:
        """The (rows, sums) costs; infinite for those not `wanted`."""
        row, which = np.nonzero(wanted & ~self._done[rows])
        if len(row := rows[row]):
            fits, costs = self.sections.fit(STARTS, which, row)
            # An encoded edge is bright where the light is, whichever side that is.
            self.costs[row, which] = np.where(
                WITNESSES[which] & (fits["amplitude"][:, 0] < 0), np.inf, costs
            )
            self._done[row, which], self._places[row, which] = (
                True,
                len(self._fits) + np.arange(len(row)),
            )
            self._fits = np.append(self._fits, fits).astype(FIT)
        return np.where(wanted, self.costs[rows], np.inf)

    def fits(self, rows: Array, which: int | slice = slice(None)) -> Array:
        return self._fits[self._places[rows, which]]


class Choice(NamedTuple):
    """The sum for some of a sample, with their fits.

    `shift` and `variance` are the mean and the variance of the size over the sums that fit as well. `rivals` are the likely
    profiles that would give another size, with how much larger; `better` is one that fits far
    better, but was not asked for.
    """

    model: Model
    sign: float
    members: Array
    fits: Array
    shift: float
    variance: float
    rivals: dict[str, float]
    better: str


def choose(survey: Survey, sample: Array) -> Choice | None:
    """The sum that suits the most of the sample; None if none suits any."""
    sections = survey.sections
    costs = survey.make(sample, sections.possible[sample])
    asked = np.where(sections.allowed[sample] & ~WITNESSES, costs, np.inf)
    behind = asked - asked.min(axis=1, keepdims=True)
    bright = survey.fits(sample)["amplitude"][..., 0] > 0
    signed = np.where([bright, ~bright] & np.isfinite(behind), behind, np.inf)
    total = np.minimum(signed, DECISIVE).sum(axis=1) + [model.surprise for model in STARTS]
    total[~(signed < DECISIVE).any(axis=1)] = np.inf
    side, lead = np.unravel_index(total.argmin(), total.shape)
    if not np.isfinite(total[side, lead]):
        return None
    suited = signed[side, :, lead] < DECISIVE
    members, base = sample[suited], costs[suited, lead]
    count = independent(survey.fits(members, lead))

    # Where an object is seen not to be ideal, a further term is hardly a surprise.
    ideal = np.mean(survey.fits(members, lead)["inflation"].max(axis=1) == 1)

    def pooled(model: Model, costs: Floats) -> float:
        # One member may not outvote the others, but like objects may all be decisive.
        apart = np.minimum(costs - base, 1e3)
        middle = np.median(apart)
        return (
            count * apart.clip(middle - DECISIVE, middle + DECISIVE).mean()
            + model.surprise
            - (1 - ideal) * _EXPECTED * (model.surprise > UNUSUAL)
        )

    tried = [
        _Tried(
            pooled(model, costs[suited, j]),
            model,
            survey.fits(members, j),
            sections.allowed[members, j].all(),
        )
        for j, model in enumerate(STARTS)
    ]
    tried = sorted((each for each in tried if each.total < 500), key=lambda each: each.total)
    for each in [each for each in tried if each.allowed and each.model.name in PROFILES][
        :_CONTENDERS
    ]:
        for _ in range(_CONTENDERS):
            if (richer := _richer(sections, each, members)) is None:
                break
            model, fits, cost = richer
            # One term may be of little use without the next.
            if not (total := pooled(model, cost)) < each.total + UNUSUAL:
                break
            tried.append(each := _Tried(total, model, fits, True))
    return _weighed(tried, members)


class _Tried(NamedTuple):
    total: float
    model: Model
    fits: Array
    allowed: bool


def independent(fits: Array) -> float:
    """How many objects these are worth. A misfit that they share is no surer for being seen again."""
    return float(1 + (len(fits) - 1) * np.mean(1 / fits["inflation"].max(axis=1)))


def _richer(
    sections: Sections, tried: _Tried, members: Array
) -> tuple[Model, Array, Floats] | None:
    """The sum with the one further term that would help the most, if any would."""
    model, which = tried.model, np.zeros(len(members), int)
    if not model.untried:
        return None
    fits = sections.fit([model], which, members, like=tried.fits, testing=True)[0]
    tested = slice(len(model.terms), len(model.terms) + len(model.untried))
    gains = (fits["trial"] ** 2 * fits["precision"])[:, tested].mean(axis=0)
    usual = np.median(fits["trial"][:, tested] / fits["amplitude"][:, :1], axis=0)
    for j, index in enumerate(model.untried):
        term = model.profile.further[index]
        gains[j] *= 2 * term.least < usual[j] < 2 * term.most
    if not gains.max() > 2:
        return None
    model = replace(model, gained=(*model.gained, model.untried[gains.argmax()]))
    return model, *sections.fit([model], which, members, like=fits)


def _weighed(tried: list[_Tried], members: Array) -> Choice | None:
    """The best sum, and what the others that fit about as well say of the size."""
    tried.sort(key=lambda each: each.total)
    best = next((each for each in tried if each.allowed and each.model.name in PROFILES), None)
    if best is None:
        return None
    others = [each for each in tried if each.allowed]
    odds = np.exp((others[0].total - np.array([each.total for each in others])) / 2)
    likely, names = odds / odds.sum(), np.array([each.model.name for each in others])
    own = np.median(best.fits["variance"] + best.fits["doubt"]) / len(members)
    apart = np.array([np.median(each.fits["growth"] - best.fits["growth"]) for each in others])
    spread = np.array([np.median(each.fits["variance"]) for each in others]) / len(members)
    same = names == best.model.name
    shift = likely[same] @ apart[same] / likely[same].sum()
    apart -= shift
    variance = likely[same] @ (apart**2 + (spread - own).clip(0))[same] / likely[same].sum()
    rivals, needed = {}, variance
    for name in set(names) - {best.model.name}:
        j = int(np.argmax(names == name))
        if likely[names == name].sum() > _RULED_OUT and abs(apart[j]) > max(
            1.96 * np.sqrt(variance + own), 0.05
        ):
            rivals[str(name)] = float(apart[j])
            needed = max(needed, (abs(apart[j]) / 1.96 + np.sqrt(spread[j])) ** 2)
    first = next(each for each in tried if each.model.name in PROFILES)
    better = first.model.name if first.total < best.total - DECISIVE else ""
    sign = float(np.sign(np.median(best.fits["amplitude"][:, 0])))
    return Choice(
        best.model,
        sign,
        members,
        best.fits,
        float(shift),
        float(needed),
        dict(sorted(rivals.items())),
        better,
    )
