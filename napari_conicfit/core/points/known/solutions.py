"""The posterior about the most likely conic of a constraint surface."""

import numpy as np

from ...compiled import Array, Floats
from ...geometry.kinds import ANY, CIRCLE, ELLIPSE, HYPERBOLA, PARABOLA
from ...kernel.layout import FITTED, SOLUTION, UNDETERMINED
from ...paper.parabola import discriminant
from ..likelihood import Likelihood, product
from ..posterior import truncate_to_kinds
from .descent import RIDGE, Linearised, Problem, linearise, normalised


def conditioned_solutions(
    code: int, problem: Problem, g: Floats, data: Likelihood, dof: Floats
) -> tuple[Array, Floats]:
    """The posteriors about the conics g, and their pencils, at an RMS gradient of 1."""
    frames, constraints, line = data.frames, problem.constraints, linearise(problem, g)
    size = np.sqrt(product(frames.metric, g))[:, None]
    root = _root(problem, line)
    g, root, pencils = g / size, root / size[..., None], line.pencils / size[..., None]
    across = np.eye(6) - g[..., None] * (frames.metric @ g[..., None]).mT
    root, pencils = across @ root, across @ pencils

    rows = np.zeros(len(g), SOLUTION)
    rows["kind"], rows["origin"], rows["scale"], rows["dof"] = (
        code,
        frames.origin,
        frames.scale,
        dof,
    )
    rows["mean"], rows["free"], rows["root"] = g, g, root
    rows["sigma"] = np.where(dof > 0, np.sqrt(problem.variance) * frames.scale, np.inf)
    size = np.einsum("bii->b", problem.quadratic.scatter)
    loose = ~(RIDGE * size * np.einsum("bii->b", line.inverse) < 0.1)  # Only the ridge holds it.
    rows["status"] = np.where(loose | ~np.isfinite(root).all(axis=(1, 2)), UNDETERMINED, FITTED)
    if code == PARABOLA:
        rows["pencil"] = pencils[..., list(constraints.values).index("eccentricity")]
    elif constraints.meets_parabolas:
        truncate_to_kinds(rows, frames)
        rows["mean"] = normalised(constraints.snap(rows["mean"]), frames.metric)
    else:  # The kind is certain, but its measures still diverge where the discriminant vanishes.
        change = 4 * (g[:, :1] * root[:, 2] + g[:, 2:3] * root[:, 0]) - 2 * g[:, 1:2] * root[:, 1]
        rows["margin"] = (
            np.abs(discriminant(g.T)) / np.linalg.norm(change, axis=1) * (1 + (code == CIRCLE))
        )
        rows["separation"] = np.copysign(np.inf, discriminant(g.T))
        if code == ANY:
            rows["kind"] = np.where(constraints.side > 0, ELLIPSE, HYPERBOLA)
    return rows, pencils


def _root(problem: Problem, line: Linearised) -> Floats:
    """That of variance·Y S Y, from the points, and Σ (pencil·error)(pencil·error)ᵀ, from priors."""
    values, vectors = np.linalg.eigh(problem.quadratic.scatter)
    points = line.inverse @ (vectors * np.sqrt(values.clip(0) * problem.variance[:, None])[:, None])
    both = np.concatenate([points, line.pencils * problem.constraints.deviations[:, None]], axis=2)
    return np.asarray(np.linalg.qr(both.mT, mode="r")).mT
