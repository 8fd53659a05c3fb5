"""Which points belong to the curve, when some do not."""
