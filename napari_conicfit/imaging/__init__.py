"""Pixels to edge points to fits: finding curves, locating edges, rings and stacks."""
