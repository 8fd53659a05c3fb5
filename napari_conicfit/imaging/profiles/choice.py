"""Choose each outline's profile on the evidence, pooled over the objects that look alike.

A form's cost is −2 ln of its posterior: its fit's, plus 2 for each parameter that each object
needs (Akaike), plus its surprise, which a population pays only once.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats
from . import BLURRED, FORMS, PROFILES, relief, step
from .fitting import EDGE, HOPELESS, ProfileFits, Sections, fit_profiles

NAMES = np.array([form.name for form in FORMS])
#: The forms that can centre any outline that the expected one does not suit.
LINE, SPOT = (np.array([form is PROFILES[name] for form in FORMS]) for name in ("band", "spot"))
FLAT_RELIEF = np.array([type(form) is relief.FlatRelief for form in FORMS])
#: Forms that testify, but are never chosen.
WITNESSES = np.array([form in step.ENCODED for form in FORMS])

#: The plain form of each.
PARENTS = np.array([FORMS.index(PROFILES[form.name]) for form in FORMS])
_PLAIN = np.arange(len(FORMS)) == PARENTS
_CLOSED = np.array([form.closed for form in FORMS])
_SURPRISES = np.array([form.surprise for form in FORMS])
_PARAMETERS = np.array([form.count + form.blurred + (form.shape is not None) for form in FORMS])
_SAME_SHAPE = np.array([form.shape == PROFILES[form.name].shape for form in FORMS])
_DECISIVE = 30.0  # An object that a profile costs this much more than its best is of another kind.
# As its blur goes from the first of these to the second, over its size, any profile becomes a spot.
# The spot then says all that the pixels do, so the others are given this much surprise.
_SPOT_LIKE, _MIMICRY = (0.5, 0.7), 14.0
_SAMPLE = 12
_ROUGH_STEPS = 5
_FAINTLY = 0.01  # The weight of the flanks, in a first fit that need only centre the outline.


class Choice(NamedTuple):
    """For each object: its form, and the probability of every form."""

    form: Array
    probabilities: Floats


def first_fits(sections: Sections, first: Array, others: Array, heading: Floats) -> ProfileFits:
    """The plain form of the profile named `first`, or the best of the `others` (B, forms)."""
    first = first[:, None] == NAMES
    wanted = (_PLAIN & first) | others
    sections.weight[sections.zone != EDGE] *= _FAINTLY
    fits = _guesses(sections, wanted, heading)
    fit_profiles(sections, fits, np.full(len(sections), np.inf), _ROUGH_STEPS)
    costs, rows = _tables(fits, sections)
    best = np.where(wanted, np.nan_to_num(costs, posinf=1e9) - first, np.inf).argmin(axis=1)
    return fits[rows[np.arange(len(sections)), best]]


class Evidence:
    """Each object's latest section, and the fits of the forms that it may have.

    `costs` and `rows` are (objects, forms): what each fit costs its object, and where it is.
    `better` names a profile that fits far better than the one that was asked for, if any does.
    Only a `solid` outline, which is an ellipse and no hole, may be a ball, a shell or a spot.
    """

    sections: Sections
    fits: ProfileFits

    def __init__(self, names: Array, reliefs: Array, solid: Array) -> None:
        self.possible = ((NAMES == "relief") == reliefs[:, None]) & (solid[:, None] | ~_CLOSED)
        self.allowed = self.possible & ((names == "auto")[:, None] | (names[:, None] == NAMES))
        self.names, self.better = names, np.full(len(names), "", NAMES.dtype)
        self.costs = np.full(self.allowed.shape, np.inf)
        self.rows = np.zeros(self.allowed.shape, int)

    def weigh(
        self, objects: Array, sections: Sections, form: Array, blur: Floats, shape: Floats
    ) -> None:
        """Fit new sections of these objects, whose outlines were measured with such profiles."""
        allowed, leading = self.allowed[objects], np.full(len(objects), np.inf)
        plain = (allowed @ (PARENTS[:, None] == np.arange(len(FORMS)))) & _PLAIN
        fits = _guesses(sections, plain, shape)
        spot = ~BLURRED[form[fits.section]]  # Its steepest slope is half-way to its middle.
        fits.offset[spot] -= sections.size[fits.section[spot]] / 2
        own = PARENTS[form[fits.section]] == fits.form
        fits.offset[own], fits.blur[own] = 0.0, blur[fits.section[own]]
        fit_profiles(sections, fits, leading)

        fits = _with_further_forms(sections, fits, allowed, leading, form, blur, shape)
        costs, rows = _tables(fits, sections)
        self.costs[objects] = np.where(allowed, costs, np.inf)
        self.better[objects] = _better(sections, self.possible[objects] & ~allowed, costs, shape)
        if hasattr(self, "fits"):
            self.sections[objects], self.rows[objects] = sections, rows + len(self.fits)
            self.fits = self.fits.joined(fits)
        else:
            self.sections, self.rows, self.fits = sections, rows, fits

    def chosen(self, choice: Choice) -> ProfileFits:
        return self.fits[self.rows[np.arange(len(self.rows)), choice.form]]

    def choose(self, usable: Array) -> Choice:
        """Give one profile to as many objects of one sign as it suits, then another to the rest."""
        costs = self.costs
        least = np.where(WITNESSES, np.inf, costs).min(axis=1, keepdims=True)
        behind, left = costs - least, usable & np.isfinite(least[:, 0])
        best = self.fits[self.rows[np.arange(len(costs)), costs.argmin(axis=1)]]
        # Each form twice: where its fit is bright, and where it is dark.
        bright = (self.fits.linear[self.rows, 1] > 0) | (NAMES == "relief")
        signed = np.where([bright & ~WITNESSES, ~bright & ~WITNESSES], behind, np.inf)
        forms, probabilities = np.zeros(len(costs), int), np.zeros(costs.shape)
        while left.any():
            rows = np.flatnonzero(left & (self.names == self.names[left][0]))
            suits = signed[:, rows] < _DECISIVE
            total = np.minimum(signed[:, rows], _DECISIVE).sum(axis=1) + _SURPRISES
            sign, form = divmod(np.where(suits.any(axis=1), total, np.inf).argmin(), len(FORMS))
            own = (NAMES[form] == NAMES) & ~WITNESSES
            rows = rows[(suits[sign] & own).any(axis=1)]
            # A misfit that like objects have in common is no surer for being seen again.
            count = 1 + (len(rows) - 1) * np.mean(1 / best.inflation[rows].max(axis=1))
            pooled = count * behind[rows].clip(-_DECISIVE, _DECISIVE).mean(axis=0) + _SURPRISES
            pooled = np.where(behind[rows] < _DECISIVE, pooled, np.inf)
            forms[rows] = np.where(own, pooled, np.inf).argmin(axis=1)
            odds = np.exp((pooled.min(axis=1, keepdims=True) - pooled).clip(-200) / 2) * (
                pooled < np.inf
            )
            probabilities[rows], left[rows] = odds / odds.sum(axis=1, keepdims=True), False
        return Choice(forms, probabilities)


def _with_further_forms(
    sections: Sections,
    fits: ProfileFits,
    allowed: Array,
    leading: Floats,
    form: Array,
    blur: Floats,
    shape: Floats,
) -> ProfileFits:
    """They are tried where the plain one comes near, or where none does.

    In a crowd, those of a profile that is not an object's best must first have helped a sample.
    """
    costs, rows = _tables(fits, sections)
    present = form[:, None] == np.arange(len(FORMS))
    near = (costs < leading[:, None] + HOPELESS) | (leading[:, None] > _DECISIVE)
    wanted = allowed & ~_PLAIN & (near[:, PARENTS] | present)
    first = present | (costs.argmin(axis=1)[:, None] == PARENTS)
    first[:: max(len(sections) // _SAMPLE, 1)] = True
    for turn in range(2):
        more = _guesses(sections, wanted & first, shape)
        parent = fits[rows[more.section, PARENTS[more.form]]]
        own = form[more.section] == more.form
        more.offset[:] = np.where(own, 0.0, parent.offset)
        more.blur[:] = np.where(own, blur[more.section], parent.blur)
        inherited = np.where(_SAME_SHAPE[more.form], parent.shape, more.shape)
        more.shape[:] = np.where(own, shape[more.section], inherited)
        fit_profiles(sections, more, leading)
        fits = fits.joined(more)
        helped = more.form[more.cost < leading[more.section] + _DECISIVE / 2]
        first = ~first & np.isin(np.arange(len(FORMS)), helped)
        if turn or not (wanted & first).any():
            break
    return fits


def _better(sections: Sections, others: Array, costs: Floats, heading: Floats) -> Array:
    """Where every fit so far is poor: the profile of the `others` that is decisively better."""
    least = costs.min(axis=1)
    fits = _guesses(sections, others & _PLAIN & (least > _DECISIVE)[:, None], heading)
    if not len(fits):
        return np.full(len(sections), "")
    fit_profiles(sections, fits, least.copy())
    costs = _tables(fits, sections)[0]
    return np.where(costs.min(axis=1) < least - _DECISIVE, NAMES[costs.argmin(axis=1)], "")


def _guesses(sections: Sections, wanted: Array, heading: Floats) -> ProfileFits:
    """Where to start the `wanted` (B, forms). A shape without bounds is a direction."""
    form, section = np.nonzero(wanted.T)
    offset, blur, shape = np.zeros((3, len(form)))
    for index in np.flatnonzero(wanted.any(axis=0)):
        rows, profile = form == index, FORMS[index]
        mine = section[rows]
        offset[rows], blur[rows] = profile.first_guess(
            sections.resolution[mine], sections.size[mine]
        )
        if profile.shape is not None:
            shape[rows] = profile.shape[0] if np.isfinite(profile.shape[1]) else heading[mine]
    return ProfileFits.start(section, form, offset, blur, shape)


def _tables(fits: ProfileFits, sections: Sections) -> tuple[Floats, Array]:
    count, size = len(sections), sections.size[fits.section] + fits.offset
    mimicry = BLURRED[fits.form] * np.interp(fits.blur / size, _SPOT_LIKE, (0, _MIMICRY))
    costs, rows = np.full((count, len(FORMS)), np.inf), np.zeros((count, len(FORMS)), int)
    costs[fits.section, fits.form] = fits.cost + 2 * _PARAMETERS[fits.form] + mimicry
    rows[fits.section, fits.form] = np.arange(len(fits))
    return costs, rows
