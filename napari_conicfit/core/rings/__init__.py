"""Rings as one pattern: their joint fit, and the line through their orders."""
