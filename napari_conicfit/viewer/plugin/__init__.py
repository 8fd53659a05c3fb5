"""What napari itself calls: readers and samples."""
