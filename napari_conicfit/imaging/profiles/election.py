"""Which of the starting sums suits the most outlines, and whether another count might differ.

Real objects disagree: half of an emulsion's droplets may suit a band, and half a halo. A close
vote is therefore extended to more of them. If it stays close, the outline is put at the steepest
slope if that is among the choices, and the size is in doubt by what the others would give.
"""

from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats
from . import UNUSUAL
from .survey import DECISIVE, NAMES, STARTS, WITNESSES, Survey

#: So many objects show what is usual in their population.
FELLOWS = 5

_SAMPLE, _RECOUNT = 32, 96
_CLOSE = 2.0  # Standard errors.
_SURPRISES = np.array([model.surprise for model in STARTS])


class Election(NamedTuple):
    """`sums` are the winner's index and then its close rivals'. `behind` is (voters, sums): how
    far each is behind that voter's best, up to what is decisive. `suited` are the outlines of the
    first sample that the winner suits."""

    sums: Array
    voters: Array
    behind: Floats
    suited: Array

    def rivals(self, survey: Survey, members: Array) -> dict[str, float]:
        """The profiles that these members like as well, with how much larger each would be."""
        voting = np.isin(self.voters, members)
        rows, found = self.voters[voting], {}
        for j in np.flatnonzero(_close(self.behind[voting], FELLOWS)):
            sums = self.sums[0], self.sums[j]
            own, other = (survey.sections.sizes(STARTS[k], survey.fits(rows, k)) for k in sums)
            apart = (other - own)[self.behind[voting, j] < DECISIVE]
            size = np.copysign(np.median(np.abs(apart)), np.median(apart))
            found[str(NAMES[self.sums[j]])] = float(size)
        return found


def sample_of(survey: Survey, rows: Array, count: int = _SAMPLE) -> Array:
    """Mostly from the larger half, where a profile shows best."""
    if len(rows) <= count:
        return rows
    records = survey.sections.records
    size = records["size"][rows] - records["grown"][rows]
    places = np.sqrt((np.arange(count) + 0.5) / count) * len(rows)
    return rows[np.argsort(size, kind="stable")[np.unique(places.astype(int))]]


def elect(survey: Survey, rows: Array) -> Election | None:
    """None if no sum suits any of their sample."""
    sample = voters = sample_of(survey, rows)
    first = behind = _behind(survey, sample, survey.sections.possible[sample])
    if not (behind < DECISIVE).any():
        return None
    standing = _standing(behind)
    if len(standing) > 1 and len(rows) > len(sample):
        voters = np.union1d(sample, sample_of(survey, rows, _RECOUNT))
        wanted = np.isin(np.arange(len(STARTS)), standing % len(STARTS))
        behind = _behind(survey, voters, survey.sections.possible[voters] & wanted)
        behind[:, np.setdiff1d(np.arange(behind.shape[1]), standing)] = DECISIVE
        # A tie goes by convention, so that chance does not move the outline from image to image.
        names = np.tile(NAMES, 2)[standing := _standing(behind)]
        standing = standing[np.lexsort((names != "halo", names != "step"))]
    suited = sample[first[:, standing[0]] < DECISIVE]
    return Election(standing % len(STARTS), voters, behind[:, standing], suited)


def _behind(survey: Survey, rows: Array, wanted: Array) -> Floats:
    """(rows, 2 × sums): for each sum as a bright one, and then as a dark one."""
    costs = np.where(survey.sections.allowed[rows] & ~WITNESSES, survey.costs(rows, wanted), np.inf)
    # The search would have found a line, had both of its sides been clear.
    costs += UNUSUAL * np.outer(~survey.sections.line[rows], np.isin(NAMES, ("band", "shell")))
    behind = np.fmin(costs - costs.min(axis=1, keepdims=True), DECISIVE)
    bright = survey.fits(rows)["amplitude"][..., 0] > 0
    return np.hstack([np.where(sign, behind, DECISIVE) for sign in (bright, ~bright)])


def _standing(behind: Floats) -> Array:
    """The column that wins, and the best of each other profile, if that is close."""
    total = behind.sum(axis=0) + np.tile(_SURPRISES, 2)
    order = np.argsort(np.where((behind < DECISIVE).any(axis=0), total, np.inf), kind="stable")
    order = order[np.sort(np.unique(np.tile(NAMES, 2)[order], return_index=True)[1])]
    return np.append(order[0], order[_close(behind[:, order], 1)])


def _close(behind: Floats, least: int) -> Array:
    """Which columns a paired test cannot tell from the first, and so many voters clearly prefer.

    Where none does, the pooled evidence of `choice` decides.
    """
    if len(behind) < FELLOWS:
        return np.zeros(behind.shape[1], bool)
    gaps = behind - behind[:, :1]
    close = gaps.mean(axis=0) < _CLOSE * gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps))
    return close & (np.count_nonzero(gaps < -DECISIVE / 2, axis=0) >= least)
