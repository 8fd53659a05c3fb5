"""The buttons that act on a result."""
