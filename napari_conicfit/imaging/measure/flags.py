"""Which doubts mark a row, and which belong to its whole population.

A mark is for the row that differs from its fellows, or has none. What many members have in common
is in their errors, and is said once, in a note.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats
from ..clipping import MOST_CLIPPED, clipped_flags
from ..profiles import PROFILES
from ..profiles.election import FELLOWS
from ..profiles.models import Model
from ..profiles.populations import Population
from ..records import EDGE

_COMMON = 0.1  # The share of a population from which a doubt is the population's.
_STANDS_OUT = 1.5  # Times what all but that share stay under.
_FAR_OFF = 0.06  # The RMS misfit at the edge, over the contrast, beyond which no profile is close.
_NEGLIGIBLE = 0.05  # Pixels. Nor is one where that misfit, times the width of the edge, is more.
_UNLIKE = 3.0  # Times the median difference from the population's cross-section.
_UNEVEN = 0.4, 2.0  # The edge's height varies by this much of itself, and so many times the median.
# Of the semi-minor axis, for a Gaussian blur and for another. Beyond it, size and contrast trade
# against each other.
_MOST_BLUR = 0.45, 0.35
_CROWDING = 0.15  # Of the blur: the bias of two steps that are three blurs apart.
_MOST_ERROR = 0.2  # Of the size.
_SIDELIT = 0.11  # Of the contrast. Evenly lit populations have under 0.09.
_MOST_TEXTURE = 0.5  # Of the contrast.
_SHARED_NOTE = "Of its objects, {}. Their errors allow for what their cross-sections show of that."

# For each doubt that may be common: the sentence for a row, and the clause for a population.
_SHARED = {
    "crowded": (
        "Other curves run within a few blur widths of most of this one. Their blur overlaps its "
        "own, which can change its size by more than the errors allow for.",
        "many touch their neighbours",
    ),
    "unresolved": (
        "The blur is about half of the object's half-width or more, so its two sides run together. "
        "Its size then rests on the shape of the blur, and may be off by more than its errors.",
        "many are hardly larger than the blur, on whose shape their sizes then rest",
    ),
    "textured": (
        "The texture here is about as strong as the edge, as in speckle, so the points follow its "
        "grains. The size may be off by the width of one.",
        "many have a texture as strong as their edge",
    ),
    "mostly_rejected": (
        "Under half of the places that were looked at lie on this curve, so it may be no object's "
        "outline. Check it on the image.",
        "many show a clear edge along only half of their outline",
    ),
    "guessed_outline": (
        "The visible edge is too short or uneven to fix the curve, so the rest of it follows the "
        "rough outline that the measurement started from.",
        "many show too little of their edge, and follow the rough outline elsewhere",
    ),
    "poorly_determined": (
        "The object is too small, faint or uneven for the blur and the noise, so its size is not "
        "known to a fifth of itself. Trust the intervals rather than the standard errors.",
        "many are too small, faint or uneven to be sized to within a fifth",
    ),
    "clipped": ("", "many are saturated or black at the edge, so change the exposure if you can"),
}


class Signs(NamedTuple):
    """What is judged of each member. `inside` is the misfit within a solid, and `near` that of the
    flanks beside the edge. `difference` is from the population's cross-section."""

    outlines: Array
    fits: Array
    size: Floats
    inside: Floats
    near: Floats
    difference: Floats
    error: Floats

    def doubts(self, model: Model) -> dict[str, Floats]:
        """Each over the limit beyond which it matters."""
        each, blur = self.outlines, self.outlines["resolution"]
        grainy = (each["correlation"] > 1) & (each["roughness"] > (0.3 * blur) ** 2)
        texture = np.sqrt(each["edge_noise"]) / np.abs(each["contrast"])
        return {
            "crowded": 2.0 * each["crowded"],
            "unresolved": model.blurred * blur / self.size / _MOST_BLUR[model.optical],
            "textured": grainy * texture / _MOST_TEXTURE,
            "mostly_rejected": each["rejected"] / 0.5,
            "poorly_determined": self.error / self.size / _MOST_ERROR,
            "clipped": each["clipped"] / MOST_CLIPPED,
            "guessed_outline": np.sign(each["guessed"]) + 2 * each["guessed"],
        }


def with_usual(population: Population, signs: Signs) -> Population:
    """A new population with what is usual among its members, if they are enough, and its note."""
    if len(signs.fits) < FELLOWS:
        return population
    doubts = signs.doubts(population.model)
    usual = {name: float(np.quantile(found, 1 - _COMMON)) for name, found in doubts.items()}
    clauses = [_SHARED[name][1] for name, most in usual.items() if most > 1]
    if _far_off(signs).mean() > _COMMON:
        clauses.insert(0, "the profile describes them only roughly (see plot_profile)")
    middle, most = np.quantile(signs.difference, [0.5, 1 - _COMMON])
    usual["difference"] = float(max(_UNLIKE * middle, min(_STANDS_OUT * most, _UNLIKE * _FAR_OFF)))
    usual["unevenness"] = float(np.median(signs.outlines["unevenness"]))
    said = [_SHARED_NOTE.format("; ".join(clauses))] if clauses else []
    if _is_sidelit(signs.outlines["sidelight"]) and population.model.name != "relief":
        said.append(
            "Its objects are brighter on one side, as in differential interference contrast. An "
            "outline may then follow a shadow and not a rim, which the errors do not allow for."
        )
    if "ambiguous_profile" in population.flags:
        said.append(population.flags["ambiguous_profile"])
    start = f"Population {population.number} is measured at {PROFILES[population.model.name]}."
    return replace(population, usual=usual, note=" ".join([start, *said]) if said else "")


def _is_sidelit(swings: Array) -> bool:
    """Whether their median is large, and some three standard errors from none."""
    middle = np.median(swings.real) + 1j * np.median(swings.imag)
    error = np.median(np.abs(swings - middle)) / np.sqrt(len(swings))
    return bool(abs(middle) > max(_SIDELIT, 3.5 * error))


def flags_of(population: Population, signs: Signs) -> list[dict[str, str]]:
    usual, outlines = population.usual, signs.outlines
    flags = [dict(population.flags) for _ in signs.fits]
    # Among fellows, a bias that is small beside a row's error is no reason to look at it.
    biases = {"clipped": outlines["cut"], "crowded": _CROWDING * outlines["resolution"]}
    for doubt, found in signs.doubts(population.model).items():
        found = found * ((biases if usual else {}).get(doubt, np.inf) > signs.error)
        for i in np.flatnonzero(found > max(1.0, _STANDS_OUT * usual.get(doubt, 0.0))):
            if doubt == "clipped":
                flags[i] |= clipped_flags(outlines["clipped"][i])
            else:
                flags[i][doubt] = _SHARED[doubt][0]
    if usual:
        amount, other = signs.difference, "that of its population"
        odd = (amount > max(usual.get("difference", 0.0), _FAR_OFF)) & _misfits(signs)
        most = max(_UNEVEN[0], _UNEVEN[1] * usual.get("unevenness", 1.0))
        for i in np.flatnonzero(outlines["unevenness"] > most):
            flags[i]["uneven_edge"] = (
                "The edge comes and goes round this outline, far more than in the rest of its "
                "population. It may be a gap between objects, or parts of several."
            )
    else:
        amount = np.max([signs.fits["misfit"], signs.inside, signs.near], axis=0)
        other, odd = f"a {population.model.name}", _far_off(signs) | (signs.near > _limit(signs))
    for i in np.flatnonzero(odd):
        flags[i].setdefault(
            "profile_misfit",
            f"The brightness across the outline departs from {other} by {amount[i]:.0%} of its "
            "contrast, so the size is in doubt, though hardly the centre. See plot_profile.",
        )
    return flags


def _limit(signs: Signs) -> Floats:
    return np.minimum(_FAR_OFF, _NEGLIGIBLE / signs.outlines["resolution"].clip(0.8))


def _misfits(signs: Signs) -> Array:
    return signs.fits["inflation"][:, EDGE] > 1


def _far_off(signs: Signs) -> Array:
    return ((signs.fits["misfit"] > _limit(signs)) & _misfits(signs)) | (signs.inside > _FAR_OFF)
