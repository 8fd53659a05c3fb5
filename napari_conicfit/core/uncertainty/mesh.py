"""Shading as triangles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiled import Array, Floats

#: A band that reaches this far from its curve, in RMS radii of the points, is as wide as the
#: object itself and says nothing. It has faded out by then, having begun to half way there.
WIDEST = 0.6


def fading(reach: Floats, widest: float) -> Floats:
    """The opacity, from 1 to 0, of shading that reaches so far."""
    return np.clip(2 - 2 * reach / widest, 0, 1).round(6)


class Contour(NamedTuple):
    """A polyline in pixels, and one standard error across it at each point."""

    points: Floats
    errors: Floats


class Mesh(NamedTuple):
    """Triangles that do not overlap. Each strip has its own vertices, all of one σ level."""

    vertices: Floats  # (V, 2), in world units.
    faces: Array  # (F, 3)
    levels: Floats  # (V,)
    opacity: Floats  # (V,), under 1 where the shading fades.

    @classmethod
    def join(cls, meshes: Sequence["Mesh"]) -> "Mesh":
        if len(meshes) == 1:
            return meshes[0]
        meshes = [mesh for mesh in meshes if len(mesh.vertices)] or [
            cls(np.empty((0, 2)), np.empty((0, 3), int), np.empty(0), np.empty(0))
        ]
        offsets = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes[:-1]])
        return cls(
            np.concatenate([mesh.vertices for mesh in meshes]),
            np.concatenate([m.faces + offset for m, offset in zip(meshes, offsets, strict=True)]),
            np.concatenate([mesh.levels for mesh in meshes]),
            np.concatenate([mesh.opacity for mesh in meshes]),
        )

    @classmethod
    def strips(cls, edges: Floats, levels: Floats, opacity: Floats, seen: Array) -> "Mesh":
        """The k strips between k + 1 `edges` of n points each, which have these k `levels`.

        They run where their `opacity`, (k, n), is not zero, between points that are `seen`, (n,).
        """
        joined = (opacity[:, 1:] + opacity[:, :-1] > 0) & seen[1:] & seen[:-1]
        used = np.zeros(opacity.shape, dtype=bool)
        used[:, 1:] = joined
        used[:, :-1] |= joined
        first = 2 * (np.cumsum(used).reshape(used.shape)[:, :-1][joined] - 1)
        faces = (first[:, None] + np.array([0, 1, 2, 1, 3, 2])).reshape(-1, 3)
        vertices = np.concatenate([edges[:-1], edges[1:]], axis=2)[used]
        levels = np.repeat(levels, 2 * used.sum(axis=1))
        return cls(
            vertices.reshape(-1, edges.shape[-1]), faces, levels, np.repeat(opacity[used], 2)
        )
