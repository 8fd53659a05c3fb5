"""How brightness runs across an outline: one file for each profile, and the choice among them.

To add a profile, write its file, with a `Profile` and a tuple of its `FORMS`, and list it here.
"""

import numpy as np

from . import ball, band, halo, relief, shell, spot, step
from .profile import Profile

_FILES = (step, ball, shell, band, halo, relief, spot)

#: Every form of every profile. Each profile's plainest comes first.
FORMS: tuple[Profile, ...] = (*(form for file in _FILES for form in file.FORMS), *step.ENCODED)
PROFILES: dict[str, Profile] = {file.FORMS[0].name: file.FORMS[0] for file in _FILES}
BLURRED = np.array([form.blurred for form in FORMS])
GAINS = np.array([form.gain for form in FORMS])
CHOICES = ("auto", *PROFILES)
