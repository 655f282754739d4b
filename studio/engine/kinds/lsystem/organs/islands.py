"""Meshes the pieces of an organ that lie apart one by one, so that each gets a grid of its size."""

from dataclasses import replace

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.lsystem.organs import nodes as n
from studio.engine.kinds.lsystem.organs.field import ImplicitField
from studio.engine.kinds.lsystem.organs.kernels import REACH
from studio.engine.kinds.lsystem.organs.skeleton import Chain, Skeleton
from studio.engine.kinds.lsystem.organs.surface import CELLS, Cut, Surface, surface
from studio.engine.plantgl.solids import Sphere

_FEWEST_CELLS = 28
_MANY = 30  # islands; beyond these, a blob by itself is a ready-made ellipsoid


def organ_surface(skeleton: Skeleton, cut: Cut | None = None) -> Surface:
    """The surface of an organ, from those of its islands."""
    islands, parts, lone = _islands(skeleton.chains), [], []
    whole = _diagonal(skeleton.nodes)
    for chains in islands:
        island = replace(skeleton, chains=chains)
        nodes = island.nodes
        is_one_of_many = len(islands) > _MANY and len(nodes) == 1
        if is_one_of_many and (not cut or n.box(nodes)[1][cut[0]] < cut[1]):
            lone.append(nodes[0])
        else:
            cells = max(CELLS * _diagonal(nodes) / whole, _FEWEST_CELLS)
            parts.append(surface(ImplicitField(island), cells, cut))
    return Surface.joined([*parts, _ellipsoids(np.array(lone))] if lone else parts)


def _diagonal(nodes: Floats) -> float:
    return float(np.linalg.norm(np.subtract(*n.box(nodes))))


def _islands(chains: tuple[Chain, ...]) -> list[tuple[Chain, ...]]:
    """The chains, in their order, in groups whose fields cannot reach each other."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    boxes = np.array([n.box(chain.nodes, REACH) for chain in chains])
    centres, halves = boxes.mean(axis=1), np.ptp(boxes, axis=1) / 2
    near = cKDTree(centres).query_ball_point(centres, 2 * halves.max(axis=1), p=np.inf)
    a, b = np.repeat(np.arange(len(chains)), list(map(len, near))), np.concatenate(near)
    touch = (abs(centres[a] - centres[b]) <= halves[a] + halves[b]).all(axis=1)
    graph = coo_array((np.ones(touch.sum()), (a[touch], b[touch])), shape=(len(chains),) * 2)
    islands: dict[int, list[Chain]] = {}
    for chain, label in zip(chains, connected_components(graph, directed=False)[1], strict=True):
        islands.setdefault(label, []).append(chain)
    return [tuple(island) for island in islands.values()]


def _ellipsoids(nodes: Floats) -> Surface:
    ball = Sphere.build(1, 24, 16)
    corners, shared = np.unique(ball.vertices.round(9) + 0.0, axis=0, return_inverse=True)
    faces = shared.ravel()[ball.faces]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    radii, frames = nodes[:, None, n.RADII], n.frames(nodes)
    return Surface(
        ((corners * radii) @ frames + nodes[:, None, n.POSITION]).reshape(-1, 3),
        (faces + len(corners) * np.arange(len(nodes))[:, None, None]).reshape(-1, 3),
        unit((corners / radii) @ frames).reshape(-1, 3),
        nodes[:, n.COLOR].repeat(len(corners), axis=0),
        nodes[:, n.OWNER].astype(np.int32).repeat(len(corners)),
    )
