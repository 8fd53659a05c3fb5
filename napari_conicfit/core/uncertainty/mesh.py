"""Shading as triangles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiled import Array, Floats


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
    def strips(cls, edges: Floats, levels: Floats, joined: Array) -> "Mesh":
        """The k strips between k + 1 `edges` of n points each, which have `levels` (k, n).

        `joined`, (k, n − 1), says whether a strip runs on from each point to the next.
        """
        used = np.zeros(levels.shape, dtype=bool)
        used[:, 1:] = joined
        used[:, :-1] |= joined
        first = 2 * (np.cumsum(used).reshape(used.shape)[:, :-1][joined] - 1)
        faces = (first[:, None] + np.array([0, 1, 2, 1, 3, 2])).reshape(-1, 3)
        vertices = np.concatenate([edges[:-1], edges[1:]], axis=2).reshape(-1, 4)[used.ravel()]
        return cls(vertices.reshape(-1, 2), faces, np.repeat(levels[used], 2))
