"""Reads a TIFF stack: its values, and the size of its voxels."""

import io
import logging
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine.geometry import mesh_files

_RESOLUTION_UNITS = {3: "cm", 4: "mm", 5: "µm"}  # by the value of the TIFF tag
_MICRONS = {"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "dm": 1e5, "m": 1e6}
_SPELLINGS = {
    "µm": r"um|\u03bcm|\\u00B5m|&#181;m|&#xB5;m|microns?|micromet(er|re)s?",
    "Å": r"\u212b|\\u00C5|\\u212B|angstroms?",
    "": r"pixels?",
}
_OTHER_AXES = {"T": "times", "C": "channels"}


@dataclass(frozen=True, eq=False)
class Stack:
    """What a TIFF file holds, with what the user should know of how it was read."""

    values: Any  # by slice, row and column
    sizes: list[float | None]  # of a voxel along x, y and z, where the file gives them
    units: list[str]  # of each of those
    notes: tuple[str, ...]

    def voxel(self) -> tuple[list[float | None], str]:
        """The sizes in the unit of x, and that unit. Raises ValueError if they cannot be."""
        sizes, common = list(self.sizes), self.units[0]
        for axis, (size, unit) in enumerate(zip(self.sizes, self.units, strict=True)):
            if size is None or unit == common:
                continue
            if unit not in _MICRONS or common not in _MICRONS:
                raise ValueError(
                    f"its voxels are measured in both {common or 'pixels'} and "
                    f"{unit or 'pixels'}, which cannot be converted; give the size of a voxel"
                )
            sizes[axis] = size * _MICRONS[unit] / _MICRONS[common]
        return sizes, common


def read_stack(file: Path) -> Stack:
    """The stack in a file. Raises ValueError, with the cause."""
    import tifffile

    data, log = mesh_files.contents(file), logging.getLogger("tifffile")
    complaints: list[logging.LogRecord] = []
    notes: list[str] = []
    keep: Any = complaints.append
    log.addFilter(keep)  # it reports a stack that is cut short only in its log
    try:
        with tifffile.TiffFile(io.BytesIO(data)) as tiff:
            values, axes = _values(tiff.series, data, notes)
            sizes, units = _ome_voxel(tiff) or _imagej_voxel(tiff)
    except MemoryError:
        raise
    except Exception as error:  # the reader fails in many ways on a damaged file
        raise ValueError(f"it is damaged, cut short, or not a TIFF file ({error})") from None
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
    if "Z" not in axes and axes[0] in _OTHER_AXES:
        notes.append(f"the file's {len(values)} {_OTHER_AXES[axes[0]]} are taken as slices")
    return Stack(values, sizes, [_plain(unit) for unit in units], tuple(notes))


def _values(series: list[Any], data: bytes, notes: list[str]) -> tuple[Any, str]:
    """The values of the first image, or of all if each is one slice; and their axes."""
    shape, axes = series[0].shape, series[0].axes
    is_alike = len(series) > 1 and all(each.shape == shape for each in series)
    is_paged = is_alike and axes in ("YX", "YXS")
    if is_paged:
        shape, axes = (len(series), *shape), f"Z{axes}"
    elif is_alike:
        notes.append(f"the file holds {len(series)} stacks, and only the first is traced")
    try:
        values = np.stack([each.asarray() for each in series]) if is_paged else series[0].asarray()
    except Exception as error:
        if "imagecodecs" not in str(error):
            raise
        return _read_compressed(data, math.prod(shape[: axes.index("Y")])).reshape(shape), axes
    return values, axes


def _read_compressed(data: bytes, count: int) -> Any:
    """The first pages by way of Pillow, which knows LZW and others that tifffile does not."""
    from PIL import Image, ImageSequence

    with Image.open(io.BytesIO(data)) as image:
        return np.stack([np.asarray(page) for page in islice(ImageSequence.Iterator(image), count)])


def _ome_voxel(tiff: Any) -> tuple[list[Any], list[str]] | None:
    """The sizes and units in OME's description, if it has any."""
    given = dict(
        re.findall(r'PhysicalSize([XYZ](?:Unit)?)="([^"]*)"', tiff.ome_metadata or "")[::-1]
    )
    if "X" not in given:
        return None
    sizes = [float(given[axis]) if axis in given else None for axis in "XYZ"]
    return sizes, [given.get(f"{axis}Unit", "µm") for axis in "XYZ"]


def _imagej_voxel(tiff: Any) -> tuple[list[Any], list[str]]:
    """The sizes and units in ImageJ's description and the resolution."""
    described = tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
    sizes: list[Any] = [None, None, described.get("spacing")]
    unit, page = str(described.get("unit", "")), tiff.pages.first
    # Without a description, a resolution in inches is that of a printer.
    if sizes[2] or unit or page.resolutionunit != 2:
        with suppress(ZeroDivisionError):
            across = [1 / each for each in page.resolution]
            if sizes[2] or unit or across != [1, 1]:
                sizes[:2] = across
                unit = unit or _RESOLUTION_UNITS.get(page.resolutionunit, "")
    if tiff.imagej_metadata and unit and not sizes[2]:
        sizes[2] = 1.0  # ImageJ leaves this one out
    return sizes, [unit, *(str(described.get(key, unit)) for key in ("yunit", "zunit"))]


def _plain(unit: str) -> str:
    """The usual spelling of a unit, and none for a pixel."""
    return next((k for k, others in _SPELLINGS.items() if re.fullmatch(others, unit, re.I)), unit)
