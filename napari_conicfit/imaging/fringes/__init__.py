"""Two-beam fringes as one polynomial phase.

`starts` proposes small regions, `growth` spreads each over all that it explains, and `aperture`
outlines the best. `measure` then fits the `model` to every pixel in that, and finds the errors.
"""
