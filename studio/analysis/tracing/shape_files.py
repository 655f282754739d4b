"""Reads a measured shape, from a mesh file or a segmented TIFF stack, as a solid."""

import io
import logging
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from studio.analysis.errors import AnalysisError
from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry import mesh_files
from studio.engine.geometry.solids import Solid
from studio.engine.geometry.tessellation import join_meshes, unit, vector_areas

VOLUMES = (".tif", ".tiff")
FORMATS = (*mesh_files.FORMATS, *VOLUMES)
_MOST_LABELS = 32  # a stack with more values is taken to be a grey picture
_MOST_VOXELS = 20_000_000  # a larger box around the shape is read more coarsely
_SPECK = 1e-3  # of the largest piece
_MICRONS = {"nm": 1e-3, "µm": 1.0, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}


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
    voxel: float = 0.0  # the longest side of one, if it was a volume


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
    values, voxel, length_unit = _read_tiff(file)
    notes: list[str] = []
    if options.voxel is not None:
        voxel, length_unit = list(np.resize(options.voxel, 3)), ""
    elif None in voxel:
        missing = "no spacing of its slices" if voxel[0] else "no size of its voxels"
        voxel = [size or voxel[0] or 1.0 for size in voxel]
        sizes = " × ".join(f"{size:g}" for size in voxel)
        notes.append(f"the file gives {missing}, so a voxel is taken as {sizes}")
    if not all(0 < size < math.inf for size in voxel):
        raise ValueError("a voxel's size must be above 0")
    mask = _without_specks(_segmented(values, options, notes), notes)
    if any(mask.take([0, -1], axis).any() for axis in range(3)):
        notes.append("the shape reaches the edge of the stack, and is closed there")
    vertices, faces = _surface(mask)
    solid = Solid(vertices[:, ::-1] * voxel, faces)
    return Shape(file.name, solid, tuple(notes), length_unit, max(voxel))


def _read_tiff(file: Path) -> tuple[Any, list[Any], str]:
    """The values by slice, row and column; the voxel's size along x, y and z, or None; its unit."""
    import tifffile

    data, log = mesh_files.contents(file), logging.getLogger("tifffile")
    complaints: list[logging.LogRecord] = []
    keep: Any = complaints.append
    log.addFilter(keep)  # it reports a stack that is cut short only in its log
    try:
        with tifffile.TiffFile(io.BytesIO(data)) as tiff:
            series = tiff.series
            is_paged = len(series) > 1 and all(each.shape == series[0].shape for each in series)
            if is_paged and series[0].axes in ("YX", "YXS"):
                values, axes = np.stack([each.asarray() for each in series]), "Z" + series[0].axes
            else:
                values, axes = series[0].asarray(), series[0].axes
            voxel, length_unit = _voxel_size(tiff)
    except MemoryError:
        raise
    except Exception as error:  # the reader fails in many ways on a damaged file
        if "imagecodecs" not in str(error):
            raise ValueError(f"it is damaged, cut short, or not a TIFF file ({error})") from None
        values, axes = _read_compressed(data), "ZYX"
        with tifffile.TiffFile(io.BytesIO(data)) as tiff:
            voxel, length_unit = _voxel_size(tiff)
    finally:
        log.removeFilter(keep)
    if errors := [record for record in complaints if record.levelno >= logging.ERROR]:
        raise ValueError(f"it is damaged or cut short ({errors[0].getMessage()})")
    if axes.endswith("S") and values.ndim == 4:
        values = values[..., :3].max(axis=3)
    values = values.squeeze()
    if values.ndim < 3 or axes == "YXS":
        raise ValueError("it is a single picture, and a volume is a stack of them")
    if values.ndim > 3:
        raise ValueError(f"it has the axes {axes}; save each channel or time as a stack of its own")
    return values, voxel, length_unit


def _read_compressed(data: bytes) -> Any:
    """The slices by way of Pillow, which knows LZW and others that tifffile does not by itself."""
    from PIL import Image, ImageSequence

    with Image.open(io.BytesIO(data)) as image:
        values = np.stack([np.asarray(page) for page in ImageSequence.Iterator(image)])
    return values[..., :3].max(axis=3) if values.ndim == 4 else values


def _voxel_size(tiff: Any) -> tuple[list[Any], str]:
    """From OME's description or else ImageJ's, and the resolution."""
    text = tiff.ome_metadata or ""
    given = dict(re.findall(r'PhysicalSize([XYZ](?:Unit)?)="([^"]*)"', text))
    if "X" in given:
        units = [given.get(f"{axis}Unit", "µm") for axis in "XYZ"]
        scales = [_MICRONS.get(each, 1.0) / _MICRONS.get(units[0], 1.0) for each in units]
        sizes = zip("XYZ", scales, strict=True)
        return [float(given[a]) * scale if a in given else None for a, scale in sizes], units[0]
    described = tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
    voxel: list[Any] = [None, None, described.get("spacing")]
    length_unit = re.sub(r"\\u00B5m|^microns?$|^um$", "µm", str(described.get("unit", "")))
    page = tiff.pages.first
    # Without a description, a resolution in inches is that of a printer.
    if voxel[2] or length_unit or page.resolutionunit != 2:
        with suppress(ZeroDivisionError):
            across = [1 / each for each in page.resolution]
            if voxel[2] or length_unit or across != [1, 1]:
                voxel[:2] = across
    if tiff.imagej_metadata and length_unit and not voxel[2]:
        voxel[2] = 1.0  # ImageJ leaves this one out
    return voxel, "" if length_unit.startswith("pixel") else length_unit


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


def _surface(mask: Any) -> tuple[Floats, Ints]:
    """A smooth mesh around the voxels, in their indices, that encloses their volume."""
    from scipy import ndimage
    from skimage.measure import block_reduce, marching_cubes

    box = ndimage.find_objects(mask.view(np.uint8))[0]
    mask = mask[box]
    step = math.ceil((mask.size / _MOST_VOXELS) ** (1 / 3))
    volume = np.count_nonzero(mask) / step**3
    if step > 1:
        mask = block_reduce(mask, step, np.mean, func_kwargs={"dtype": np.float32}) >= 0.5
    outside = ndimage.label(~np.pad(mask, 1))[0]
    filled = outside != outside[0, 0, 0]
    volume += np.count_nonzero(filled) - np.count_nonzero(mask)
    # Just under a half, so that voxels that share only an edge stay joined.
    vertices, faces, _, _ = marching_cubes(filled.astype(np.float32), 0.49)
    vertices = _smoothed(vertices.astype(float), faces, volume)
    return (vertices - 1) * step + (step - 1) / 2 + [each.start for each in box], faces


def _smoothed(vertices: Floats, faces: Ints, volume: float) -> Floats:
    """Taubin's smoothing, which takes the steps off, and then an offset that restores the volume."""
    from scipy.sparse import csr_array

    owners = np.repeat(np.arange(len(faces)), 3)
    touching = csr_array((np.ones(faces.size), (faces.ravel(), owners)))
    counts = touching.sum(axis=1)[:, None]
    for share in (0.75, -0.79) * 4:
        vertices = vertices + share * (touching @ (touching.T @ vertices) / 3 / counts - vertices)
    areas = vector_areas(vertices[faces])
    enclosed = np.einsum("fk,fk->", vertices[faces[:, 0]], areas) / 3
    offset = np.sign(enclosed) * (volume - abs(enclosed)) / np.linalg.norm(areas, axis=1).sum()
    return vertices + np.clip(offset, -0.3, 0.3) * unit(touching @ areas)
