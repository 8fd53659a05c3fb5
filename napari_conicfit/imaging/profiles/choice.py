"""Choose each outline's profile on the evidence, pooled over the objects that look alike.

A form's cost is −2 ln of its posterior: its fit's, plus 2 for each parameter that each object
needs (Akaike), plus its surprise, which a population pays only once.
"""

from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from . import FORMS, PROFILES, step
from .fitting import HOPELESS, ProfileFits, Sections, fit_profiles

NAMES = np.array([form.name for form in FORMS])
PLAIN = np.array([FORMS.index(form) for form in PROFILES.values()])
#: Forms that testify, but are never chosen.
WITNESSES = np.array([form in step.ENCODED for form in FORMS])

_PARENTS = np.array([FORMS.index(PROFILES[form.name]) for form in FORMS])
_SURPRISES = np.array([form.surprise for form in FORMS])
_PARAMETERS = np.array([form.count + form.blurred + (form.shape is not None) for form in FORMS])
_DECISIVE = 20.0  # An object that a profile costs this much more than its best is of another kind.


def fit_plain(sections: Sections, wanted: Array, blur: Floats, shape: Floats) -> ProfileFits:
    """Fit the `wanted` (B, forms) from scratch, about outlines where a step of that `blur` fits."""
    form, section = np.nonzero(wanted.T)
    offset, first, shapes = np.zeros((3, len(form)))
    for index in np.unique(form):
        rows, profile = np.flatnonzero(form == index), FORMS[index]
        mine = section[rows]
        offset[rows], first[rows] = profile.first_guess(blur[mine], sections.size[mine])
        if profile.shape is not None:
            shapes[rows] = profile.shape[0] if np.isfinite(profile.shape[1]) else shape[mine]
    return ProfileFits.start(section, form, offset, first, shapes)


def fit_forms(sections: Sections, allowed: Array, present: ProfileFits) -> ProfileFits:
    """Fit the `allowed` (B, forms): the plain ones, and then the others of those that come near.

    `present` has each section's own form, with which its outline was measured.
    """
    plain = allowed & np.isin(np.arange(len(FORMS)), PLAIN)
    fits = fit_plain(sections, plain, sections.resolution, present.shape)
    own = _PARENTS[present.form[fits.section]] == fits.form
    fits.offset[own], fits.blur[own] = 0.0, present.blur[fits.section[own]]
    leading = np.full(len(sections), np.inf)
    fit_profiles(sections, fits, leading)

    costs, rows = table_of(fits, len(sections))
    near = np.nan_to_num(costs, posinf=1e30) <= costs.min(axis=1, keepdims=True) + HOPELESS
    # A broad line is no mere refinement of a thin one, nor a flat relief of a round one.
    near |= np.isin(NAMES, ("band", "relief")) & (costs.min(axis=1, keepdims=True) > _DECISIVE)
    wanted = allowed & ~plain & near[:, _PARENTS]
    wanted[np.arange(len(sections)), present.form] |= ~plain[np.arange(len(sections)), present.form]
    more = fit_plain(sections, wanted, sections.resolution, present.shape)
    parent = rows[more.section, _PARENTS[more.form]]
    more.offset[:], more.blur[:] = fits.offset[parent], fits.blur[parent]
    inherits = np.array([form.shape == FORMS[_PARENTS[i]].shape for i, form in enumerate(FORMS)])[
        more.form
    ]
    more.shape[inherits] = fits.shape[parent[inherits]]
    own = present.form[more.section] == more.form
    more.offset[own], more.blur[own], more.shape[own] = (
        0.0,
        present.blur[more.section[own]],
        present.shape[more.section[own]],
    )
    if len(more):
        fit_profiles(sections, more, leading)
    return fits.joined(more)


def table_of(fits: ProfileFits, count: int) -> tuple[Floats, Array]:
    """(B, forms): the cost of each fit to its object, or infinity; and its row."""
    costs, rows = np.full((count, len(FORMS)), np.inf), np.zeros((count, len(FORMS)), int)
    costs[fits.section, fits.form] = fits.cost + 2 * _PARAMETERS[fits.form]
    rows[fits.section, fits.form] = np.arange(len(fits))
    return costs, rows


@dataclass(frozen=True, eq=False)
class Choice:
    """For each object: its form, and the probability of every form."""

    form: Array
    probabilities: Floats


def choose(costs: Floats, kin: Array, independence: Floats) -> Choice:
    """Give one form to as many objects of each `kin` as it suits, and then another to the rest.

    `independence` is the share of each object's cost that is due to its own noise. The rest is a
    misfit that like objects have in common, and which is no surer for being seen again.
    """
    forms, probabilities = np.zeros(len(costs), int), np.zeros(costs.shape)
    behind = np.minimum(
        costs - np.nan_to_num(costs[:, ~WITNESSES].min(axis=1, keepdims=True)), 10 * _DECISIVE
    )
    left = np.isfinite(costs[:, ~WITNESSES]).any(axis=1)
    while left.any():
        rows = np.flatnonzero(left & (kin == kin[left][0]))
        total = np.minimum(behind[rows], _DECISIVE).sum(axis=0) + _SURPRISES
        suits = behind[rows] < _DECISIVE
        best = np.where(WITNESSES | ~suits.any(axis=0), np.inf, total).argmin()
        # An object that this form cannot fit is still of its profile, if another form of it suits.
        rows = rows[(suits & (NAMES[best] == NAMES) & ~WITNESSES).any(axis=1)]
        count = 1 + (len(rows) - 1) * independence[rows].mean()
        shared = count * behind[rows].clip(-_DECISIVE, _DECISIVE).mean(axis=0) + _SURPRISES
        shared = shared + np.where(behind[rows] < _DECISIVE, 0.0, np.inf)
        forms[rows] = np.where((NAMES[best] == NAMES) & ~WITNESSES, shared, np.inf).argmin(axis=1)
        odds = np.exp((shared.min(axis=1, keepdims=True) - shared) / 2)
        probabilities[rows], left[rows] = odds / odds.sum(axis=1, keepdims=True), False
    return Choice(forms, probabilities)
