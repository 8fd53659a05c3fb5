"""Section 2.1: the homogeneous linear model Z(x) = GᵀD(x) = 0, and its eigenproblem.

D is (N, M): a design vector (2.2) for each point.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats


def scatter_matrix(D: Floats, w: Floats) -> Floats:
    """S = Σ wᵢ DᵢDᵢᵀ (2.6). A stack of weights gives a stack of matrices."""
    return (D.T * w[..., None, :]) @ D


class Eigensystem(NamedTuple):
    """The R solutions of S G = λ C G (2.8), from the smallest λ. Each Gₘ has GᵀCG = 1 (2.3)."""

    values: Floats
    vectors: Floats  # (M, R)
    S22_inverse: Floats

    @property
    def G0(self) -> Floats:
        return self.vectors[..., 0]

    @property
    def lambda0(self) -> Floats:
        return self.values[..., 0]


def solve_eigenproblem(S: Floats, C: Floats, K: int = 1) -> Eigensystem:
    """Solve (2.8), where the last K rows and columns of C are zero (2.9).

    S and C may be stacks. A pair that is not finite gives NaN, and does not stop the others.
    """
    R = S.shape[-1] - K
    sound = np.isfinite(S + C).all(axis=(-2, -1), keepdims=True)
    if not sound.all():
        S, C = (np.where(sound, each, np.eye(R + K)) for each in (S, C))
    S11, S21, S22 = S[..., :R, :R], S[..., R:, :R], S[..., R:, R:]  # (2.10)
    S22_inverse = np.linalg.inv(S22 + 1e-200 * np.eye(K))
    reduced = S11 - S21.mT @ S22_inverse @ S21  # (2.12)
    values, G = _diagonalise(reduced, C[..., :R, :R], _trace(S11))  # (2.11)
    H = -S22_inverse @ S21 @ G  # (2.13)
    return Eigensystem(values, np.where(sound, np.concatenate([G, H], -2), np.nan), S22_inverse)


def _diagonalise(S: Floats, C: Floats, size: Floats) -> tuple[Floats, Floats]:
    """Exact points make S singular, and too few make C so. Their sum can still be whitened."""
    size = size + 1e-100
    both = S + C * (size / (_trace(C) + 1e-100)) + 1e-14 * size * np.eye(S.shape[-1])
    whitener = np.linalg.inv(np.linalg.cholesky(both))
    GCG, axes = np.linalg.eigh(whitener @ C @ whitener.mT)
    GCG, G = GCG[..., ::-1], whitener.mT @ axes[..., ::-1]
    G = G / np.sqrt(np.maximum(GCG, 1e-30 * GCG[..., :1] + 1e-200))[..., None, :]
    return (G * (S @ G)).sum(axis=-2).clip(0), G


def _trace(matrix: Floats) -> Floats:
    return np.einsum("...ii->...", matrix)[..., None, None]


def choose_basis(rows: Floats, slopes: Floats) -> tuple[Floats, int]:
    """A basis T in which C has the form (2.9), and its K. Here S = rowsᵀrows and C = slopesᵀslopes.

    The basis also makes S nearly the identity, so that squaring the design loses no digits.
    """
    norms = np.linalg.norm(slopes, axis=0)
    norms = np.where(norms > 0, norms, 1.0)
    _, strengths, axes = np.linalg.svd(triangular_root(slopes / norms))
    K = int(np.sum(strengths <= 1e-10 * strengths[0]))
    T = axes[::-1].T / norms[:, None]  # The K constant columns come first, and so stay constant.
    floor = 1e-8 * np.linalg.norm(np.abs(rows) @ np.abs(T), axis=0) + 1e-100
    T = T @ np.linalg.inv(triangular_root(np.vstack([rows @ T, np.diag(floor)])))
    return T[:, ::-1], K


def triangular_root(rows: Floats) -> Floats:
    """The square, upper triangular U with UᵀU = rowsᵀrows."""
    U = np.asarray(np.linalg.qr(rows, mode="r"))
    return np.pad(U, [(0, rows.shape[1] - len(U)), (0, 0)])
