"""napari. Each folder imports only from those before it: state, layers, tools, docks, plugin."""
