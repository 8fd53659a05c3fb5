"""Fits with measures that are known beforehand, exactly or with an error."""
