"""Spheres and ellipsoids in a volume. `steps` lists what is done, in order.

Lengths here are in widths of a voxel, along every axis, so that a sphere is round.
"""
