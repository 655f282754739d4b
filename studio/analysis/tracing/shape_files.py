"""Reads a measured shape, from a mesh file or a segmented TIFF stack, as a solid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from studio.analysis.errors import AnalysisError
from studio.analysis.tracing.tiff_stacks import Stack, read_stack
from studio.engine.core.errors import ModelError
from studio.engine.geometry import mesh_files
from studio.engine.geometry.solids import Solid
from studio.engine.geometry.tessellation import join_meshes

VOLUMES = (".tif", ".tiff")
FORMATS = (*mesh_files.FORMATS, *VOLUMES)
_MOST_LABELS = 32  # a stack with more values is taken to be a grey picture
_SPECK = 1e-3  # of the largest piece


@dataclass(frozen=True)
class VolumeOptions:
    """How to read a TIFF stack. What is None comes from the file."""

    voxel: Sequence[float] | None = None  # its size along x, y and z
    label: int | None = None
    threshold: float | None = None


@dataclass(frozen=True, eq=False)
class Shape:
    """A measured shape, with what the user should know of how it was read."""

    name: str
    solid: Solid
    notes: tuple[str, ...] = ()
    unit: str = ""  # of length
    resolution: float = 0.0  # the size of the steps that its voxels leave, if it was a volume


def read_shape(file: Path, options: VolumeOptions) -> Shape:
    """The shape in a file. Raises AnalysisError, with the cause."""
    if file.suffix.lower() not in FORMATS:
        raise AnalysisError(f"cannot trace {file.name}: a shape ends in {', '.join(FORMATS)}")
    try:
        return _volume(file, options) if file.suffix.lower() in VOLUMES else _mesh(file)
    except (OSError, ValueError, ModelError) as error:
        cause = error.message if isinstance(error, ModelError) else str(error)
        named = cause if file.name in cause else f"cannot trace {file.name}: {cause}"
        raise AnalysisError(named) from None


def _mesh(file: Path) -> Shape:
    # With z as the axis nothing is turned, so the shape keeps the file's coordinates.
    mesh = join_meshes([piece.mesh for piece, _ in mesh_files.read_mesh(file, None, "z", False)])
    solid = Solid(mesh.vertices, mesh.faces)
    if not solid.has_volume:
        raise ValueError(f"the mesh is {'open' if solid.holes else 'flat'}, and encloses no volume")
    holes = "its hole was" if solid.holes == 1 else f"its {solid.holes} holes were"
    return Shape(file.name, solid, (f"the mesh is open; {holes} capped",) if solid.holes else ())


def _volume(file: Path, options: VolumeOptions) -> Shape:
    from studio.analysis.tracing.voxel_surface import voxel_surface

    stack = read_stack(file)
    notes = list(stack.notes)
    voxel, length_unit = _voxel(stack, options, notes)
    if not all(0 < size < math.inf for size in voxel):
        raise ValueError("a voxel's size must be above 0")
    mask = _without_specks(_segmented(stack.values, options, notes), notes)
    if any(mask.take([0, -1], axis).any() for axis in range(3)):
        notes.append("the shape reaches the edge of the stack, and is closed there")
    vertices, faces, resolution = voxel_surface(mask, np.array(voxel[::-1], float))
    solid = Solid(vertices[:, ::-1] * voxel, faces)
    return Shape(file.name, solid, tuple(notes), length_unit, resolution)


def _voxel(stack: Stack, options: VolumeOptions, notes: list[str]) -> tuple[list[float], str]:
    """The size of a voxel along x, y and z, and its unit if that is known."""
    if options.voxel is not None:
        return list(np.resize(options.voxel, 3)), ""
    given, length_unit = stack.voxel()
    voxel = [(given[0] or 1.0) if size is None else size for size in given]
    if None in given:
        missing = "no spacing of its slices" if given[0] else "no size of its voxels"
        sizes = " × ".join(f"{size:g}" for size in voxel)
        notes.append(
            f"the file gives {missing}, so a voxel is taken as {sizes} {length_unit}".strip()
        )
    return voxel, length_unit


def _segmented(values: Any, options: VolumeOptions, notes: list[str]) -> Any:
    """Which voxels belong to the shape."""
    if options.label is not None:
        mask, empty = values == options.label, f"no voxel has the label {options.label}"
    elif options.threshold is not None:
        mask, empty = values > options.threshold, f"no voxel is above {options.threshold:g}"
    else:
        values = np.nan_to_num(values) if values.dtype.kind == "f" else values
        labels = np.unique(np.concatenate([np.unique(page) for page in values]))
        if len(labels) > _MOST_LABELS:
            raise ValueError(
                f"it has {len(labels)} different values, from {labels[0]:g} to {labels[-1]:g}, so it "
                "is not segmented; give a threshold, or the label of the organ"
            )
        background = 0 if 0 in labels else labels[0]
        mask, empty = values != background, f"every voxel is {labels[0]:g}"
        if len(labels) > 2:
            listed = ", ".join(f"{label:g}" for label in labels if label != background)
            notes.append(f"the labels {listed} are traced as one shape")
        if mask[:: len(mask) - 1, :: mask.shape[1] - 1, :: mask.shape[2] - 1].all():
            notes.append("the shape fills every corner; if the organ is black, give its label as 0")
    if not mask.any():
        raise ValueError(f"the volume is empty: {empty}")
    return mask


def _without_specks(mask: Any, notes: list[str]) -> Any:
    from scipy import ndimage

    labels, count = ndimage.label(mask, np.ones((3, 3, 3)))
    sizes: Any = sum(np.bincount(page.ravel(), minlength=count + 1) for page in labels)
    sizes[0] = 0
    kept = sizes >= max(_SPECK * sizes.max(), min(sizes.max(), 8))
    if specks := count - np.count_nonzero(kept):
        notes.append(f"specks apart from the shape are left out: {specks}")
    return kept[labels]
