"""All the objects that are like some examples.

The examples give a cross-section, and the outlines that have it show how far it varies. Those are
accepted on less evidence, and others not at all. Sizes may differ from the examples', as far as
like objects lead there step by step.
"""

import numpy as np

from ...core.compiled import Array, Floats
from ..request import ImageRequest
from .acceptance import judged, significance, terms
from .candidates import CANDIDATE, contrast_of, ellipses_of
from .clicks import looked_into, pointed_at
from .likeness import appearance
from .nesting import centred_pairs
from .search import Search
from .selection import select

_SIZE_STEP, _SIZE_RANGE = 1.5, 8.0  # From one object to the next in size, and from the examples.
_AGREEMENT = 4.0  # The log odds that an outline gains if the other examples have its like.
_OUTSIDE = 8.0  # The log odds by which a wall's outer side may fall short of its hole.
# The fall in the log odds for each standard deviation from the examples, beyond the first.
_UNLIKE = 0.5
_FAVOUR = 0.5  # The fall in preference for each of those.
_SPREAD = 0.2  # That of each trait, until the members show their own.
_ROUNDS = 4


def like_examples(found: Search, clicks: Array, request: ImageRequest) -> tuple[Array, Array]:
    """The outlines of the objects that are like those clicked, and which clicks found no object."""
    options = [pointed_at(looked_into(found, click, request), click) for click in clicks]
    missed = np.array([len(each) == 0 for each in options])
    if missed.all():
        return found.candidates[:0], missed
    examples = _agreed([each for each in options if len(each)], request.side)
    contrast, line = float(np.median(contrast_of(examples))), found.line
    c, model = found.candidates, _traits(examples, contrast)
    for _ in range(2):  # Where outlines compete, the one that is like the members comes first.
        favour = -_FAVOUR * _distances(_traits(found.candidates, contrast), model).clip(1)
        c = np.concatenate([examples, judged(found.candidates, line, favour)], dtype=CANDIDATE)
        kept = select(c, -np.arange(len(c), dtype=float), bool(line))
        c, is_example = c[kept], kept < len(examples)
        significant, traits = significance(c, np.maximum(c["trust"], 0.7)) > 0, _traits(c, contrast)
        # Gaps have fellows too, so those that were found count for less than the examples do.
        odds = ((c["odds"] + c["alone"] + 2 * c["among"]) / 4).clip(None, 10)
        odds -= np.abs(np.log(c["radius"] / np.median(examples["radius"])))
        for _ in range(_ROUNDS):
            c["odds"] = odds - _UNLIKE * (_distances(traits, model) - 1).clip(0)
            members = is_example | ((c["odds"] > 0) & significant)
            members &= _sized(c, members, examples)
            model = traits[members]
    c["sure"] = is_example | (c["odds"] > 1)
    return _with_partners(c[members], found.outlines), missed


def _traits(c: Array, contrast: float) -> Floats:
    """The sign, contrast and cross-section; the greys within and without; softness; the wall."""
    sign, strength, _, *section = appearance(c).T
    greys = np.nan_to_num(c["section"][:, [1, 4]].T / contrast) / 2
    softness = c["width"] / c["radius"]
    traits = 5 * sign, 0.4 * strength, 1.8 * np.array(section), greys, 4 * softness
    return np.vstack([*traits, 2 * terms(c)["wall"]]).T


def _distances(traits: Floats, members: Floats) -> Floats:
    """Mahalanobis's, from the members. Their covariance starts from a prior worth three of them."""
    mean, prior = members.mean(axis=0), _SPREAD**2 * np.eye(traits.shape[1])
    apart, spread = traits - mean, members - mean
    covariance = (spread.T @ spread + 3 * prior) / (len(members) + 3) + prior / 9
    return np.sqrt((apart * np.linalg.solve(covariance, apart.T).T).sum(axis=1))


def _sized(c: Array, members: Array, examples: Array) -> Array:
    """Which are of a size that the members lead to from the examples'."""
    size, (least, most) = np.log(c["radius"]), np.log(np.sort(examples["radius"])[[0, -1]])
    sizes = np.sort(size[members])
    breaks = sizes[1:][np.diff(sizes) > np.log(_SIZE_STEP)]
    run = np.searchsorted(breaks, size, "right")
    given = np.searchsorted(breaks, np.log(examples["radius"]), "right")
    return np.isin(run, given) & (np.maximum(least - size, size - most) < np.log(_SIZE_RANGE))


def _with_partners(chosen: Array, others: Array) -> Array:
    """With those of the others that are further outlines of the same objects."""
    both = np.concatenate([chosen, others], dtype=CANDIDATE)
    outer, inner = centred_pairs(ellipses_of(both))
    mixed = (outer < len(chosen)) != (inner < len(chosen))
    both = both[np.union1d(np.arange(len(chosen)), [outer[mixed], inner[mixed]])]
    return both[select(both, -np.arange(len(both), dtype=float), False)]


def _agreed(options: list[Array], side: int) -> Array:
    """Of the outlines about each click, the likeliest, given those about the other clicks."""
    looks = [np.c_[appearance(each), np.log(each["radius"])] for each in options]
    picks = []
    for each, own in zip(options, looks, strict=True):
        gaps = [np.linalg.norm(own[:, None] - other, axis=2).min(axis=1) for other in looks]
        agreement = (1 - np.array(gaps) / 1.5).clip(0).sum(axis=0)
        score = each["odds"].clip(None, 10) + _AGREEMENT * agreement
        score -= 2 * np.log(each["radius"])  # The larger, the less likely was a click just there.
        best = score.argmax()
        # A click in a hole means the object round it, unless the inner side is asked for.
        if side < 0:
            others = np.flatnonzero(each["radius"] < each["radius"][best])
        else:
            outer, inner = centred_pairs(ellipses_of(each))
            others = outer[inner == best]
        others = others[each["polarity"][others] != each["polarity"][best]]
        others = others[score[others] > score[best] - _OUTSIDE]
        picks.append(each[[others[score[others].argmax()] if len(others) else best]])
    return np.concatenate(picks, dtype=CANDIDATE)
