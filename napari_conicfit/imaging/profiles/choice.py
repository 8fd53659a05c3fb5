"""Choose one sum of densities for a sample of like objects, on their pooled evidence.

A sum's total is the cost of its fits plus its surprise, which a population pays only once. The
best few are offered further terms, one at a time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats
from . import PROFILES, UNUSUAL
from .models import Model
from .survey import DECISIVE, NAMES, STARTS, Survey

_CONTENDERS = 3  # So many of the best sums are offered further terms, each up to so many times.
_FLEXIBLE = 3 * UNUSUAL  # A sum that is this surprising gains no term, or it could mimic any other.
_HOPELESS = 500.0
_EXPECTED = 4.0  # On an object that is not ideal, a richer sum is this much less surprising.
#: The probability under which a rival need not lie within the 95% interval.
RULED_OUT = 0.05
_NEGLIGIBLE = 0.05  # Pixels.
_Z = 1.96


class Choice(NamedTuple):
    """The sum for some of a sample, with their fits.

    `shift` and `variance` are the mean and the variance of the size over the sums that fit as
    well. `rivals` are the likely profiles that would give another size, with how much larger;
    `better` is one that fits far better, but was not asked for.
    """

    model: Model
    sign: float
    members: Array
    fits: Array
    shift: float
    variance: float
    rivals: dict[str, float]
    better: str


class _Tried(NamedTuple):
    total: float
    model: Model
    fits: Array
    costs: Floats
    sizes: Floats
    allowed: bool = True

    @property
    def eligible(self) -> bool:
        return self.allowed and self.model.name in PROFILES


def choose(survey: Survey, members: Array, lead: int) -> Choice | None:
    """The best sum for these, which the starting sum `lead` suits."""
    sections = survey.sections
    costs = survey.costs(members, sections.possible[members])
    base, leading = costs[:, lead], survey.fits(members, lead)
    count, clean = independent(leading), ideal(leading)

    def tried_as(model: Model, fits: Array, costs: Floats, allowed: bool = True) -> _Tried:
        # One member may not outvote the others, but like objects may all be decisive.
        apart = np.minimum(costs - base, 2 * _HOPELESS)
        middle = np.sort(apart)[len(apart) // 2]
        apart = apart.clip(middle - DECISIVE, middle + DECISIVE)
        total = count * apart.mean() + model.surprise
        if model.name in PROFILES and not model.plain:
            # On an ideal object, a richer sum needs the more evidence, the more it blurs the size.
            plain = survey.fits(members, NAMES.tolist().index(model.name))
            lost = np.median(fits["variance"] / plain["variance"])
            total += clean * 2 * np.log(np.fmax(lost, 1))
            total -= (1 - clean) * _EXPECTED * (model.surprise > UNUSUAL)
        return _Tried(total, model, fits, apart, sections.sizes(model, fits), allowed)

    allowed = np.asarray(sections.allowed[members].all(axis=0))
    tried = [
        tried_as(STARTS[j], survey.fits(members, j), costs[:, j], allowed[j])
        for j in np.flatnonzero(np.isfinite(costs).any(axis=0)).tolist()
    ]
    tried = sorted((each for each in tried if each.total < _HOPELESS), key=lambda each: each.total)
    eligible = [each for each in tried if each.eligible and each.model.surprise < _FLEXIBLE]
    # The plain sum of the best one's name may only lack a term.
    plain = [e for e in eligible[_CONTENDERS:] if e.model.start == eligible[0].model.name]
    for each in eligible[:_CONTENDERS] + plain:
        fits = sections.refit(each.model, each.fits)[0] if each.model.untried else each.fits
        for _ in range(_CONTENDERS):
            if (model := _richer(each.model, fits)) is None:
                break
            richer = tried_as(model, *sections.refit(model, fits))
            fits = richer.fits
            if not richer.total < each.total + UNUSUAL:  # It may be of little use without the next.
                break
            tried.append(each := richer)
    return _weighed(sorted(tried, key=lambda each: each.total), members)


def independent(fits: Array) -> float:
    """How many objects these are worth. A shared misfit is no surer for being seen again."""
    return float(1 + (len(fits) - 1) * np.mean(1 / fits["inflation"].max(axis=1)))


def ideal(fits: Array) -> float:
    """The share of these that follow their model to within the noise."""
    return float(np.mean(fits["inflation"].max(axis=1) == 1))


def _richer(model: Model, fits: Array) -> Model | None:
    """The sum with the one further term that would help the most, if any would."""
    tested = slice(len(model.terms), len(model.terms) + len(model.untried))
    gains = (fits["trial"] ** 2 * fits["precision"])[:, tested].mean(axis=0)
    usual = np.median(fits["trial"][:, tested] / fits["amplitude"][:, :1], axis=0)
    for j, index in enumerate(model.untried):
        term = model.profile.further[index]
        gains[j] *= 2 * term.least < usual[j] < 2 * term.most
    if not gains.max(initial=0) > 2:
        return None
    return replace(model, gained=(*model.gained, model.untried[gains.argmax()]))


def _weighed(tried: list[_Tried], members: Array) -> Choice | None:
    """The best of these, which are in order, and what those that fit as well say of the size."""
    if (best := next((each for each in tried if each.eligible), None)) is None:
        return None
    others = [each for each in tried if each.allowed]
    behind = np.array([each.total for each in others]) - others[0].total
    if len(members) > 2:
        # Where members disagree, another sample might choose otherwise: Student's t says how often.
        gaps = np.array([each.costs for each in others]) - others[0].costs
        scatter = gaps.var(axis=1, ddof=1) * len(members)
        rarer = np.array([each.model.surprise for each in others]) - others[0].model.surprise
        evidence = np.maximum(behind, gaps.sum(axis=1)) ** 2 / (scatter + 1e-9)
        behind = np.minimum(behind, evidence + rarer.clip(0))
    odds = np.exp(-behind / 2)
    likely, names = odds / odds.sum(), np.array([each.model.name for each in others])
    apart = np.median([each.sizes - best.sizes for each in others], axis=1)
    spread = np.median([each.fits["variance"] for each in others], axis=1) / len(members)
    own = np.median(best.fits["variance"] + best.fits["doubt"]) / len(members)
    share = np.where(names == best.model.name, likely + 1e-300, 0.0)
    share /= share.sum()
    # A plain sum that no other improves keeps its own size.
    shift = float(share @ apart) * (not best.model.plain)
    apart -= shift
    needed = variance = share @ (apart**2 + (spread - own).clip(0))
    rivals = {}
    for name in sorted(set(names) - {best.model.name}):
        j = int(np.argmax(names == name))
        if _is_beyond(apart[j], variance + own) and likely[names == name].sum() > RULED_OUT:
            rivals[str(name)] = float(apart[j])
            needed = max(needed, (abs(apart[j]) / _Z + np.sqrt(spread[j])) ** 2)
    first = next(each for each in tried if each.model.name in PROFILES)
    better = first.model.name if first.total < best.total - DECISIVE else ""
    sign = float(np.sign(np.median(best.fits["amplitude"][:, 0])))
    return Choice(best.model, sign, members, best.fits, shift, float(needed), rivals, better)


def _is_beyond(apart: float, variance: float) -> bool:
    """Whether another size lies outside the interval, by enough to matter."""
    return bool(abs(apart) > max(_Z * np.sqrt(variance), _NEGLIGIBLE))


def contested(choice: Choice, rivals: dict[str, float]) -> Choice:
    """With further rivals, which its interval then covers."""
    rivals = {name: apart for name, apart in rivals.items() if _is_beyond(apart, choice.variance)}
    rivals.pop(choice.model.name, None)
    variance = max([choice.variance, *((apart / _Z) ** 2 for apart in rivals.values())])
    return choice._replace(variance=variance, rivals=choice.rivals | rivals)
