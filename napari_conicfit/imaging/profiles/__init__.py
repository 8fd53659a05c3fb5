"""How brightness runs across an outline: the list of profiles, each a sum of a few densities.

All the terms of a sum share one outline. The first is its main part, which gives it its name.
"""

from dataclasses import dataclass
from math import log

from .densities import CHORD, CUBE, DISC, ENCODED, ENCODED_HOLE, SHELL, SPOT, SQUARE

#: What the outline of each profile is, in words for the user.
PROFILES = {
    "step": "a step in brightness",
    "ball": "the rim of a solid ball",
    "shell": "the middle of a membrane",
    "band": "the middle of a line",
    "halo": "the step under a halo",
    "relief": "the rim of a relief",
    "spot": "the 1/e² contour of a spot",
}
CHOICES = ("auto", *PROFILES)
#: These need an ellipse, and cannot follow an open curve.
SOLIDS = ("ball", "shell", "spot")


@dataclass(frozen=True)
class Term:
    """A density, or the main part if `density` is None, as `seen` in some way.

    Its amplitude, over that of the main part, should lie between `least` and `most`. Otherwise the
    sum would only mimic another profile.
    """

    density: int | None
    seen: str = ""
    least: float = -1.0
    most: float = 1.0


@dataclass(frozen=True)
class Profile:
    """A sum, with the `further` terms that it may gain if the pixels demand them.

    `surprise` is −2 ln of its prior odds against a plain step. `shape` is the usual value of its
    one nonlinear parameter, the spread of that, and its least and greatest value.
    """

    name: str
    terms: tuple[Term, ...]
    further: tuple[Term, ...] = ()
    surprise: float = 4.0
    shape: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)


#: The surprise of each further term: prior odds of 1 to 12.
UNUSUAL = 5.0

# Diffraction gives the blur wings, and defocus a flat top. Light can be spread, but not drawn in.
_OPTICS = (
    Term(None, "wing", -0.4, 0.6),
    Term(None, "diffraction", -0.1, 0.6),
    Term(None, "defocus", -1, 2),
)
_THICK = (Term(SQUARE, "", -1.5, 1.5), Term(CUBE, "", -1.5, 1.5))
_SIDES = Term(DISC, "sides", -1.1, 1.1)  # A line stands out from both, more than an overshoot.
_SAG = Term(SQUARE, "", -0.8, 0.3)
_WIDTH = (0.25, 0.6, 0.005, 5.5)  # See `densities.band_parts`.
_GAMMA = (3.0, 3.0, 0.5, 6.0)  # The logarithm of the ratio of the two levels.


def _layered(seen: str, least: float, most: float) -> Profile:
    """A step, a part of which fades exponentially on one side. Less is a wing of the blur.

    Its shape is the logarithm of the layer's length, in blurs.
    """
    terms = Term(DISC), Term(DISC, seen, least, most)
    return Profile("step", terms, _OPTICS, 3 * UNUSUAL, (log(2.5), 0.7, 0.0, log(8)))


#: The sums from which the choice starts.
SUMS = {
    "step": Profile("step", (Term(DISC),), (Term(CHORD, "", -0.25, 1), *_OPTICS, _SAG), 0.0),
    "rimmed step": _layered("inner layer", -0.8, -0.15),
    "skirted step": _layered("outer layer", 0.17, 0.5),
    "shadowed step": _layered("outer layer", -0.5, -0.12),
    "ball": Profile("ball", (Term(CHORD),), (*_THICK, *_OPTICS)),
    "darkened limb": Profile(
        "ball", (Term(CHORD), Term(DISC, "", 0, 1)), (*_THICK, *_OPTICS), 4 + UNUSUAL
    ),
    "absorbing ball": Profile(
        "ball", (Term(CHORD), Term(CHORD, "absorption", 0, 1.2)), (_THICK[1], *_OPTICS), 4 + UNUSUAL
    ),
    "shell": Profile("shell", (Term(SHELL),), (Term(DISC, "", -0.15, 0.3), *_OPTICS)),
    "filled shell": Profile(
        "shell", (Term(SHELL), Term(CHORD, "", 0, 1.3)), _OPTICS, 4 + 2 * UNUSUAL
    ),
    "thick shell": Profile("shell", (Term(CHORD, "line"),), (), 4 + UNUSUAL, _WIDTH),
    "band": Profile("band", (Term(DISC, "line"), _SIDES), _OPTICS, shape=_WIDTH),
    "defocused line": Profile(
        "band", (Term(DISC, "defocused line"), _SIDES), (), UNUSUAL, (0.05, 0.2, 0.005, 1.0)
    ),
    "halo": Profile(
        "halo",
        (Term(DISC), Term(DISC, "halo", -1.2, -0.1)),
        _OPTICS[2:],
        shape=(log(4), 1.0, log(1.6), log(20)),
    ),
    "relief": Profile("relief", (Term(CHORD, "slope"),), _OPTICS),
    "flat relief": Profile("relief", (Term(DISC, "slope"),), _OPTICS),
    "spot": Profile("spot", (Term(SPOT),), (), 2.0),
    # These only ever testify against a plain step: an encoding needs the user's word.
    "encoded disc": Profile("gamma-encoded step", (Term(ENCODED),), (), 3 * UNUSUAL, _GAMMA),
    "encoded hole": Profile("gamma-encoded step", (Term(ENCODED_HOLE),), (), 3 * UNUSUAL, _GAMMA),
}
