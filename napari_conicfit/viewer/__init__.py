"""Fits as napari layers, the docks and the sample data."""
