"""The eigenvalues of a symmetric matrix with errors, where some may be equal.

Noise pushes sorted eigenvalues apart, and the usual correction diverges as they meet. So we look
for the ordered values whose noisy copies would, on average, come out as those that were seen.
"""

from functools import cache

import numpy as np
from scipy.optimize import isotonic_regression

from ..compiled import Floats
from ..levels import threshold

_DRAWS = 256
_APART = 8.0  # Standard errors, beyond which the correction is its leading term.
_CLOSER = 1.0  # Standard errors.
_STEPS = 5


@cache
def _deviates(count: int) -> Floats:
    """In opposite pairs, and with exactly unit covariance."""
    half = np.linalg.qr(np.random.RandomState(0).standard_normal((_DRAWS // 2, count)))[0]
    return np.vstack([half, -half]) * np.sqrt(_DRAWS / 2)


def eigenvalues(matrix: Floats, changes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The corrected values, from the largest; the raw ones; their vectors, as rows; their changes.

    Each of `changes` is one independent error of the matrix. They are returned in its own axes.
    """
    raw, vectors = np.linalg.eigh(matrix)
    raw, vectors = raw[::-1], vectors.T[::-1]
    changes = vectors @ changes @ vectors.T
    variances, gaps = (changes**2).sum(axis=0), raw[:, None] - raw
    np.fill_diagonal(gaps, np.inf)
    if not np.isfinite(variances).all() or not variances.any():
        return raw, raw, vectors, changes
    if (gaps**2 > _APART**2 * variances.max()).all():
        return raw - (variances / gaps).sum(axis=1), raw, vectors, changes
    noise, values = np.tensordot(_deviates(len(changes)), changes, 1), raw
    for _ in range(_STEPS):
        expected = np.linalg.eigvalsh(np.diag(values) + noise).mean(axis=0)[::-1]
        values = isotonic_regression(values + raw - expected, increasing=False).x
    mean = values.mean()
    return mean + (values - mean) * _shrinkage(raw, changes), raw, vectors, changes


def _shrinkage(raw: Floats, changes: Floats) -> float:
    """James and Stein's factor, 1 − (k − 2)/χ², for the k terms by which the values may differ.

    Only a third of it is taken, since the rest is in the correction for sorting.
    """
    count = len(raw)
    parts = np.concatenate([np.diag(raw)[None], changes])
    parts -= parts.trace(axis1=1, axis2=2)[:, None, None] * np.eye(count) / count
    seen, *errors = parts.reshape(len(parts), -1)
    chi2 = np.square(np.linalg.lstsq(np.transpose(errors), seen, rcond=1e-9)[0]).sum()
    return float(max(1 - (count * (count + 1) / 2 - 3) / (3 * chi2 + 1e-300), 0))


def eigen_interval(
    values: Floats, raw: Floats, changes: Floats, dof: float, level: float
) -> tuple[Floats, Floats]:
    """Neyman's: each end is the true value at which the `raw` one would just be plausible.

    The other values keep their order. A tie pushes the outer ones out hardest, so for their inner
    ends the others are taken a little closer than they seem.
    """
    count, errors = len(values), np.sqrt((changes**2).sum(axis=0))
    reach = threshold(level, dof) * np.array([[-1], [1]])
    ends = values + reach * errors.diagonal()
    if not np.isfinite(ends).all() or (-np.diff(raw) > _APART * errors.max()).all():
        return ends[0], ends[1]
    noise, own = np.tensordot(_deviates(len(changes)), changes, 1), np.arange(count)
    sides, closer = np.sign(own[:, None] - own), np.zeros((2, count, count))
    closer[0, 0] = closer[1, -1] = _CLOSER * errors.diagonal()
    closer[:, 1:-1] = _CLOSER * errors.diagonal() / 3
    for _ in range(_STEPS):
        end = ends[..., None]
        true = end + sides * (sides * (values - end) - closer).clip(0)
        noisy = np.linalg.eigvalsh(true[..., None] * np.eye(count) + noise[:, None, None])
        noisy = noisy[..., own, own[::-1]]
        ends = ends + raw - noisy.mean(axis=0) + reach * noisy.std(axis=0)
    return np.minimum(ends[0], values), np.maximum(ends[1], values)
