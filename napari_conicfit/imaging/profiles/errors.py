"""What the cross-sections leave open about the size: for a population, and for each member.

The members' residuals have a part in common, which the profile lacks. The doubt that it causes is
shared, as are those from the terms that the sum might still gain, and from its rivals. What is
left of a residual is the member's own, and so is its share of the doubt.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ...core.compiled import Array, Floats
from ..records import EDGE, MIDDLES, ZONE_COUNT, ZONES
from . import UNUSUAL
from .choice import Choice, ideal, independent
from .fitting import COMPONENTS, MISFIT
from .models import Model
from .populations import Population
from .survey import ratios

_IN_ZONE = np.eye(ZONE_COUNT)[ZONES]
# A step at the nearest that it can lie to the edge without merging into it, inside and outside.
_FADING = special.ndtr(np.outer(MIDDLES, (-1, 1)) - 2.0) * (ZONES == EDGE)[:, None]


def settle(
    population: Population, choice: Choice, fits: Array, weight: Floats, size: Floats
) -> Population:
    """A new population with its `lack`, `error` and `flags`, from the fits of its members."""
    residual, weight = _relative(fits, weight)
    # No member outweighs the usual one, since each has a misfit of its own.
    share = np.minimum(weight, np.median(weight, axis=0) + 1e-300)
    share /= share.sum(axis=0) + 1e-300
    lack, noise = (share * residual).sum(axis=0), (share**2 / (weight + 1e-300)).sum(axis=0)
    clear = np.argsort(fits["variance"] + fits["doubt"])[: (len(fits) + 1) // 2]
    common = np.median(_doubt(fits[clear], weight[clear], lack, noise))
    variance = common + max(_untried(population.model, fits[clear]), choice.variance)
    variance += _width_or_blur(population.model, fits, size)
    flags = {}
    if choice.rivals:
        others = " or a ".join(f"{name} ({apart:+.2f} px)" for name, apart in choice.rivals.items())
        remedy = "Give gamma if you know it" if "gamma" in others else "Give profile to choose"
        flags["ambiguous_profile"] = (
            f"This was measured as a {population.model.name}, but the pixels also allow a "
            f"{others}. The interval of the size covers that. {remedy}."
        )
    if choice.better:
        flags["profile_misfit"] = (
            f"This was measured as a {population.model.name}, but a {choice.better} fits the "
            "brightness across the outline far better, so the size is in doubt. See plot_profile."
        )
    error = float(np.sqrt(variance))
    return replace(population, error=error, flags=flags, lack=tuple(lack.round(5).tolist()))


def own_errors(population: Population, fits: Array, sections: Array) -> tuple[Floats, Floats]:
    """The variance of each member's size from how it differs from the others; and that difference,
    as an RMS at the edge over the contrast."""
    residual, weight = _relative(fits, sections["weight"])
    own = residual - population.lack
    variance, weight = _doubt(fits, weight, own, 1 / (weight + 1e-300)), weight * (ZONES == EDGE)
    excess = (weight * own**2).sum(axis=1) - (weight > 0).sum(axis=1) / sections["correlation"]
    return variance, np.sqrt(excess.clip(0) / (weight.sum(axis=1) + 1e-300))


def _relative(fits: Array, weight: Floats) -> tuple[Floats, Floats]:
    """The residuals over the contrast, and their weights."""
    contrast = (fits["contrast"] * np.sign(fits["amplitude"][:, 0]))[:, None]
    return fits["residual"] / contrast, weight * contrast**2


def _doubt(fits: Array, weight: Floats, part: Floats, noise: Floats) -> Floats:
    """The variance of each size from a part of the residuals that its `noise` does not explain.

    What is seen in a flank does not stop at the edge's zone: it fades into that over a blur's
    width, where the fit takes most of it for a change of size or level.
    """
    seen = (weight > 0) & (noise > 0)
    cells = seen @ _IN_ZONE
    excess = np.where(seen, part**2 / noise - 1, 0.0) @ _IN_ZONE
    power = (np.where(seen, weight * (part**2 - noise), 0.0) @ _IN_ZONE).clip(0)
    power *= excess > MISFIT + np.sqrt(2 * cells)
    influence = fits["influence"] * fits["contrast"][:, None]
    within = np.where(seen, influence**2 / weight, 0.0) @ _IN_ZONE * power / COMPONENTS
    flanks = (power / (weight @ _IN_ZONE + 1e-300))[:, [EDGE - 1, EDGE + 1]]
    return within.sum(axis=1) + (flanks * (influence @ _FADING) ** 2).sum(axis=1)


def _untried(model: Model, fits: Array) -> float:
    """The greatest p(δ² + v) of the sums with one more term, which would change the size by δ ± √v.

    Where the plain sum has not sufficed, a further term is no surprise.
    """
    tested = slice(len(model.terms), len(model.terms) + len(model.untried))
    main = fits["amplitude"][:, :1]
    precision = fits["precision"][:, tested] * main**2 * independent(fits) / len(fits)
    ranges = [model.profile.further[j].most - model.profile.further[j].least for j in model.untried]
    prior = 12 / np.square(ranges)
    total = precision.sum(axis=0) + prior
    ratio = (precision * fits["trial"][:, tested] / main).sum(axis=0) / total
    rate = np.median(fits["leverage"][:, tested] * main, axis=0)
    own = np.median(fits["variance"]) / len(fits)
    odds = np.exp(np.minimum(ratio**2 * total, 100) / 2)
    change = rate**2 * ((ratio * _within_range(model, fits, ratio)) ** 2 + 1 / total)
    if model.plain:
        odds *= np.exp(-UNUSUAL / 2) * np.sqrt(prior / total)  # With Occam's factor.
        odds /= (1 + rate**2 / total / own) ** ideal(fits)
    return float(np.max(odds / (1 + odds) * change, initial=0))


def _within_range(model: Model, fits: Array, ratio: Floats) -> Floats | float:
    """The share of each further term's `ratio` that leaves the sum's second term in its range."""
    if len(model.profile.terms) < 2:
        return 1.0
    second, tested = model.terms[1], len(model.terms) + np.arange(len(ratio))
    change = ratio * np.median(fits["displacement"][:, tested], axis=0)
    room = np.where(change > 0, second.most, second.least) - np.median(ratios(fits)[:, 1])
    return (room / change).clip(0, 1)


def _width_or_blur(model: Model, fits: Array, size: Floats) -> float:
    """A band's width looks like a flat-topped blur, but only blur pulls it inwards, by κs²/2.

    If the blur is no Gaussian, any share of the lesser of their variances may be the other's. So
    may any share of a thin shell's blur be the thickness of its wall.
    """
    if model.name not in ("band", "shell") or not model.optical:
        return 0.0
    own = np.exp(-fits["shape"])
    share = np.minimum(own, 1 - own) if model.name == "band" else 1.0
    return float(np.median(fits["blur"] ** 2 * share / (2 * size)) ** 2 / 3)
