"""Point files, image files, tables and saved results."""
