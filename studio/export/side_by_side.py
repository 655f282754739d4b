"""One picture of two runs, as the window shows them side by side."""

from collections.abc import Sequence
from dataclasses import replace

from PIL import Image

from studio.engine.simulation import Simulation
from studio.export.options import Options
from studio.export.pictures import render
from studio.export.series import still_scene


def side_by_side(runs: Sequence[tuple[str, Simulation, Options]]) -> Image.Image:
    """The runs' present steps from left to right, each captioned with its name."""
    width, height = runs[0][2].size
    edges = [width * k // len(runs) for k in range(len(runs) + 1)]
    sheet = Image.new("RGBA" if runs[0][2].transparent else "RGB", (width, height))
    for (name, simulation, options), left, right in zip(runs, edges, edges[1:], strict=False):
        own = replace(options, size=(max(right - left, 1), height))
        scene, own, caption = still_scene(simulation, own)
        sheet.paste(render(scene, own, "  ·  ".join(filter(None, (name, caption)))), (left, 0))
    return sheet
