"""Fringe and diffraction patterns: finding a pattern, and the edge points of its rings."""
