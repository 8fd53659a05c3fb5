"""What users hold: fits, with their tables, files and plots."""
