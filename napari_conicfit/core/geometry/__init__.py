"""A conic with no errors: its measures, its outline and the nearest point on it."""
