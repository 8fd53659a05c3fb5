"""The curves, shading and centres of a result, as napari layers."""
