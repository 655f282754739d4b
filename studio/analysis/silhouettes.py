"""The outline of a picture or of a scene, in a form that ignores its place and size."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageOps

from studio.analysis.errors import AnalysisError
from studio.engine.core.scene import Floats, Lines, Scene
from studio.render.camera import FRONT, OBLIQUE, Camera, Direction, natural_direction

Mask = NDArray[np.bool_]
_PIXELS = 320
_LEAST_CONTRAST = 14
_RINGS, _SPOKES, _REACH = 72, 180, 3.0


def mask_of_picture(path: Path) -> Mask:
    """The pixels that are opaque or, without transparency, that differ from the colour of the edges."""
    from skimage.filters import threshold_otsu

    try:
        with Image.open(path) as opened:
            image = ImageOps.exif_transpose(opened) or opened
            if image.mode.startswith(("I", "F")):  # deep greys, which `convert` would clip
                greys = np.asarray(image, float)
                image = Image.fromarray((greys * 255 / max(greys.max(), 1e-9)).astype(np.uint8))
            image = image.convert("RGBA")
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        why = getattr(error, "strerror", None) or "it is not a picture in a known format"
        raise AnalysisError(f"{path}: cannot read the picture: {why}") from None
    image.thumbnail((3 * _PIXELS, 3 * _PIXELS))
    pixels = np.asarray(image, float)
    edges = np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])
    ground = np.median(edges, axis=0)
    if ground[3] < 128:
        mask = pixels[..., 3] >= 128
    else:
        contrast = np.abs(pixels - ground).max(axis=2)
        noise = np.percentile(np.abs(edges - ground).max(axis=1), 75)
        # Otsu's level alone would put pale parts, such as veins, with the background.
        otsu = threshold_otsu(contrast)
        mask = contrast > max(_LEAST_CONTRAST, otsu / 2, min(3 * noise, otsu))
    if not mask.any():
        raise AnalysisError(f"{path}: found no shape that stands out from the picture's background")
    return _main_shape(mask)


def mask_of_scene(scene: Scene, direction: Direction | None) -> Mask:
    """The pixels of a parallel projection: by default face on if it is flat, or else from the front."""
    if direction is None:
        direction = FRONT if (natural := natural_direction(scene)) == OBLIQUE else natural
    axes = (Camera().facing(direction).axes[:2] * [[1], [-1]]).T
    vertices, faces = scene.triangles()
    strokes = [
        np.stack([b.starts, b.ends, b.ends], 1) for b in scene.batches if isinstance(b, Lines)
    ]
    corners = np.concatenate([(vertices @ axes)[faces], *(lines @ axes for lines in strokes)])
    if not len(corners):
        raise AnalysisError("the model draws nothing")
    corners -= corners.min(axis=(0, 1))
    corners = (corners * (_PIXELS - 1) / max(corners.max(), 1e-30)).round().astype(np.int64)
    image = Image.new("1", tuple((corners.max(axis=(0, 1)) + 1).tolist()))
    pen, flat = ImageDraw.Draw(image), corners.reshape(-1, 6)
    small = np.ptp(corners, axis=1).max(axis=1) <= 1
    _, distinct = np.unique(flat[~small] @ _PIXELS ** np.arange(6), return_index=True)
    for triangle in flat[~small][distinct].tolist():
        pen.polygon(triangle, 1, 1)
    mask = np.array(image)
    mask[corners[small, :, 1], corners[small, :, 0]] = True
    return _main_shape(mask)


def _main_shape(mask: Mask) -> Mask:
    """The mask, cropped, with its holes filled and without specks, labels or a legend."""
    from scipy import ndimage

    pieces, _ = ndimage.label(ndimage.binary_fill_holes(mask), np.ones((3, 3)))
    areas = np.bincount(pieces.ravel())
    areas[0] = 0
    kept: Mask = (areas >= 0.1 * areas.max())[pieces]
    return kept[ndimage.find_objects(kept.astype(np.uint8))[0]]


def polar(mask: Mask) -> Floats:
    """The area that a mask covers in each sector of each ring around its centre; in all, 1."""
    from scipy import ndimage

    rows, columns = np.nonzero(mask)
    gyration = max(np.sqrt(rows.var() + columns.var()), 0.5)
    radii = (np.arange(_RINGS)[:, None] + 0.5) * _REACH / _RINGS
    turn = np.linspace(0, 2 * np.pi, _SPOKES, endpoint=False)
    places = [
        rows.mean() + gyration * radii * np.sin(turn),
        columns.mean() + gyration * radii * np.cos(turn),
    ]
    soft = ndimage.gaussian_filter(mask.astype(np.float32), gyration / 50, mode="constant")
    areas: Any = ndimage.map_coordinates(soft, places, order=1, mode="grid-constant") * radii
    return (areas / max(areas.sum(), 1e-30)).astype(np.float32)


def mismatch(a: Floats, b: Floats) -> float:
    """The share of the area of two polar forms that does not overlap, at their best rotation."""
    spectrum = (np.fft.rfft(a) * np.fft.rfft(b).conj()).sum(axis=0)
    turns = np.argsort(np.fft.irfft(spectrum, _SPOKES))[-4:]
    return min(float(np.abs(a - np.roll(b, turn, axis=1)).sum()) / 2 for turn in turns)
