"""Shapes of known form, each a function that is negative inside. None uses the product's surfaces."""

import numpy as np
import tifffile
import trimesh
from scipy import ndimage
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from skimage.measure import marching_cubes


def sac(bend=2.4, size=1.0):
    """A stomach-like sac around an arc, with a bulge and an oval section."""

    def inside(x, y, z):
        x, y, z = x / size, y / size, z / size
        radius = 3 / bend
        angle = np.arctan2(x, y + radius - 0.5)
        s, aside = angle / bend * 2, np.hypot(x, y + radius - 0.5) - radius
        width = 0.26 + 0.36 * np.exp(-(((s + 0.35) / 0.5) ** 2))
        return (np.hypot(aside, 1.2 * z) / width) ** 2 + np.minimum(abs(s), 2) ** 10 - 1

    return inside


def lobe(size=1.0):
    """A flattened, curved wedge with a squarish, wavy outline."""

    def inside(x, y, z):
        x, y, z = x / size, y / size, z / size
        outline = (abs(x / 1.5) ** 2.6 + abs(y) ** 2.6) ** (1 / 2.6)
        outline = outline / (1 + 0.07 * np.cos(3 * np.arctan2(y, x)))
        return outline**2 + ((z - 0.14 * x**2) / (0.27 - 0.07 * np.clip(x, -2, 2))) ** 2 - 1

    return inside


def limbs(generations, size=1.0):
    """The start, end and two radii of each limb of a tree that forks evenly."""
    found = []

    def grow(start, heading, side, length, radius, left):
        end = start + length * heading
        found.append((size * start, size * end, size * radius, size * 0.85 * radius))
        for sign, share in ((1, 0.78), (-1, 0.7)) if left else ():
            way = np.cos(0.7) * heading + sign * np.sin(0.7) * side
            grow(end, way, np.cross(heading, side), share * length, 0.72 * radius, left - 1)

    grow(
        np.array([0, 0, -1.4]), np.array([0, 0, 1.0]), np.array([1.0, 0, 0]), 1.1, 0.2, generations
    )
    return found


def tubes(rows):
    def inside(x, y, z):
        least = np.inf
        for start, end, first, last in rows:
            (a, b, c), (u, v, w) = (
                (x - start[0], y - start[1], z - start[2]),
                np.subtract(end, start),
            )
            s = np.clip((a * u + b * v + c * w) / (u * u + v * v + w * w), 0, 1)
            gap = np.sqrt((a - s * u) ** 2 + (b - s * v) ** 2 + (c - s * w) ** 2)
            least = np.minimum(least, gap - first - s * (last - first))
        return least

    return inside


def tree(generations=2, size=1.0):
    return tubes(limbs(generations, size))


def ring(x, y, z):
    return np.hypot(np.hypot(x, y) - 1, z) - 0.3


def sampled(inside, cells):
    """The values by x, y and z, from -2 to 2."""
    axes = (np.arange(-2, 2, cell, dtype=np.float32) for cell in np.resize(cells, 3))
    return inside(*np.meshgrid(*axes, indexing="ij", sparse=True))


def mesh(inside, cell=0.04, noise=0.0):
    vertices, faces, _, _ = marching_cubes(np.clip(sampled(inside, cell), -1, 1), 0)
    vertices = vertices.astype(float) * cell - 2
    vertices += np.random.default_rng(1).normal(0, noise, vertices.shape)
    return trimesh.Trimesh(vertices, faces, process=False)


def placement(seed, scale, offset):
    matrix = np.eye(4)
    matrix[:3, :3] = scale * Rotation.random(random_state=seed).as_matrix()
    matrix[:3, 3] = offset
    return matrix


def write_stack(path, inside, cells, roughness=0.0):
    """Write a segmented stack with its voxel's size. The shape lies 2 further along each axis."""
    mask = sampled(inside, cells) < 0
    if roughness:
        random = np.random.default_rng(2)
        rim = ndimage.binary_dilation(mask) & ~ndimage.binary_erosion(mask)
        mask ^= random.random(mask.shape) < np.where(rim, roughness, 0.0005)
    x, y, z = np.resize(cells, 3)
    described = {"spacing": z, "unit": "mm", "axes": "ZYX"}
    data = 255 * mask.T.astype(np.uint8)
    tifffile.imwrite(path, data, imagej=True, resolution=(1 / x, 1 / y), metadata=described)


def compared(drawn, inside, cell=0.04):
    """Overlap, volume ratio and mean distance over the diagonal, of a mesh against the true form."""
    true = mesh(inside, cell)
    gaps = []
    for one, other in ((true, drawn), (drawn, true)):
        points = trimesh.sample.sample_surface(one, 1500, seed=0)[0]
        near = other.triangles[cKDTree(other.triangles_center).query(points, 6)[1]].reshape(
            -1, 3, 3
        )
        nearest = trimesh.triangles.closest_point(1e3 * near, 1e3 * points.repeat(6, axis=0)) / 1e3
        gaps.append(np.linalg.norm(nearest.reshape(-1, 6, 3) - points[:, None], axis=2).min(axis=1))
    low, high = (
        np.minimum(true.bounds[0], drawn.bounds[0]),
        np.maximum(true.bounds[1], drawn.bounds[1]),
    )
    points = np.random.default_rng(0).uniform(low, high, (400_000, 3))
    points = points[inside(*points.T) < 0][:6000]
    both = true.volume * _contains(drawn, points).mean()
    overlap = both / (true.volume + drawn.volume - both)
    return overlap, drawn.volume / true.volume, np.mean(gaps) / true.scale


def _contains(closed, points):
    """Whether a ray up from each point crosses an odd number of the mesh's triangles."""
    reach = closed.edges_unique_length.max()
    pairs = cKDTree(points[:, :2]).sparse_distance_matrix(
        cKDTree(closed.triangles_center[:, :2]), 0.7 * reach, output_type="ndarray"
    )
    corners = closed.triangles[pairs["j"]] - points[pairs["i"], None]
    shares = np.cross(corners[:, [1, 2, 0]], corners[:, [2, 0, 1]])[:, :, 2]
    is_hit = (shares > 0).all(axis=1) | (shares < 0).all(axis=1)
    is_above = (shares * corners[:, :, 2]).sum(axis=1) * shares.sum(axis=1) > 0
    return np.bincount(pairs["i"], is_hit & is_above, len(points)) % 2 == 1
