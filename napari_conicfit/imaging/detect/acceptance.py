"""Why an outline is accepted: it passes one test, and has odds of more than even.

The test is of significance: would noise give such an outline? The odds are those of an object
against things that are no noise either, such as letters, corners and gaps. Their logarithm is a
weighted sum of `terms`, all from the pixels on and beside the outline. Other outlines enter
gradually: fellows nearby move the weights from those for a lone outline to those for one among
many, and a raft of twins adds to the odds. It takes from them to be a spot on another object, or to
lie alone beside larger and clearer ones, as dust does. A faint marking on another object gains
nothing from its fellows.

The weights were fitted to labelled and simulated pictures. `benchmarks.finding_terms` shows what
each is worth.
"""

import numpy as np
from scipy.special import expit

from ...core.compiled import Array, Floats
from .candidates import contrast_of, ellipses_of, faintness, jitter
from .likeness import Company, company
from .nesting import enclosure
from .selection import select

#: For an outline that is alone; for one among many fellows; and before its fellows are known.
WEIGHTS = {
    "constant": (-21.9, -6.2, -11.3),
    "share": (13.6, 13.6, 8.0),
    "exactness": (2.5, 0.8, 1.0),
    "size": (1.1, 1.1, 1.0),
    "clutter": (-1.6, -1.6, -1.1),
    "kinks": (-3.1, -3.1, -4.5),
    "corners": (-53.8, -53.8, -55.0),
    "hollow": (-13.6, -13.6, -8.0),
    "flank": (-8.3, -8.3, 0.0),
    "wall": (0.0, 11.3, 0.0),
    "clarity": (-2.1, -2.1, 0.0),
}
#: For one in a raft of twins; alone beside larger or clearer objects; and as a spot on one.
SETTINGS = {"raft": 12.3, "outshone": -1.9, "spot": -6.1}
#: The log odds that a user's word is worth.
POINTED = 4.0

_HOPELESS = -8.0
# The log odds under which a row is marked as uncertain; and those for one that is alone in clutter,
# as a round letter is.
_SURE = 1.0, 5.0
_LARGE = 55.0  # Pixels. Beyond this, size alone says no more for an outline.
_FELLOWS = 2.5  # So many take the weights half of the way.
_RAFT = 1.0, 1.8  # Twins. Lettering and texture seldom give one; spheres that touch, two or more.
_MOTTLED = 0.15, 0.4  # Fellows of the other sign, for each of its own: from a raft to a texture.
_FALSE_ALARMS, _SIDE = 0.05, 300  # So many, in each square of noise with this side.
_WIDEST_NOISE = 2.0  # Steps. The edges of white noise are narrower.


def terms(c: Array) -> dict[str, Floats]:
    """What is weighed of each candidate. What the pixels' noise explains is left out."""
    radius, noise, softness = c["radius"], faintness(c), c["width"] / c["radius"]
    section, scale = c["section"].T, c["polarity"] / contrast_of(c)
    depth, middle = scale * (section[1] - section[-1]), (section[3] + section[4]) / 2
    hollow = np.nan_to_num(1 - depth).clip(0, 1) * (1 - 0.1 / softness).clip(0)
    return {
        "constant": np.ones(len(c)),
        "share": _share(c),
        "exactness": _exactness(c),
        "size": np.log(radius.clip(None, _LARGE)),
        "clutter": np.log(_clutter(c) + 0.02),
        "kinks": _beyond(c["kinks"], 2.5 * noise),
        "corners": _beyond(c["square"], jitter(c)) / radius,
        # A small outline with no other level within it, in clutter, is a letter or a knot of lines.
        "hollow": hollow * np.interp(_clutter(c), (0.02, 0.05), (0.3, 1)),
        # If the brightness goes on rising within, it is a contour on the flank of something else.
        "flank": np.nan_to_num(np.tanh(scale * (section[2] - middle) / 2)),
        # If it comes back further out, the outline has a wall of its own, which no gap has.
        "wall": np.nan_to_num(np.tanh(scale * (c["beyond"] - middle) / 2)),
        # The clearer it is, the less may its faults be put down to noise.
        "clarity": _clarity(c),
    }


def _share(c: Array) -> Floats:
    """A stretch outside the frame counts partly against it."""
    return _share_in_view(c) - 0.6 * (1 - c["visible"]) ** 2 - _swell(c)


def _share_in_view(c: Array) -> Floats:
    return c["share"] / np.sqrt(c["visible"].clip(0.4))


def _swell(c: Array) -> Floats:
    """A soft hill must show its foot, or it is a swell of the light."""
    return 6 * (c["width"] / c["radius"] - 0.25).clip(0, 0.2) * (1 - c["foot"])


def _clutter(c: Array) -> Floats:
    return _beyond(c["clutter"], 0.9 * faintness(c))


def _exactness(c: Array) -> Floats:
    """Neither sampling nor a wide blur lets an edge show that it is exact."""
    least = np.maximum(0.05 * c["step"], 0.1 * (c["width"] - c["step"]))
    return np.log(c["radius"] / np.hypot(_beyond(c["scatter"], jitter(c)), least))


def _clarity(c: Array) -> Floats:
    return np.tanh(significance(c) / 30)


def _beyond(total: Floats, part: Floats) -> Floats:
    return np.sqrt((total**2 - part**2).clip(0))


def log_chance(c: Array, trust: Floats | float) -> Floats:
    """−n·ν·ln(1 + (z − 1.5)²/ν)/2: the log probability that noise gives one such outline.

    z is its slope over that of the texture beside it, which on the crests of noise reaches 1.5.
    With a `trust` of 1 that texture is other objects, and only the pixels' noise counts.

    Noise is correlated over the width w of the edges that it makes, so the outline holds
    n = length/3.5w independent samples. Texture may make edges as wide as this one, but white noise
    only narrow ones; each counts by its variance. The tail is Student's, since the noise is known
    only from the ν = 3n samples beside.
    """
    noise = c["texture"] * (c["noise"] / c["texture"]) ** trust
    white = (c["noise"] / noise) ** 2
    width = white * np.minimum(c["width"], _WIDEST_NOISE * c["step"]) + (1 - white) * c["width"]
    samples = 2 * np.pi * c["mean"] * c["share"] / (3.5 * width)
    excess = (c["strength"] / noise - 1.5).clip(0)
    return -1.5 * samples**2 * np.log1p(excess**2 / (3 * samples))


def significance(c: Array, trust: Floats | float = 0.0) -> Floats:
    """Positive where, of all the ellipses that might be tried, none would do as well by chance.

    There is one for each centre, and (a + b)⁴ choices of shape and of the stretch that is seen. As
    far as such an object is to be expected, by `trust` from 0 to 1, there is no such choice.
    """
    tries = 2 * np.log(_SIDE / c["step"]).clip(0) + 4 * np.log(2 * c["mean"] / c["step"])
    return np.log(_FALSE_ALARMS) - (1 - trust) * tries - log_chance(c, trust)


def hopeful(c: Array) -> Array:
    """Those that might pass, with the three sums of their terms."""
    found, ellipses = terms(c), ellipses_of(c)
    sums = np.array(list(WEIGHTS.values())).T @ np.array([found[name] for name in WEIGHTS])
    c["alone"], c["among"], c["prior"] = sums
    # The longer it is, the less an arc says of the rest.
    least = (0.23 + 0.06 * ellipses.major / ellipses.minor).clip(None, 0.7)
    enough = c["share"] - _swell(c) > least * np.sqrt(c["visible"].clip(0.3))
    return c[enough & (c["prior"] > _HOPELESS) & (significance(c, 1.0) > 0)]


def preference(c: Array) -> Floats:
    """Of two that claim one edge: the likelier, exacter, clearer and smaller one."""
    exact = 1.5 * _share_in_view(c) * _exactness(c)
    # Part of a soft hill's outline fits many ellipses exactly, so there the fit of all is better.
    exact += 20 * c["lumpy"] * (c["width"] / c["radius"] - 0.3).clip(0, 0.1)
    # Noise is forgiven in the terms, which must not favour the level that has the most.
    clear = np.tanh(significance(c) / 8) - 25 * (faintness(c) - 0.1).clip(0)
    # Smoothing makes an exact ellipse of any part of an object. An edge that is far wider than its
    # level's step is as soft as any: noise has cut it short.
    softness = np.maximum(c["width"] / c["radius"], c["width"] / c["step"] - 2.8)
    sharp = -14 * softness.clip(0, 0.5) - _clarity(c)  # Smoothing also makes it clearer.
    return c["prior"] + exact + clear + sharp - 0.7 * np.log(c["radius"])


def judged(c: Array, line: int, favour: Floats | float = 0.0) -> Array:
    """The candidates that are selected, with their odds. `favour` adds to their preference."""
    rank = preference(c) + favour
    (fellows, significant, _), twins, crowd, outshone = _company(c, c[select(c, rank, bool(line))])
    among = fellows / (fellows + _FELLOWS)
    kept = select(c, rank + 2 * among + 4 * twins / (twins + 1), bool(line))
    c, among, raft = c[kept], among[kept], np.interp(twins[kept], _RAFT, (0, 1))
    spot, marking = enclosure(c, expit(2 * (c["prior"] + 4 * among - 1.2)))
    among, raft, significant = (1 - marking) * np.array([among, raft, significant[kept]])
    outshone = (1 - among) * (outshone / (crowd + 0.5))[kept]
    setting = {"raft": raft, "outshone": outshone, "spot": spot}
    c["odds"] = c["alone"] + among * (c["among"] - c["alone"])
    c["odds"] += sum(weight * setting[name] for name, weight in SETTINGS.items())
    c["trust"] = 1 - 0.7 / (0.7 + significant + 3 * raft)
    lone = np.interp(among, (0.45, 0.52), (1, 0)) * (1 - raft)
    c["sure"] = c["odds"] > np.interp(lone * _clutter(c), (0, 0.03), _SURE)
    return c


def _company(c: Array, models: Array) -> Company:
    """The models count as far as they are credible; significant too; and regular in shape."""
    credible, significant = expit(1.5 * models["prior"] - 1), expit(significance(models) / 2)
    regular = expit(10 * (models["share"] - models["kinks"] - 0.35))
    weights = credible * (0.15 + 0.85 * significant), credible * significant, regular
    found = company(c, models, np.array(weights))
    # A mottled texture has dark grains much like its bright ones. The gaps in a raft are unlike it.
    mirrored = c[some := found.twins > _RAFT[0] / 2]
    mirrored["polarity"], mirrored["section"] = -mirrored["polarity"], -mirrored["section"]
    ratio = company(mirrored, models, regular).alike[2] / found.alike[2, some]
    found.twins[some] *= np.interp(ratio, _MOTTLED, (1, 0))
    return found


def accepted(c: Array, pointed: float = 0.0) -> Array:
    """Those of the judged that pass, with a user's word from 0 to 1."""
    trust = np.maximum(c["trust"], 0.7 * pointed)
    return c[(c["odds"] + POINTED * pointed > 0) & (significance(c, trust) > 0)]
