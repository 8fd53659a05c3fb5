"""Group the outlines of a frame whose cross-sections look alike, and give each group one profile.

A sum is chosen on a sample of the outlines that are left, and then fitted to all of them, each at
its own size, brightness and focus. An outline joins unless it differs from the sum far more than
the sample does, and another sum suits it decisively better.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ..records import BINS, FIT
from . import SUMS
from .choice import RULED_OUT, Choice, choose, contested
from .election import FELLOWS, elect, sample_of
from .models import Model
from .survey import DECISIVE, NEAR, WITNESSES, Sections, Survey, misfit_in, ratios

_TEMPERED = 10.0  # The cost for odds of e. It would be 2, if real objects followed their models.
_CROWDED = 4.0  # Times that, for an outline whose cross-section is partly its neighbours'.
_POPULOUS = 3.0  # The power of its number in its odds: a stray is likelier than a new sort.
_LEAST_SPREAD = 0.1  # Of ln blur, of the shape and of a ratio of amplitudes.
_SUSPECT = 3.0  # Times the usual misfit. An outline with more has all the sums tried on it,
_MOST_MISFIT = 0.3, 0.12  # as has one with this much; less for a solid, which rests on its inside.
_NUMBERS = "sign", "misfit", "shift", "error"


@dataclass(frozen=True)
class Population:
    """What like objects share.

    `misfit` is the usual one, over the contrast; `lack` is what the model lacks in each bin, on
    the same scale; `shift` is added to each size, and `error` is that of the profile, in pixels.
    `flags` are true of every member. `usual` has the medians by which a member is judged, if there
    were enough members for that.
    """

    number: int
    model: Model
    sign: float
    misfit: float
    shift: float
    error: float = 0.0
    lack: tuple[float, ...] = ()
    flags: dict[str, str] = field(default_factory=dict)
    usual: dict[str, float] = field(default_factory=dict)
    note: str = ""

    def described(self) -> dict[str, Any]:
        """As a row's options hold it, so that it is saved with them."""
        model = self.model
        return {
            "profile": model.name,
            "sum": model.start,
            "gained": list(model.gained),
            "prior": [list(model.usual), list(model.spread)],
            "lack": list(self.lack),
            **{name: getattr(self, name) for name in (*_NUMBERS, "flags", "usual", "note")},
        }

    @classmethod
    def of(cls, number: int, given: Mapping[str, Any]) -> "Population":
        """From its description, which may have been read from a file."""
        try:
            usual, spread = (tuple(map(float, each)) for each in given["prior"])
            model = Model(given["sum"], tuple(map(int, given["gained"])), usual, spread)
            numbers = sign, misfit, shift, error = [float(given[name]) for name in _NUMBERS]
            lack, note = tuple(map(float, given["lack"])), str(given["note"])
            flags = {str(name): str(text) for name, text in given["flags"].items()}
            medians = {str(name): float(value) for name, value in given["usual"].items()}
            sound = len(lack) == BINS and len(usual) == len(spread) in (0, len(model.terms) + 1)
            sound &= len(model.gained) + len(model.untried) == len(model.profile.further)
            if sound and np.isfinite([*numbers, *lack, *usual, *spread]).all():
                return cls(number, model, sign, misfit, shift, error, lack, flags, medians, note)
        except (AttributeError, LookupError, TypeError, ValueError):
            pass
        raise FitError(f"The profile of population {number} is damaged, or from a later release.")


def group(
    sections: Sections, usable: Array, known: Sequence[Population]
) -> tuple[list[Population], list[Choice | None], Array, Array]:
    """The populations; the choice of each that is new; and each outline's population and fit.

    Those that are `known` from elsewhere come first. An outline that has none has −1.
    """
    survey, count = Survey(sections), len(usable)
    populations, owner, fits = list(known), np.full(count, -1), np.zeros(count, FIT)
    choices: list[Choice | None] = [None] * len(known)
    left = np.flatnonzero(usable & sections.allowed.any(axis=1))
    index, elections = 0, {}
    while len(left):
        if index == len(populations):
            election = elect(survey, left)
            choice = election and choose(survey, election.suited, int(election.sums[0]))
            if election is None or choice is None:
                left = np.setdiff1d(left, sample_of(survey, left))
                continue
            elections[index] = election, choice
            populations.append(_new_population(sections, choice))
            choices.append(choice)
            owner[choice.members], fits[choice.members] = index, choice.fits
        rows, found = _joining(survey, populations[index], left[owner[left] < 0])
        owner[rows], fits[rows] = index, found
        left, index = left[owner[left] < 0], index + 1
    sections.records["membership"] = _reassign(sections, populations, owner, fits)
    for index, (election, choice) in elections.items():
        choices[index] = contested(choice, election.rivals(survey, np.flatnonzero(owner == index)))
    return populations, choices, owner, fits


def _reassign(
    sections: Sections, populations: list[Population], owner: Array, fits: Array
) -> Floats:
    """Move each outline to a large population that is likelier than its own, if there is one.

    Returns the variance of each one's size over the populations that are nearly as likely.
    """
    counts = np.bincount(owner[owner >= 0], minlength=len(populations))
    if np.count_nonzero(counts) < 2 or counts.max() < FELLOWS:
        return np.zeros(len(owner))
    tempered = _TEMPERED * np.where(sections.crowded, _CROWDED, 1.0)
    odds, sizes = np.full((len(counts), len(owner)), -np.inf), np.zeros((len(counts), len(owner)))
    before = owner.copy()
    for index in np.flatnonzero(counts).tolist():
        rows = np.flatnonzero(before >= 0 if counts[index] >= FELLOWS else before == index)
        tried, costs = _fitted(sections, population := populations[index], rows)
        found = _POPULOUS * np.log(counts[index]) - costs / tempered[rows]
        moved = (found > odds[:, rows].max(axis=0)) & (owner[rows] != index)
        odds[index, rows], sizes[index, rows] = found, sections.sizes(population.model, tried)
        owner[rows[moved]], fits[rows[moved]] = index, tried[moved]
    # The pull of numbers keeps a population whole, but is no evidence beyond their own odds.
    chances = softmax(odds - (_POPULOUS - 1) * np.log(counts.clip(1))[:, None], axis=0)
    apart = sizes - sizes[owner, np.arange(len(owner))]
    return np.nansum((chances - RULED_OUT).clip(0) * apart**2, axis=0)


def _fitted(sections: Sections, population: Population, rows: Array) -> tuple[Array, Floats]:
    """The fits of its sum, and their costs; infinite for an outline that may not have it."""
    fits, costs = sections.fit([population.model], np.zeros(len(rows), int), rows, population.sign)
    allowed = sections.allowed[rows, list(SUMS).index(population.model.start)]
    return fits, np.where(allowed, costs, np.inf)


def _new_population(sections: Sections, choice: Choice) -> Population:
    """It has no number until its members have been measured."""
    model, fits = choice.model, choice.fits
    if len(fits) >= FELLOWS:
        values = np.c_[np.log(fits["blur"]), fits["shape"], ratios(fits)[:, 1 : len(model.terms)]]
        usual = np.median(values, axis=0)
        spread = 2 * np.hypot(1.48 * np.median(np.abs(values - usual), axis=0), _LEAST_SPREAD)
        spread[:2] *= model.blurred, bool(model.profile.shape[1])
        model = replace(model, usual=tuple(usual.tolist()), spread=tuple(spread.tolist()))
    misfit = float(np.quantile(misfit_in(NEAR, fits, sections.records), 0.75))
    return Population(-1, model, choice.sign, misfit, choice.shift)


def _joining(survey: Survey, population: Population, rows: Array) -> tuple[Array, Array]:
    """Which of these outlines belong to it, and their fits."""
    sections, model = survey.sections, population.model
    fits, costs = _fitted(sections, population, rows)
    joins = np.isfinite(costs)
    most = min(_SUSPECT * population.misfit, _MOST_MISFIT[model.solid])
    unlike = (misfit_in(NEAR, fits, sections.records) > most) | (costs > fits["cost"] + DECISIVE)
    if (suspect := joins & unlike & (costs > DECISIVE)).any():
        others: Floats = survey.costs(rows[suspect], sections.allowed[rows[suspect]] & ~WITNESSES)
        joins[suspect] = costs[suspect] < others.min(axis=1) + DECISIVE
    return rows[joins], fits[joins]
