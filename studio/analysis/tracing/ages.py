"""Gives the chains of all ages the same nodes, so that each number can be interpolated in time."""

from dataclasses import dataclass, replace

import numpy as np

from studio.analysis.tracing import chains as c
from studio.analysis.tracing.chains import Chain
from studio.engine.core.scene import Floats

_HIDDEN = 0.7  # the size of a bud that has not come out yet, against the node that holds it


@dataclass(frozen=True, eq=False)
class Part:
    """One chain through all ages."""

    nodes: Floats  # by age and node
    is_round: bool
    is_tied: bool
    borne: list[list["Part"]]  # by node


def parts_of(ages: list[list[Chain]]) -> list[Part]:
    """The parts that have no parent, with the others on them."""
    by_number = [{chain.number: chain for chain in chains} for chains in ages]
    made: dict[int, tuple[Part, Floats]] = {}
    roots: list[Part] = []
    for number in sorted({number for age in by_number for number in age}):
        own = [age.get(number) for age in by_number]
        present = [chain for chain in own if chain]
        latest, is_round = present[-1], all(chain.is_round for chain in present)
        forks = [k.fork for age in ages for k in age if k.parent == number]
        keys = np.unique(np.concatenate([forks, *(chain.keys for chain in present)]))
        bearers = None
        if latest.parent is not None:
            parent, parent_keys = made[latest.parent]
            row = int(np.searchsorted(parent_keys, latest.fork))
            bearers = parent.nodes[:, row]
        nodes = _through_ages(own, keys, bearers, is_round)
        part = Part(nodes, is_round, latest.is_tied, [[] for _ in keys])
        made[number] = part, keys
        (roots if latest.parent is None else parent.borne[row]).append(part)
    return roots


def _through_ages(
    own: list[Chain | None], keys: Floats, bearers: Floats | None, is_round: bool
) -> Floats:
    known: dict[int, Floats] = {}
    for age, chain in reversed(list(enumerate(own))):
        if chain:
            nodes = (chain.flattened() if chain.is_round and not is_round else chain).at(keys)
            if chain.is_tied and bearers is not None:
                nodes[0, c.POSITION] = bearers[age, c.POSITION]
            known[age] = _rolled_like(nodes, known[min(known)]) if known else nodes
    found = []
    for age in range(len(own)):
        nodes = known[min(known, key=lambda other: abs(other - age))].copy()
        if age not in known:
            radii = nodes[:, c.RADII]
            if bearers is None:
                nodes[:, c.POSITION], radii[:] = nodes[0, c.POSITION], 0
            else:
                nodes[:, c.POSITION] = bearers[age, c.POSITION]
                radii *= min(_HIDDEN * bearers[age, c.RADII].min() / radii.max(), 1)
        found.append(nodes)
    return np.array(found)


def _rolled_like(nodes: Floats, other: Floats) -> Floats:
    """The same ellipsoids, with their axes named so that they turn the least to be the others."""
    options = []
    for _ in range(4):
        options.append(nodes)
        axes = c.frames(nodes)[:, [0, 2, 1]] * np.array([1, 1, -1])[:, None]
        nodes = c.make_nodes(nodes[:, c.POSITION], nodes[:, [3, 5, 4]], axes)
    return max(options, key=lambda option: float((option * other)[:, c.FRAME].sum()))


def in_world(chains: list[Chain], centre: Floats, size: float) -> list[Chain]:
    """The chains of a `SampledShape`, in the coordinates of the data."""

    def moved(nodes: Floats) -> Floats:
        positions, radii = centre + size * nodes[:, c.POSITION], size * nodes[:, c.RADII]
        return c.make_nodes(positions, radii, c.frames(nodes))

    return [replace(chain, nodes=moved(chain.nodes)) for chain in chains]
