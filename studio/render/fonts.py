"""The font of all lettering in pictures. It is shipped, since no font is on every system."""

from functools import lru_cache

from PIL import ImageFont

from studio.engine.core.resources import RESOURCES

FONT_FILE = RESOURCES / "fonts" / "DejaVuSans.ttf"
_SMALLEST = 6  # pixels


@lru_cache(maxsize=32)
def lettering(pixels: int) -> ImageFont.FreeTypeFont:
    """The font at a size."""
    return ImageFont.truetype(str(FONT_FILE), max(pixels, _SMALLEST))
