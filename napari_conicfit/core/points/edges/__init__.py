"""Fits of `EdgePoints`, whose errors lie along their normals and may run along the curve."""
