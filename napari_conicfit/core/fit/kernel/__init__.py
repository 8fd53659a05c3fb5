"""The general fit of `fit.scatter`, written out for conics and compiled.

`driver` runs the steps in order: `frame`, `moments`, `eigen`, `weights`, `fit.correlation` and
`kind`. The tests hold it to the general fit.
"""
