"""Draws organs as surfaces, clusters or skeletons."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from studio.engine.core.colors import CATEGORY_COLORS
from studio.engine.core.material import Material
from studio.engine.core.scene import (
    Batch,
    Floats,
    Instances,
    Lines,
    Scene,
    Segments,
    TriangleMesh,
)
from studio.engine.geometry.sizes import Sizes, Skin
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.lsystem.organs import nodes as n
from studio.engine.kinds.lsystem.organs.anatomy import Anatomy, Organ
from studio.engine.kinds.lsystem.organs.axes import Spot
from studio.engine.kinds.lsystem.organs.skeleton import Chain
from studio.engine.kinds.lsystem.organs.surface import Cut
from studio.engine.kinds.lsystem.organs.walls import MeshWall
from studio.engine.model.view_option import ViewOption
from studio.engine.plantgl.solids import Sphere

_GENERAL = (
    ViewOption("show", "Show", "surface", ("surface", "clusters", "skeleton")),
    ViewOption("cut", "Cut across", "nothing", ("nothing", "x", "y", "z")),
    ViewOption("cut_at", "Place of the cut", 0.5, limits=(0.0, 1.0)),
)
_LOOKS = {"as coloured": None, "opaque": 255, "translucent": 80, "hidden": 0}
_ROLES = {"spine": CATEGORY_COLORS[2], "branch": CATEGORY_COLORS[1], "filling": CATEGORY_COLORS[9]}
_CAVITY_COLOR = (140, 150, 160, 150)
_MOST_OPTIONS = 12
_CLUSTER_SPACING = 0.7  # in radii; nearer ones would hide each other


def option_name(organ: str) -> str:
    """The name of the view option for an organ, which must not be that of another option."""
    taken = ("color", "color_map", "legend", *(option.name for option in _GENERAL))
    return f"{organ} organ" if organ in taken else organ


def view_options(organs: Iterable[str]) -> tuple[ViewOption, ...]:
    each = [ViewOption(option_name(name), name, "as coloured", tuple(_LOOKS)) for name in organs]
    return (*_GENERAL, *each[:_MOST_OPTIONS])


def with_organs(scene: Scene, anatomy: Anatomy, view: Mapping[str, Any]) -> Scene:
    looks = {
        organ: _LOOKS[view.get(option_name(organ.skeleton.name), "as coloured")]
        for organ in anatomy.organs
    }
    shown = [organ for organ, alpha in looks.items() if alpha != 0]
    if not shown:
        return scene
    low, high = n.box(np.concatenate([organ.skeleton.nodes for organ in shown]))
    cut = None
    if (axis := "xyz".find(view.get("cut", "nothing"))) >= 0:
        cut = axis, float(low[axis] + view["cut_at"] * (high[axis] - low[axis]))
    batches, materials = list(scene.batches), list(scene.materials)
    ways = {"surface": _surface, "clusters": _clusters, "skeleton": _skeleton}
    draw, size = ways[view.get("show", "surface")], float(np.linalg.norm(high - low))
    for organ in shown:
        for batch in draw(organ, cut, size):
            if batch.colors is None or not len(batch.ids):
                continue
            colors = batch.colors.copy()
            colors[:, 3] = looks[organ] or colors[:, 3]
            materials.append(_tissue_material(colors.mean(axis=0), organ.skeleton.name))
            indices = batch.materials + len(materials) - 1
            batches.append(replace(batch, colors=colors, materials=indices))
    return replace(scene, batches=tuple(batches), materials=tuple(materials))


def with_cavities(scene: Scene, anatomy: Anatomy) -> Scene:
    return replace(scene, batches=(*map(_cavity_outline, anatomy.cavities), *scene.batches))


def _tissue_material(color: Floats, name: str) -> Material:
    red, green, blue, alpha = map(round, color)
    plain = Material((red, green, blue), 1.0, transparency=1 - alpha / 255, name=name)
    return replace(plain, specular=(70, 66, 62), shininess=0.45)


def _batch_fields(owners: Any, colors: Any) -> dict[str, Any]:
    owners = np.asarray(owners, np.int32)
    colors = np.broadcast_to(np.clip(np.rint(colors), 0, 255), (len(owners), 4)).astype(np.uint8)
    return {"ids": owners, "materials": 0 * owners, "colors": colors}


def _cavity_outline(cavity: Spot) -> Lines:
    """A few faint lines on the wall, which hide nothing of the organs inside."""
    starts, ends = _sections(MeshWall(cavity)) if cavity.has_mesh else _ellipses(cavity)
    fields = _batch_fields([cavity.origin] * len(ends), _CAVITY_COLOR)
    return Lines(starts=starts, ends=ends, **fields)


def _sections(wall: MeshWall) -> tuple[Floats, Floats]:
    """Where three planes across each of the mesh's axes cut it."""
    corners, low, high = wall.solid.corners, *np.quantile(wall.solid.vertices, [0, 1], axis=0)
    following, points = np.roll(corners, 1, axis=1), []
    for axis, share in product(range(3), (0.25, 0.5, 0.75)):
        level = low[axis] + share * (high[axis] - low[axis])
        crosses = (corners[:, :, axis] > level) != (following[:, :, axis] > level)
        one, other = corners[crosses], following[crosses]  # two sides of each face that is cut
        points.append(
            one + ((level - one[:, axis]) / (other - one)[:, axis])[:, None] * (other - one)
        )
    ends = wall.in_world(np.concatenate(points))
    return ends[::2], ends[1::2]


def _ellipses(cavity: Spot) -> tuple[Floats, Floats]:
    turn = np.linspace(0, 2 * np.pi, 97)
    circle = np.stack([np.cos(turn), np.sin(turn), 0 * turn], axis=1)
    rings = np.stack([np.roll(circle, shift, axis=1) for shift in range(3)])
    centre, axes, radii = cavity.ellipsoid()
    points = centre + (rings * radii) @ axes
    return points[:, :-1].reshape(-1, 3), points[:, 1:].reshape(-1, 3)


def _surface(organ: Organ, cut: Cut | None, size: float) -> Iterator[Batch]:
    found = organ.surface(cut)
    geometry = TriangleMesh(vertices=found.vertices, faces=found.faces, normals=found.normals)
    inner = _inner_sizes(organ.skeleton.chains)
    yield Skin(geometry=geometry, inner=inner, **_batch_fields(found.owners, found.colors))


def _inner_sizes(chains: Iterable[Chain]) -> tuple[Sizes, Sizes]:
    """The lengths and diameters of the tubes, and the diameters of the blobs."""
    own = [chain.nodes for chain in chains if chain.role != "filling"] or [np.empty((0, n.SIZE))]
    nodes = np.concatenate(own)
    lengths = np.concatenate([np.diff(n.distances(part), prepend=0)[: len(part)] for part in own])
    widths = 2 * np.sqrt(nodes[:, n.RADII][:, 1:].prod(axis=1))
    ends, blobs = np.flatnonzero(lengths > 0), nodes[:, n.CLUSTER] > 0
    return (
        Sizes(
            nodes[ends, n.TUBE].astype(int), lengths[ends], (widths[ends] + widths[ends - 1]) / 2
        ),
        Sizes(nodes[blobs, n.OWNER].astype(int), diameter=widths[blobs]),
    )


def _uncut(nodes: Floats, cut: Cut | None) -> Any:
    return nodes[:, cut[0]] <= cut[1] if cut else np.ones(len(nodes), bool)


@cache
def _ball() -> TriangleMesh:
    return Sphere.build(1, 32, 20)


def _ellipsoids(nodes: Floats, radii: Any, colors: Any) -> Batch:
    axes = (np.maximum(radii, 1e-12) * np.ones((len(nodes), 3)))[:, :, None] * n.frames(nodes)
    transforms = np.concatenate([axes, nodes[:, None, n.POSITION]], axis=1).transpose(0, 2, 1)
    return Instances(
        geometry=_ball(), transforms=transforms, **_batch_fields(nodes[:, n.OWNER], colors)
    )


def _distinct_clusters(chain: Chain) -> Floats:
    """The chain's own clusters, thinned out; beads along it, if it is mostly bare tube."""
    nodes, measure = chain.nodes, n.in_radii(chain.nodes)
    rows = np.flatnonzero(nodes[:, n.CLUSTER])
    if len(rows) < 2:
        return n.beads(nodes, _CLUSTER_SPACING)
    firsts = np.unique(measure[rows] // _CLUSTER_SPACING, return_index=True)[1]
    return nodes[rows[np.union1d(firsts, [len(rows) - 1])]]


def _clusters(organ: Organ, cut: Cut | None, size: float) -> Iterator[Batch]:
    chains = [chain for chain in organ.skeleton.chains if chain.role != "filling"]
    nodes = np.concatenate([_distinct_clusters(chain) for chain in chains])
    nodes = nodes[_uncut(nodes, cut)]
    yield _ellipsoids(nodes, nodes[:, n.RADII], nodes[:, n.COLOR])


def _skeleton(organ: Organ, cut: Cut | None, size: float) -> Iterator[Batch]:
    for role, color in _ROLES.items():
        chains = [chain for chain in organ.skeleton.chains if chain.role == role]
        if not chains:
            continue
        radius = size / (700 if role == "filling" else 250)
        starts = np.concatenate([chain.nodes[:-1] for chain in chains])
        ends = np.concatenate([chain.nodes[1:] for chain in chains])
        kept = _uncut(ends, cut)
        starts, ends = starts[kept], ends[kept]
        ways = unit((ends - starts)[:, n.POSITION])
        yield Segments(
            starts=starts[:, n.POSITION], ends=ends[:, n.POSITION],
            radii=np.full((len(ends), 2), radius), across=unit(np.cross(ways, [0.8, 0.5, 0.33])),
            **_batch_fields(ends[:, n.OWNER], (*color, 255)),
        )  # fmt: skip
        if role != "filling":
            nodes = np.concatenate([_distinct_clusters(chain) for chain in chains])
            yield _ellipsoids(nodes[_uncut(nodes, cut)], 2.5 * radius, (*color, 255))
