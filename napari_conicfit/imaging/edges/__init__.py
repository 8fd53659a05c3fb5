"""From a rough curve to sub-pixel edge points, and a fit whose error bars are true."""

from .seed import Seed

__all__ = ["Seed"]
