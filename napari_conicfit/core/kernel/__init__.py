"""The algorithm of `core.paper`, written out for conics and compiled. The tests hold it to that.

`driver` runs the steps in order: `frame`, `moments` (2.6, 2.32a), `eigen` (2.11, 2.27), `weights`
(2.44), `correlation`, and then `boundary`, `parabola` (4.3) and `kind` (4.9).
"""
