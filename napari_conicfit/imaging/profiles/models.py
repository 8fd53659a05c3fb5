"""A sum of densities as the compiled steps take it: a record, and a list of taps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...core.compiled import Array, Floats
from ..records import FIT, MODEL, TAP, TERMS
from . import SUMS, UNUSUAL, Profile, Term
from .densities import CHORD, CUBE, DISC, SPOT, SQUARE

# Wider blurs, each with its share. The rings of an Airy pattern average to the second.
_WIDER = {"wing": ((2.5, 1.0),), "diffraction": ((5.3, 0.84), (16.0, 0.16))}
# What a chord h loses if it absorbs as (1 − exp(−2h))/2, in powers of h.
_DEPTHS = np.linspace(0, 1, 17)
_ABSORBED = np.linalg.pinv(_DEPTHS[:, None] ** [1, 2, 3]) @ (-np.expm1(-2 * _DEPTHS) / 2 - _DEPTHS)
# An exponential as four Gaussians: the share, mean and variance of its parts, cut at 0.4, 1.2, 2.6.
_LAYER = np.array(
    [(0.330, 0.369, 0.227, 0.074), (0.187, 0.747, 1.742, 3.6), (0.013, 0.052, 0.148, 1.0)]
)
_STRIDE = 0.15  # Of the blur, for the difference that gives a relief's slope.
# A disc with a soft rim and a variance of 1, as strips across the normal at the nodes of
# Gauss–Chebyshev quadrature. A strip of half-length h has a variance of h²/3 along itself.
_RIM = 0.16
_ANGLES = np.pi * np.arange(1, 8) / 8
_PLACES, _HALVES = 2 * np.sqrt(1 - _RIM) * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True)
class Model:
    """One of `SUMS`, with those of its further terms that it has gained, by their indices.

    `usual` and `spread` are a population's prior: for ln blur, the shape, and each amplitude over
    the first.
    """

    start: str
    gained: tuple[int, ...] = ()
    usual: tuple[float, ...] = ()
    spread: tuple[float, ...] = ()

    @property
    def profile(self) -> Profile:
        return SUMS[self.start]

    @property
    def name(self) -> str:
        return self.profile.name

    @property
    def terms(self) -> list[Term]:
        return [*self.profile.terms, *(self.profile.further[j] for j in self.gained)]

    @property
    def untried(self) -> list[int]:
        return [j for j in range(len(self.profile.further)) if j not in self.gained]

    @property
    def blurred(self) -> bool:
        return self.profile.terms[0].density != SPOT

    @property
    def solid(self) -> bool:
        """Whether it needs an ellipse."""
        return any(term.density is not None and DISC != term.density <= SPOT for term in self.terms)

    @property
    def surprise(self) -> float:
        return self.profile.surprise + UNUSUAL * len(self.gained)

    @property
    def plain(self) -> bool:
        """Whether it is the simplest sum of its name."""
        return not self.gained and self.surprise < UNUSUAL

    @property
    def optical(self) -> bool:
        """Whether its blur is other than a Gaussian."""
        return any(term.density is None or "defocus" in term.seen for term in self.terms)

    @property
    def parameters(self) -> int:
        """How many it takes from each object, beside the size and the background."""
        return len(self.terms) + self.blurred + bool(self.profile.shape[1])

    def mimicry(self, ratios: Floats) -> Floats:
        """From 0 to 1: how far (B, terms) amplitudes over the first are from its own range."""
        least, most = np.array([(term.least, term.most) for term in self.terms]).T
        beyond = np.abs(2 * ratios[:, : len(least)] - least - most) / (most - least) - 1
        return beyond[:, 1:].max(axis=1, initial=0).clip(0, 1)


def packed(models: Sequence[Model], testing: bool = False) -> tuple[Array, Array]:
    """The taps and the records of these models. If `testing`, their further terms are tried too."""
    parts = [_packed(model.start, model.gained, testing) for model in models]
    taps = np.frombuffer(b"".join(each for each, _ in parts), TAP).copy()
    records = np.frombuffer(b"".join(each for _, each in parts), MODEL).copy()
    counts = records["stop"].copy()
    records["stop"] = np.cumsum(counts)
    records["start"] = records["stop"] - counts
    for record, model in zip(records, models, strict=True):
        record["usual"][: len(model.usual)] = model.usual
        record["spread"][: len(model.spread)] = model.spread
    return taps, records


def starting_fits(models: Sequence[Model], which: Array, sections: Array, blur: Floats) -> Array:
    """Fits of the models with the indices `which`, to those sections, from such a blur, or
    half-way from that to their population's.
    """
    fits = np.zeros(len(which), FIT)
    fits["model"], fits["section"], fits["blur"] = which, sections, blur
    shapes = [model.usual[1] if model.usual else model.profile.shape[0] for model in models]
    fits["shape"] = np.array(shapes)[which]
    usual = np.array([model.usual[0] if model.usual else np.nan for model in models])[which]
    fits["blur"] = np.where(np.isnan(usual), blur, np.sqrt(blur * np.exp(usual)))
    return fits


@cache
def _packed(start: str, gained: tuple[int, ...], testing: bool) -> tuple[bytes, bytes]:
    model = Model(start, gained)
    terms = model.terms + [model.profile.further[j] for j in model.untried if testing]
    assert len(terms) <= TERMS
    main = _taps(terms[0], np.zeros(0, TAP))
    parts = [_taps(term, main) for term in terms]
    taps = np.concatenate(parts).astype(TAP)
    taps["term"] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    record = np.zeros((), MODEL)
    record["stop"], record["terms"], record["active"] = len(taps), len(terms), len(model.terms)
    record["blurred"], record["banded"] = model.blurred, taps["ring"].any()
    record["relief"], record["solid"] = model.name == "relief", model.solid
    record["usual"][1], record["spread"][1], *limits = model.profile.shape
    record["least_shape"], record["most_shape"] = limits
    return taps.tobytes(), record.tobytes()


def _taps(term: Term, main: Array) -> Array:
    if term.density is None:  # The change in the main part, if the blur were of another shape.
        other = _defocused(main) if term.seen == "defocus" else _widened(main, _WIDER[term.seen])
        taps = np.concatenate([other, main])
        taps["weight"][len(other) :] *= -1
        return taps
    if term.seen == "absorption":
        taps = np.repeat(main, len(_ABSORBED))
        taps["density"], taps["weight"] = (CHORD, SQUARE, CUBE), _ABSORBED
        return taps
    if term.seen in ("inner layer", "outer layer"):
        taps = np.repeat(main, _LAYER.shape[1])
        taps["weight"], taps["depth"], taps["spread"] = _LAYER
        taps["depth"] *= 1 if term.seen == "inner layer" else -1
        return taps
    taps = np.zeros(1 if term.seen in ("", "halo") else 2, TAP)
    taps["density"], taps["haloed"] = term.density, term.seen == "halo"
    taps["weight"] = taps["across"] = taps["along"] = 1.0
    if term.seen == "slope":
        taps["lean"], taps["weight"] = (-_STRIDE, _STRIDE), (0.5 / _STRIDE, -0.5 / _STRIDE)
    elif len(taps) == 2:
        taps["side"], taps["ring"] = (0.5, -0.5), term.seen != "sides"
        taps["weight"] = (0.5, 0.5) if term.seen == "sides" else (1.0, -1.0)
    return _defocused(taps) if term.seen == "defocused line" else taps


def _widened(taps: Array, blurs: tuple[tuple[float, float], ...]) -> Array:
    wider, (widths, shares) = np.repeat(taps, len(blurs)), np.tile(np.transpose(blurs), len(taps))
    wider["weight"] *= shares
    wider["across"] = wider["along"] = widths**2
    return wider


def _defocused(taps: Array) -> Array:
    strips, strip = np.repeat(taps, len(_ANGLES)), np.tile(np.arange(len(_ANGLES)), len(taps))
    strips["weight"] *= np.sin(_ANGLES[strip]) ** 2 / 4
    strips["shift"], strips["across"] = _PLACES[strip], _RIM
    strips["along"] = _RIM + _HALVES[strip] ** 2 / 3
    return strips
