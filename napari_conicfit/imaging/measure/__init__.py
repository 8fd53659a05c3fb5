"""Rough outlines and their pixels, to edge points that are good to a fraction of a pixel."""

from .steps import measure_edges

__all__ = ["measure_edges"]
