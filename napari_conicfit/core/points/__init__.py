"""From users' points to records, with all that the paper leaves out.

`fit` checks the input, `batch` runs the steps, and `solve` calls the kernel. The folders add
outliers, known measures and edge points.
"""
