"""The outlines of groups of triangles in a plane."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from studio.engine.core.scene import Floats, Ints


def ranks(*columns: np.ndarray) -> Ints:
    """Number the distinct rows of the columns, from 0 and with no gaps."""
    result = np.unique(columns[0], return_inverse=True)[1]
    for column in columns[1:]:
        values, own = np.unique(column, return_inverse=True)
        result = np.unique(result * len(values) + own, return_inverse=True)[1]
    return result


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def outlines(points: Floats, faces: Ints, groups: Ints) -> Iterable[tuple[int, list[Floats]]]:
    """For each group, loops that cover just its triangles when filled by the non-zero rule.

    With all triangles turned the same way, the edges inside a group cancel in pairs.
    """
    corners = points[faces].round(3)
    areas = _cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    corners = np.where((areas < 0)[:, None, None], corners[:, ::-1], corners)[areas != 0]
    if not len(corners):
        return []
    corners, owners = corners.reshape(-1, 2), groups[areas != 0].repeat(3)
    tails = ranks(owners, *corners.T)
    heads = np.roll(tails.reshape(-1, 3), -1, axis=1).ravel()
    count = tails.max() + 1
    places, owner_of = np.empty((count, 2)), np.empty(count, int)
    places[tails], owner_of[tails] = corners, owners
    keys = np.minimum(tails, heads) * count + np.maximum(tails, heads)
    keys, edges = np.unique(keys, return_inverse=True)
    net, (low, high) = np.bincount(edges, np.sign(heads - tails)).astype(int), divmod(keys, count)
    # A closed surface covers its outline twice, with its front and with its back.
    net //= np.where(np.bincount(owner_of[low], net % 2) == 0, 2, 1)[owner_of[low]]
    tails, heads = np.where(net > 0, (low, high), (high, low)).repeat(np.abs(net), axis=1)
    following = np.empty(len(tails), int)
    following[np.argsort(heads, kind="stable")] = np.argsort(tails, kind="stable")
    ways = places[heads] - places[tails]
    lengths = np.linalg.norm(ways, axis=1)
    bends = np.abs(_cross(ways, ways[following])) > 1e-4 * lengths * lengths[following]
    bends |= (ways * ways[following]).sum(axis=1) < 0
    loops = defaultdict(list)
    for cycle in _cycles(following.tolist()):
        loops[int(owner_of[heads[cycle[0]]])].append(places[heads[cycle][bends[cycle]]])
    return loops.items()


def _cycles(following: list[int]) -> Iterable[list[int]]:
    for edge in range(len(following)):
        cycle = []
        while following[edge] >= 0:
            cycle.append(edge)
            following[edge], edge = -1, following[edge]
        if cycle:
            yield cycle
