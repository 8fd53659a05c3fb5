"""The encoding of brightness that an ICC profile declares, from its tone curve (ICC.1:2022)."""

import struct

import numpy as np

from ...core.compiled import Floats
from ...imaging.encodings import decoded

_LEVELS = np.linspace(0.1, 0.9, 9)
_TAG_TABLE = 128


def profile_gamma(profile: bytes | None) -> float | str | None:
    """ "srgb", or the nearest power; None if the profile is linear, or has no curve."""
    try:
        light = _tone_curve(profile or b"")
    except (struct.error, IndexError, KeyError, ValueError, ZeroDivisionError):
        return None
    if np.allclose(light, decoded(_LEVELS, "srgb"), rtol=0.02, atol=1e-4):
        return "srgb"
    power = round(float(np.log(light[2:].clip(1e-9)).sum() / np.log(_LEVELS[2:]).sum()), 2)
    return power if abs(power - 1) > 0.02 and 0.1 <= power <= 10 else None


def _tone_curve(profile: bytes) -> Floats:
    """The light at each of `_LEVELS`, in grey or in green."""
    (count,) = struct.unpack_from(">I", profile, _TAG_TABLE)
    entries = struct.iter_unpack(">4sI4x", profile[_TAG_TABLE + 4 :][: 12 * count])
    places = dict(entries)
    curve = profile[places.get(b"kTRC") or places[b"gTRC"] :]
    if curve.startswith(b"curv"):
        table = np.frombuffer(curve, ">u2", int.from_bytes(curve[8:12]), 12)
        if len(table) < 2:
            return _LEVELS ** (table[0] / 256 if len(table) else 1.0)
        return np.interp(_LEVELS, np.linspace(0, 1, len(table)), table / 65535)
    given = {0: 1, 1: 3, 2: 4, 3: 5, 4: 7}[int.from_bytes(curve[8:10])]
    values = np.array([1.0, 1, 0, 0, 0, 0, 0])
    values[:given] = np.frombuffer(curve, ">i4", given, 12) / 65536
    power, gain, offset, slope, knee = values[:5]
    return np.where(knee <= _LEVELS, (gain * _LEVELS + offset).clip(0) ** power, slope * _LEVELS)
