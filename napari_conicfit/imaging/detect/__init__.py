"""Rough curves for the measurement to start from: with no hint, from labels, or near clicks."""
