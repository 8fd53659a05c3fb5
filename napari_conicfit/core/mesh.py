"""Shading as triangles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .compiled import Array, Floats


class Mesh(NamedTuple):
    """Triangles that do not overlap. Each strip has its own vertices, all of one σ level."""

    vertices: Floats  # (V, 2), in world units.
    faces: Array  # (F, 3)
    levels: Floats  # (V,)

    @classmethod
    def join(cls, meshes: Sequence["Mesh"]) -> "Mesh":
        meshes = [cls(np.empty((0, 2)), np.empty((0, 3), dtype=np.int64), np.empty(0)), *meshes]
        offsets = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes[:-1]])
        return cls(
            np.concatenate([mesh.vertices for mesh in meshes]),
            np.concatenate([m.faces + offset for m, offset in zip(meshes, offsets, strict=True)]),
            np.concatenate([mesh.levels for mesh in meshes]),
        )

    @classmethod
    def strip(cls, one_side: Floats, other_side: Floats, levels: Floats, joined: Array) -> "Mesh":
        """The quadrilaterals between n pairs of points, wherever pair i is `joined` to i + 1."""
        used = np.r_[joined, False] | np.r_[False, joined]
        first = 2 * (np.cumsum(used)[:-1][joined] - 1)
        faces = (first[:, None] + np.array([0, 1, 2, 1, 3, 2])).reshape(-1, 3)
        vertices = np.stack([one_side[used], other_side[used]], axis=1).reshape(-1, 2)
        return cls(vertices, faces, np.repeat(levels[used], 2))
