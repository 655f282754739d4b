"""Measures taken on triangles alone, with trimesh."""

import numpy as np
import trimesh


def mesh_of(scene):
    return trimesh.Trimesh(*scene.triangles(), process=False)


def crossings(mesh, origin, way):
    """The signed distances at which a line meets the triangles."""
    a, b, c = mesh.triangles.transpose(1, 0, 2)
    matrices = np.stack([b - a, c - a, -np.broadcast_to(way, a.shape)], axis=2)
    solid = abs(np.linalg.det(matrices)) > 1e-18
    u, v, distance = np.linalg.solve(matrices[solid], (origin - a)[solid, :, None])[:, :, 0].T
    return distance[(u >= 0) & (v >= 0) & (u + v <= 1)]


def chord(mesh, origin, way):
    found = crossings(mesh, np.asarray(origin) + 1e-9, np.asarray(way, float))
    return found[found > 0].min() - found[found < 0].max()


def penetration(one, other):
    """How deep the vertices of one mesh lie under the nearest tangent plane of the other."""
    from scipy.spatial import cKDTree

    distances, nearest = cKDTree(other.vertices).query(one.vertices)
    depths = ((other.vertices[nearest] - one.vertices) * other.vertex_normals[nearest]).sum(axis=1)
    return depths[distances < distances.min() + 0.1 * other.scale].max()
