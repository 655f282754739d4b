"""Finds the smooth surface of which a stack's voxels are samples."""

import math
from typing import Any

import numpy as np
from scipy import fft, ndimage
from skimage.measure import block_reduce, marching_cubes

from studio.engine.core.scene import Floats, Ints
from studio.engine.geometry.tessellation import unit, vector_areas

_MOST_VOXELS = 20_000_000  # a larger box around the shape is read more coarsely
_COARSE = 60  # slices along the diagonal, below which the surface between them is interpolated
_MOST_SAMPLES = 300_000
_MARGIN = 2  # in slices
# The smoothest first: the power by which short waves are damped, and the wave number, in radians
# a slice, from which they are.
_SPECTRA = ((5, 0.5), (5, 0.9), (4, 1.2))
_FIRMNESS = 1e5  # the cost of a slice's cube that lies on the wrong side
_ROUGH = 0.002  # the roughness from which the surface holds less firmly to the voxels
_MOST_ITERATIONS, _MOST_WORK = 800, 100_000_000  # the latter in samples times iterations
_CUBE = np.ones((3, 3, 3), bool)


def voxel_surface(mask: Any, sides: Floats) -> tuple[Floats, Ints, float]:
    """A mesh, in indices, that encloses the volume of voxels with these sides; and its resolution."""
    box = ndimage.find_objects(mask.view(np.uint8))[0]
    mask, ratios = mask[box], sides / sides.max()
    extent = mask.shape * ratios  # in slices; under two, the shape has no form to go by
    is_coarse = extent.min() >= 2 and np.linalg.norm(extent) < _COARSE
    smooth = _interpolated(mask, ratios) if is_coarse else None
    vertices, faces = smooth or _wrapped(mask)
    resolution = sides.max() * (ratios.prod() ** (1 / 3) if smooth else 1)
    return vertices + np.array([each.start for each in box]), faces, float(resolution)


def without_hollows(mask: Any) -> Any:
    """The voxels and their hollows. The outermost layer must be empty."""
    outside = ndimage.label(~mask)[0]
    return outside != outside[0, 0, 0]


def _filled(mask: Any) -> Any:
    """The voxels and their hollows, with an empty layer around them."""
    return without_hollows(np.pad(mask, 1))


def _wrapped(mask: Any) -> tuple[Floats, Ints]:
    """The surface that passes halfway between the voxels inside and those outside."""
    step = math.ceil((mask.size / _MOST_VOXELS) ** (1 / 3))
    volume = np.count_nonzero(mask) / step**3
    if step > 1:
        mask = block_reduce(mask, step, np.mean, func_kwargs={"dtype": np.float32}) >= 0.5
    filled = _filled(mask)
    volume += np.count_nonzero(filled) - np.count_nonzero(mask)
    # Just under a half, so that voxels that share only an edge stay joined.
    vertices, faces, _, _ = marching_cubes(filled.astype(np.float32), 0.49)
    vertices = _smoothed(vertices.astype(float), faces, volume, 0.3)
    return (vertices - 1) * step + (step - 1) / 2, faces


def _interpolated(mask: Any, sides: Floats) -> tuple[Floats, Ints] | None:
    """The smoothest surface that parts the voxels inside from those outside.

    It has no terraces, however thick the slices. None if it would lose or break off a thin part.
    """
    extent = mask.shape * sides + 2 * _MARGIN
    for finest in (0, 0.1, 0.15, 0.2, 0.3, 0.5):
        steps = np.maximum(np.round(finest / sides), 1).astype(int)
        if (extent / sides / steps).prod() < _MOST_SAMPLES:
            break
    sides = sides * steps
    shares = block_reduce(mask, tuple(steps), np.mean, func_kwargs={"dtype": np.float32})
    shares[_filled(shares > 0.5)[1:-1, 1:-1, 1:-1] & (shares <= 0.5)] = 1
    margins = np.array([*map(_margin, shares.shape, sides)])
    shares = np.pad(shares, np.column_stack([margins, margins]))
    signs, pieces = np.sign(shares - 0.5), ndimage.label(shares > 0, _CUBE)[1]
    noise = _roughness(signs > 0) / _ROUGH
    firmness = _FIRMNESS / (1 + noise**2)
    # An odd number of cells to a voxel, so that one of them lies at its centre.
    cells = np.where(sides > 0.4, 3, 1)
    centres = tuple(slice(count // 2, None, count) for count in cells)
    for power, knee in _SPECTRA:
        waves = _separating_waves(signs, sides, power, knee, firmness)
        field = fft.idctn(waves, s=signs.shape * cells, norm="ortho")
        labels = ndimage.label(field > 0)[0]
        # Further pieces are noise, or else a part that broke off and will be missed.
        sizes = np.bincount(labels[centres][signs > 0], minlength=1)[1:]
        inside = np.isin(labels, 1 + np.argsort(-sizes)[: min(pieces, np.count_nonzero(sizes))])
        # What stands out by a slice may be smoothed away; as a last resort, by two if it is noisy.
        slices = 2 if noise > 1 and (power, knee) == _SPECTRA[-1] else 1
        reach = np.round(slices / sides).astype(int)
        near = ndimage.maximum_filter(inside[centres], 2 * reach + 1)
        if near[shares > 0].all():
            filled = _filled(inside)
            depths = np.pad(abs(field), 1, "edge") / field.std() + 1e-4
            vertices, faces, _, _ = marching_cubes(np.where(filled, depths, -depths), 0)
            vertices = _smoothed(vertices.astype(float), faces, shares.sum() * cells.prod(), 0.9)
            return ((vertices - 0.5) / cells - margins) * steps - 0.5, faces
    return None


def _roughness(mask: Any) -> float:
    """The share of the voxels at the surface that differ from at least five of their six neighbours."""
    unlike = sum(mask != np.roll(mask, way, axis) for axis in range(3) for way in (-1, 1))
    return int(np.count_nonzero(unlike >= 5)) / max(int(np.count_nonzero(unlike)), 1)


def _margin(count: int, side: float) -> int:
    """How many empty samples to add at each end of a row, so that its transform is quick."""
    margin = math.ceil(_MARGIN / side)
    while fft.next_fast_len(count + 2 * margin) != count + 2 * margin:
        margin += 1
    return margin


def _separating_waves(signs: Any, sides: Floats, power: float, knee: float, firmness: float) -> Any:
    """The cosine transform of a smooth field that has these signs.

    This is a support vector machine with a Matérn kernel, solved by conjugate gradients.
    """
    numbers = np.ix_(
        *(np.pi * np.arange(n) / n / side for n, side in zip(signs.shape, sides, strict=True))
    )
    spectrum: Any = (1 + sum(k * k for k in numbers) / knee**2) ** (-power / 2)
    spectrum = (spectrum / np.sqrt(np.mean(spectrum**2))).astype(np.float32)
    firmness *= float(sides.prod())
    weights, way, last = np.zeros((3, *signs.shape), np.float32)
    shortfalls = abs(signs)  # of the field, from 1 inside and from -1 outside
    for _ in range(min(_MOST_WORK // signs.size, _MOST_ITERATIONS)):
        slope = weights - firmness * spectrum * fft.dctn(shortfalls.clip(0) * signs, norm="ortho")
        if last.any():
            way *= max(np.vdot(slope, slope - last) / np.vdot(last, last), 0)
        way, last = way - slope, slope
        if not way.any():
            break
        gains = signs * fft.idctn(spectrum * way, norm="ortho")
        along, square, step = float(np.vdot(weights, way)), float(np.vdot(way, way)), 0.0
        for _ in range(3):  # Newton's method finds how far to go
            left = shortfalls - step * gains
            active = gains[is_short := left > 0]
            pull = firmness * float(active @ left[is_short]) - along - step * square
            step += pull / (square + firmness * float(active @ active))
        weights += step * way
        shortfalls -= step * gains
    return spectrum * weights


def _smoothed(vertices: Floats, faces: Ints, volume: float, reach: float) -> Floats:
    """Taubin's smoothing, which takes the steps off, and an offset within reach that restores the volume."""
    from scipy.sparse import csr_array

    owners = np.repeat(np.arange(len(faces)), 3)
    touching = csr_array((np.ones(faces.size), (faces.ravel(), owners)))
    counts = touching.sum(axis=1)[:, None]
    for share in (0.75, -0.79) * 4:
        vertices = vertices + share * (touching @ (touching.T @ vertices) / 3 / counts - vertices)
    for _ in range(3):
        areas = vector_areas(vertices[faces])
        enclosed = np.einsum("fk,fk->", vertices[faces[:, 0]], areas) / 3
        offset = np.sign(enclosed) * (volume - abs(enclosed)) / np.linalg.norm(areas, axis=1).sum()
        vertices = vertices + np.clip(offset, -reach / 3, reach / 3) * unit(touching @ areas)
        if abs(offset) < reach / 3:
            break
    return vertices
