"""One file for each dock. They are built of `base`, `tabs`, `actions` and `widgets`."""
