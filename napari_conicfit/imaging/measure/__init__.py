"""From a rough curve to sub-pixel edge points, and a fit whose error bars are true.

In order: `span` and `curve` lay nodes along a seed, and `capture` pulls them onto the edge.
`refine` then iterates: `rivals` and `sectors` share out the pixels, `profile` compares them with a
blurred edge, `screening` and `gaps` drop the sectors that do not show it, and `joint` solves for
the conic, with `flanks` to pin the levels. `scatter` checks the errors against the residuals.
"""

from ..outline import RoughOutline
from .records import measure

__all__ = ["RoughOutline", "measure"]
