"""What the pixels leave open about each outline's profile, as an error of its size.

Every form that was fitted says how much larger the outline would be, δ. Forms of the chosen profile
are averaged by their probabilities. The variance is then Σ p(δ² + the form's further variance),
plus what the misfit of the chosen form implies. A rival profile that is too likely to rule out must
lie within the 95% interval.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats
from ..profiles import BLURRED, FORMS
from ..profiles.choice import NAMES, PARENTS, WITNESSES, Choice, Evidence
from ..profiles.fitting import HOPELESS, ProfileFits

_Z = 1.96
_RULED_OUT = 0.05  # The probability under which a rival need not lie within the 95% interval.
_MOST_BLUR = 0.45  # Of the semi-minor axis. Beyond it, size and contrast trade against each other.
_FAR_OFF = 0.06  # The RMS misfit at the edge, over the contrast, beyond which no profile is close.
# Nor is one where that misfit, times the width of the edge, is not negligible.
_NEGLIGIBLE = 0.05  # Pixels.


class Doubts(NamedTuple):
    """For each outline, in pixels. `width` is (B, 2), with its error; NaN if it has none."""

    shift: Floats
    error: Floats
    noise: Floats  # The variance of the size that noise alone gives, under the chosen form.
    width: Floats
    flags: list[dict[str, str]]


def weigh_doubts(evidence: Evidence, choice: Choice, moved: Floats) -> Doubts:
    """Since its section was taken, each outline has `moved` outwards."""
    fits, rows, chosen = evidence.fits, evidence.rows, evidence.chosen(choice)
    p, names = choice.probabilities, NAMES[choice.form]
    own = (names[:, None] == NAMES) & ~WITNESSES
    apart = fits.offset[rows] - chosen.offset[:, None]
    share = p * own / ((p * own).sum(axis=1, keepdims=True) + 1e-300)
    shift = (share * apart).sum(axis=1)
    apart -= shift[:, None]
    further = (fits.variance[rows] - chosen.variance[:, None]).clip(0)
    variance = (share * (apart**2 + further)).sum(axis=1) + chosen.doubt
    # With a misfit, the size also depends on how much of the section is looked at.
    variance += (chosen.inflation > 1).any(axis=1) * (moved - chosen.offset) ** 2

    group = np.where(WITNESSES, "", NAMES)
    likely = p @ (group[:, None] == group) > _RULED_OUT
    best = p >= (p[:, None] * (group[:, None] == group)).max(axis=2)
    rival = (
        likely
        & best
        & ~own
        & (
            np.abs(apart)
            > np.maximum(_Z * np.sqrt(variance + chosen.variance), _NEGLIGIBLE)[:, None]
        )
    )
    needed = np.abs(apart) / _Z + np.sqrt(fits.variance[rows] + fits.doubt[rows])
    variance = np.maximum(variance, (rival * needed).max(axis=1) ** 2)

    flags: list[dict[str, str]] = [{} for _ in rows]
    for i in np.flatnonzero(rival.any(axis=1)):
        others = [
            f"{f'gamma-encoded {NAMES[k]}' if WITNESSES[k] else NAMES[k]} ({apart[i, k]:+.2f} px)"
            for k in np.flatnonzero(rival[i])
        ]
        remedy = (
            "Give gamma if you know it"
            if (rival[i] & WITNESSES).any()
            else "Give profile to choose"
        )
        flags[i]["ambiguous_profile"] = (
            f"This was measured as a {names[i]}, but the pixels also allow a "
            f"{' or a '.join(others)}. The interval of the size covers that. {remedy}."
        )
    for i in np.flatnonzero(
        chosen.misfit > np.minimum(_FAR_OFF, _NEGLIGIBLE / evidence.sections.resolution)
    ):
        flags[i]["profile_misfit"] = (
            f"The brightness across the outline departs from a {names[i]} by "
            f"{chosen.misfit[i]:.0%} of its contrast, so the size is in doubt, though hardly the "
            "centre. See plot_profile."
        )
    for i in np.flatnonzero(evidence.better != ""):
        flags[i]["profile_misfit"] = (
            f"This was measured as a {names[i]}, but a {evidence.better[i]} fits the brightness "
            "across the outline far better, so the size is in doubt. See plot_profile."
        )
    # The plain form's blur is that of the whole point-spread function, its wings included.
    plain = fits[rows[np.arange(len(rows)), PARENTS[choice.form]]]
    blur = np.maximum(chosen.blur, plain.blur * (plain.cost < chosen.cost + 2 * HOPELESS))
    size = evidence.sections.size + chosen.offset
    for i in np.flatnonzero(BLURRED[choice.form] & (blur > _MOST_BLUR * size)):
        flags[i]["unresolved"] = (
            "The blur is about half of the object's half-width or more, so its two sides run "
            "together. Its size then rests on the shape of the blur, and may be off by more "
            "than its errors."
        )
    return Doubts(shift, np.sqrt(variance), chosen.variance, _widths(fits, rows, share), flags)


def _widths(fits: ProfileFits, rows: Array, share: Floats) -> Floats:
    widths, variances = np.zeros((2, *rows.shape))
    has = np.zeros(len(rows), bool)
    for k, form in enumerate(FORMS):
        mine = fits[rows[:, k]] if share[:, k].any() else None
        if mine is not None and (width := form.width(mine.blur, mine.shape)) is not None:
            widths[:, k], variances[:, k], has = width, mine.width_variance, has | (share[:, k] > 0)
    mean = (share * widths).sum(axis=1)
    error = np.sqrt((share * (variances + (widths - mean[:, None]) ** 2)).sum(axis=1))
    return np.where(has[:, None], np.column_stack([mean, error]), np.nan)
