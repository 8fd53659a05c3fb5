"""Figures, drawn with matplotlib from arrays and the core's records."""
