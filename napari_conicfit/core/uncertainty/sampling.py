"""Conics drawn from a posterior, on the right side of the parabolas."""

from functools import cache, lru_cache

import numpy as np
from scipy import special

from ..compiled import Floats
from ..geometry.kinds import ANY, CIRCLE, ELLIPSE, HYPERBOLA, PARABOLA, crossings
from ..paper.parabola import discriminant
from ..points.known.constraints import follow_surface
from ..points.posterior import Posterior
from .priors import prior_moves

_DRAWS = 4096


def draw(posterior: Posterior, n: int, rng: np.random.Generator) -> Floats:
    """(n, 6) random local coefficients, truncated to the kind that was asked for."""
    found = np.empty((0, 6))
    for _ in range(1000):
        deviates: Floats = rng.standard_normal((max(n, 256), 6))
        if np.isfinite(posterior.dof):
            noise = np.sqrt(rng.chisquare(posterior.dof, (len(deviates), 1)) / posterior.dof)
            deviates = _student(posterior, deviates, noise)
        g = _place(posterior, deviates, rng.random(len(deviates)), posterior.kind != ANY)
        found = np.concatenate([found, g.T])
        if len(found) >= n:
            return found[:n]
    return rng.choice(found, n) if len(found) else np.tile(posterior.mean, (n, 1))


def spread_evenly(posterior: Posterior) -> Floats:
    """(6, about 4096) local coefficients of the curve's own kind: the same ones at every call."""
    deviates, noise, uniform = _even_deviates(float(posterior.dof))
    g = _place(posterior, _student(posterior, deviates, noise), uniform, True)
    return g if g.size else posterior.mean[:, None]


def conics_at(posterior: Posterior, deviates: Floats) -> Floats:
    """(6, M): the conics at these deviates of the root's columns; NaN if of another kind."""
    code, parabola = int(posterior.code), posterior.code == PARABOLA
    g: Floats = posterior.root @ deviates.T
    g += (posterior.mean if parabola else posterior.free)[:, None]
    if parabola:
        g = onto_parabolas(g, posterior.pencil[:, None])
    if posterior.known is not None:
        g = follow_surface(posterior[None], code, g[..., None], far=True)[..., 0]
    return g if parabola else np.where((discriminant(g) > 0) == (code != HYPERBOLA), g, np.nan)


def onto_parabolas(g: Floats, pencil: Floats) -> Floats:
    """Slide conics that are nearly parabolas along the pencil, until they are; NaN if none is."""
    return g + crossings(g, pencil)[0] * pencil


@cache
def _sobol() -> Floats:
    from scipy.stats import qmc  # Slow to import, and only skewed intervals need it.

    # The unscrambled sequence, moved to the middles of its cells, needs no seed.
    return qmc.Sobol(8, scramble=False).random(_DRAWS) + 0.5 / _DRAWS


@lru_cache(maxsize=16)
def _even_deviates(dof: float) -> tuple[Floats, Floats | float, Floats]:
    uniform = _sobol()
    noise = np.sqrt(special.chdtri(dof, uniform[:, 6:7]) / dof) if np.isfinite(dof) else 1.0
    return special.ndtri(uniform[:, :6]), noise, uniform[:, 7]


def _student(posterior: Posterior, normal: Floats, noise: Floats | float) -> Floats:
    """Normal deviates over draws of the estimated noise, which does not scale a prior's part."""
    if (moves := prior_moves(posterior)) is None:
        return normal / noise
    moves = moves * _signs(posterior)[:, None]
    shares, axes = np.linalg.eigh(moves @ moves.T)
    shares = shares.clip(0, 1)
    return (normal @ axes * np.sqrt(shares + (1 - shares) / noise**2)) @ axes.T


def _signs(posterior: Posterior) -> Floats:
    """For the root's columns, so that the draws turn and reflect with the points."""
    g, root = posterior.mean, posterior.root
    return np.copysign(1.0, root[0] + root[2]) * np.copysign(1.0, g[0] + g[2])


def _place(posterior: Posterior, deviates: Floats, uniform: Floats, truncate: bool) -> Floats:
    """Turn unit t deviates into conics, (6, M), which have the kind and what else is known."""
    g = _of_kind(posterior, deviates, uniform, truncate)
    if posterior.known is None:
        return g
    g = follow_surface(posterior[None], int(posterior.code), g[..., None], far=True)[..., 0]
    return g[:, np.isfinite(g).all(axis=0)]


def _of_kind(posterior: Posterior, deviates: Floats, uniform: Floats, truncate: bool) -> Floats:
    code, g, pencil = posterior.code, posterior.mean, posterior.pencil[:, None]
    root = posterior.root * _signs(posterior)
    steps = root @ deviates.T
    if code == PARABOLA:
        g = onto_parabolas(g[:, None] + steps, pencil)
        return g[:, np.isfinite(g[0])]
    if code == CIRCLE or not truncate:
        return posterior.free[:, None] + steps
    side = 1.0 if code == ELLIPSE else -1.0
    if side * posterior.separation >= 0:
        g = posterior.free[:, None] + steps
    else:  # The peak is of the other kind: start on the boundary and step into the tail.
        direction = np.linalg.lstsq(root, pencil, rcond=1e-12)[0]
        boundary = g[:, None] - posterior.margin * pencil
        g = onto_parabolas(boundary + steps - pencil * (deviates @ direction).T, pencil)
        start = np.linalg.norm(boundary[:, 0] - posterior.free) / np.linalg.norm(pencil)
        g = g + _tail_excess(float(start), float(posterior.dof), uniform) * pencil
    return g[:, side * discriminant(g) > 0]


def _tail_excess(start: float, dof: float, uniform: Floats) -> Floats:
    """By how much draws from a t distribution, cut off below `start`, exceed it."""
    if dof > 200:
        return -special.ndtri_exp(np.log1p(-uniform) + special.log_ndtr(-start)) - start
    return -special.stdtrit(dof, (1 - uniform) * special.stdtr(dof, -start)) - start
