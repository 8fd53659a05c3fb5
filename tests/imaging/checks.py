"""Checks of Monte Carlo trials, with tolerances from their sampling error."""

import numpy as np
from scipy import stats

CHANCE = 1e-3  # How often true errors may fail a check.


def scores(estimate, truth):
    return np.atleast_1d((estimate.value - truth) / estimate.std)


def assert_standard_normal(z):
    """Neither too wide nor too narrow, by a χ² test."""
    z = np.concatenate(z)
    assert CHANCE / 2 < stats.chi2.cdf(z @ z, len(z)) < 1 - CHANCE / 2, np.sqrt(np.mean(z**2))


def holds(estimate, truth):
    low, high = estimate.interval()
    return np.atleast_1d((low <= truth) & (truth <= high))


def assert_share(outcomes, share=0.95):
    """No fewer are true than this share of independent trials would give."""
    outcomes = np.ravel(outcomes)
    assert outcomes.sum() >= stats.binom.ppf(CHANCE, len(outcomes), share), outcomes.mean()
