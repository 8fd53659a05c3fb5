"""`Contents` lives in `saved`."""

from .saved import Contents

__all__ = ["Contents"]
