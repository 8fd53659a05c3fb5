"""The general fit of `core.scatter`, written out for conics and compiled.

`driver` runs the steps in order: `frame`, `moments`, `eigen`, `weights`, `core.correlation` and
`kind`. The tests hold it to the general fit.
"""
