"""One weighted fit, from the sums to the coefficients and the root of their covariance."""

from ..compiled import Floats, internal
from .eigen import covariance_root, expand, sandwich, smallest_solution
from .layout import Struct
from .moments import linearise_constraint, remove_curvature, restrict, sum_constraint, sum_scatter


@internal
def weighted_fit(
    u: Floats,
    v: Floats,
    w: Floats,
    relative: Floats,
    correction: float,
    linearise: float,
    work: Struct,
    g: Floats,
) -> float:
    """Fill g with the solution, corrected for curvature with σ² = correction·λ₀, and return λ₀.

    With equal noise the correction is g₆ += σ²(g₁ + g₃). Unequal noise needs σ² before the
    solution, and so a second pass. With `linearise`, the constraint is taken about the g given.
    """
    work.corrected = 0.0
    for again in (False, True):
        sum_scatter(u, v, w, work.scatter)
        sum_constraint(u, v, w, relative, work)
        if again:
            remove_curvature(work.scatter, work.noise, work.corrected)
        if linearise:
            linearise_constraint(g, work)
        if work.restricted:
            restrict(work.scatter, 1.0, work)
            restrict(work.constraint, 0.0, work)
        smallest = smallest_solution(work, g)
        if work.restricted:
            expand(work.basis, g)
        if not again:
            work.corrected = correction * smallest
        if not len(relative):
            g[5] += work.corrected * (g[0] + g[2])
        if not len(relative) or not work.corrected > 0:
            break
    return smallest


@internal
def finish_root(work: Struct, smallest: float, unweighted: bool, equal: bool, root: Floats) -> None:
    """Fill `root` for the last `weighted_fit`, with σ²/N taken as 1."""
    covariance_root(work, smallest, root)
    if unweighted:
        sandwich(work, work.middle, root)
    for k in range(6):
        if work.restricted:
            expand(work.basis, root[:, k])
        if equal:
            root[5, k] += work.corrected * (root[0, k] + root[2, k])


@internal
def scale_root(root: Floats, factor: float) -> None:
    for i in range(6):
        for k in range(6):
            root[i, k] *= factor
