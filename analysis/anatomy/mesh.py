"""A surface of triangles."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from synchroscope.analysis.arrays import Array

Hemisphere = Literal["left", "right"]
HEMISPHERES: tuple[Hemisphere, ...] = ("left", "right")


@dataclass(frozen=True)
class Mesh:
    vertices: Array  # (vertices, 3) in mm, towards the right, the front and the top
    triangles: Array  # (triangles, 3), as indices of vertices

    def moved(self, affine: Array) -> "Mesh":
        return Mesh(self.vertices @ affine[:3, :3].T + affine[:3, 3], self.triangles)

    def normals(self) -> Array:
        """(vertices, 3) of unit length, pointing outwards whichever way the triangles wind."""
        first, second, third = self.vertices[self.triangles].transpose(1, 0, 2)
        of_triangles = np.cross(second - first, third - first)
        signed_volume = np.sum((first - self.vertices.mean(axis=0)) * of_triangles)
        sums = np.zeros(self.vertices.shape)
        np.add.at(sums, self.triangles, of_triangles[:, None] * (1 if signed_volume >= 0 else -1))
        return np.asarray(sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-12))

    def _merged(self, cube: float) -> "Mesh":
        """The vertices in each cube of this side become one."""
        corners = ((self.vertices - self.vertices.min(axis=0)) // cube).astype(np.int64)
        cubes = np.ravel_multi_index(tuple(corners.T), tuple(corners.max(axis=0) + 1))
        _, merged_into, counts = np.unique(cubes, return_inverse=True, return_counts=True)
        vertices = np.column_stack([np.bincount(merged_into, axis) / counts for axis in self.vertices.T])
        triangles = merged_into[self.triangles]
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
        return Mesh(vertices, triangles[np.unique(np.sort(triangles), axis=0, return_index=True)[1]])

    def simplified(self, most_triangles: int) -> "Mesh":
        mesh, cube = self, np.ptp(self.vertices, axis=0).max() / np.sqrt(most_triangles)
        while len(mesh.triangles) > most_triangles:
            mesh = self._merged(cube)
            cube *= max(np.sqrt(len(mesh.triangles) / most_triangles), 1.05)
        return mesh
