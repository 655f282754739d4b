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
from studio.engine.geometry import mesh_files
from studio.engine.geometry.solids import Solid
from studio.engine.geometry.tessellation import join_meshes

VOLUMES = (".tif", ".tiff")
FORMATS = (*mesh_files.FORMATS, *VOLUMES)
_MOST_LABELS = 32  # a stack with more values is taken to be a grey picture
_SPECK = 1e-3  # of the largest piece
_RESOLUTION_UNITS = {3: "cm", 4: "mm", 5: "µm"}  # by the value of the TIFF tag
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

    values, voxel, length_unit = _read_tiff(file)
    notes: list[str] = []
    if options.voxel is not None:
        voxel, length_unit = list(np.resize(options.voxel, 3)), ""
    elif None in voxel:
        missing = "no spacing of its slices" if voxel[0] else "no size of its voxels"
        voxel = [size or voxel[0] or 1.0 for size in voxel]
        sizes = " × ".join(f"{size:g}" for size in voxel)
        notes.append(
            f"the file gives {missing}, so a voxel is taken as {sizes} {length_unit}".strip()
        )
    if not all(0 < size < math.inf for size in voxel):
        raise ValueError("a voxel's size must be above 0")
    mask = _without_specks(_segmented(values, options, notes), notes)
    if any(mask.take([0, -1], axis).any() for axis in range(3)):
        notes.append("the shape reaches the edge of the stack, and is closed there")
    vertices, faces, resolution = voxel_surface(mask, np.array(voxel[::-1], float))
    solid = Solid(vertices[:, ::-1] * voxel, faces)
    return Shape(file.name, solid, tuple(notes), length_unit, resolution)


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
                length_unit = length_unit or _RESOLUTION_UNITS.get(page.resolutionunit, "")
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
