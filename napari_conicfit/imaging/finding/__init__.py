"""Rough curves for the measurement to start from: found with no hint, from labels, or near clicks."""
