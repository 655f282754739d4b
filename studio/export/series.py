"""A developmental series: several steps as one scene, side by side at one scale, with captions."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from studio.engine.core.coloring import color_by_column
from studio.engine.core.colors import opaque
from studio.engine.core.material import Bytes3, Material
from studio.engine.core.scene import (
    Batch,
    Floats,
    Grid,
    Instances,
    Labels,
    Legend,
    Lines,
    Mesh,
    Points,
    Scene,
    Segments,
)
from studio.engine.simulation import Simulation
from studio.export.errors import ExportError
from studio.export.options import MOST_SERIES_STEPS, Options
from studio.render.camera import Camera, outline
from studio.render.text_overlay import text_unit

# In pixels of a picture 720 high.
_CAPTION_SIZE, _CAPTION_ROOM, _GAP, _MARGIN = 20, 40, 28, 24
_AUTO_STEPS = 5


def even_steps(last: int) -> list[int]:
    return sorted({math.ceil(last * (k + 1) / _AUTO_STEPS) for k in range(_AUTO_STEPS)})


def parse_steps(text: str) -> list[int]:
    """The steps in a list such as `0, 2, 5`, in which `10:30:5` stands for every fifth from 10 to 30."""
    steps: list[int] = []
    for item in re.split(r"[,;\s]+", text.strip(",; \t")):
        found = re.fullmatch(r"(\d{1,15})(?::(\d{1,15})(?::([1-9]\d{0,15}))?)?", item)
        own = found and range(int(found[1]), int(found[2] or found[1]) + 1, int(found[3] or 1))
        if not own:
            raise ExportError(f"expected steps such as 2, 4, 8 or 10:30:5, not {item!r}")
        steps += own[: MOST_SERIES_STEPS + 1]
    return steps


def _scenes(simulation: Simulation, options: Options) -> list[tuple[int, Scene]]:
    if isinstance(options.series, str):
        simulation.timeline.run(options.steps, lambda: options.progress(0))
        steps: Sequence[int] = even_steps(simulation.index)
    else:
        steps = options.series or ()
    scenes, values, view = {}, {}, options.view_of(simulation)
    default_color = next((o.default for o in simulation.view_options if o.name == "color"), None)
    for step in sorted(set(steps)):
        simulation.seek(min(step, simulation.index))
        while simulation.index < step:
            options.progress(simulation.index / max(steps))
            simulation.step()
        scenes[step] = simulation.scene(**view).upright
        legend = scenes[step].legend
        if legend and legend.span and legend.title == default_color:
            view.setdefault("color", default_color)  # as the model's `color_by` has chosen
        if (name := view.get("color")) and name in (table := simulation.table()):
            values[step] = table[name]
    if len({scenes[step].legend for step in values}) > 1:
        alike = _share_color_scale([scenes[step] for step in values], list(values.values()), view)
        scenes |= zip(values, alike, strict=True)
    return [(step, scenes[step]) for step in steps]


def _share_color_scale(
    scenes: list[Scene], columns: list[Any], view: dict[str, Any]
) -> list[Scene]:
    """Recolour the scenes with one scale for all, where each had stretched it over its own values."""
    firsts = np.cumsum([0, *map(len, columns)])
    batches = [
        batch
        if batch.ids is None
        else replace(batch, ids=np.where(batch.ids < 0, -1, batch.ids + first))
        for scene, first in zip(scenes, firsts, strict=False)
        for batch in scene.batches
    ]
    name, ramp = view["color"], view.get("color_map", "viridis")
    whole = color_by_column(Scene(tuple(batches)), {name: np.concatenate(columns)}, name, ramp)
    painted = iter(whole.batches)
    return [
        replace(scene, batches=tuple(islice(painted, len(scene.batches))), legend=whole.legend)
        for scene in scenes
    ]


def _shift_batch(batch: Batch | Grid, shift: Floats, first_material: int) -> Batch | Grid:
    if isinstance(batch, Grid):
        return replace(batch, origin=(batch.origin[0] + shift[0], batch.origin[1] + shift[1]))
    batch = replace(batch, materials=batch.materials + first_material)
    if isinstance(batch, Segments | Lines):
        return replace(batch, starts=batch.starts + shift, ends=batch.ends + shift)
    if isinstance(batch, Points | Labels):
        return replace(batch, positions=batch.positions + shift)
    if isinstance(batch, Instances):
        return replace(batch, transforms=batch.transforms + np.outer(shift, (0, 0, 0, 1)))
    assert isinstance(batch, Mesh)
    return replace(
        batch, geometry=replace(batch.geometry, vertices=batch.geometry.vertices + shift)
    )


def _common_legend(of_scenes: list[Legend | None]) -> Legend | None:
    """One legend for all the scenes; None where a colour does not mean the same at every step."""
    legends = [legend for legend in of_scenes if legend]
    if not legends or legends[-1].span:
        return legends[0] if len(set(legends)) == 1 else None
    pairs = dict.fromkeys(
        p for own in legends[::-1] for p in zip(own.colors, own.names, strict=False)
    )
    colors, names = tuple(color for color, _ in pairs), tuple(name for _, name in pairs)
    return Legend(legends[-1].title, colors, names) if len(set(names)) == len(names) else None


@dataclass(frozen=True)
class _SeriesLayout:
    """An arrangement of the stages, which are the pictures of the steps, in rows that share a ground."""

    boxes: Floats  # (n, 2, 2): the lower left and upper right corner of each, as the camera sees it
    least_widths: Floats  # in pixels, for the captions
    room: Floats  # width and height, in pixels
    centre: Floats  # of the room, from that of the picture
    unit: float
    columns: int = 1

    @property
    def rows(self) -> list[slice]:
        return [slice(k, k + self.columns) for k in range(0, len(self.boxes), self.columns)]

    def _widths(self, scale: float) -> Floats:
        own = np.maximum(np.ptp(self.boxes[..., 0], axis=1) * scale, self.least_widths)
        if len(self.rows) > 1:
            columns = np.arange(len(own)) % self.columns
            own = np.array([own[columns == column].max() for column in columns])
        return own + _GAP * self.unit

    def _heights(self, scale: float) -> Floats:
        drawn = np.array([np.ptp(self.boxes[row, :, 1]) for row in self.rows])
        return drawn * scale + (_CAPTION_ROOM + 0.7 * _GAP) * self.unit

    def scale(self) -> float:
        """The most pixels for one unit of length that fit; 0 if the captions alone do not."""
        fits, fails = 0.0, self.room.max() / np.ptp(self.boxes, axis=1).max()
        for _ in range(30):
            scale = (fits + fails) / 2
            needed = self._widths(scale)[: self.columns].sum(), self._heights(scale).sum()
            fits, fails = (scale, fails) if (needed <= self.room).all() else (fits, scale)
        return fits

    def feet(self, scale: float) -> Floats:
        """For each stage, where its middle meets the bottom of its row: pixels from the centre."""
        widths, heights = self._widths(scale), self._heights(scale)
        spare = (self.room[0] - widths[: self.columns].sum()) / self.columns
        widths = widths + min(spare, 3 * _GAP * self.unit)
        levels = heights.sum() / 2 - np.cumsum(heights) + _CAPTION_ROOM * self.unit
        middles = np.cumsum(widths[: self.columns]) - widths[: self.columns] / 2
        middles -= widths[: self.columns].sum() / 2
        rows, columns = divmod(np.arange(len(widths)), self.columns)
        return np.stack([middles[columns], levels[rows]], axis=1) + self.centre


def _best_layout(frames: list[_SeriesLayout], columns: int | None) -> _SeriesLayout:
    """The layout with the largest stages. One row is preferred to several, and full rows to gaps."""
    count = len(frames[0].boxes)

    def merit(own: _SeriesLayout) -> float:
        return own.scale() / (1.9 if count % own.columns else 1.4 if own.columns < count else 1)

    choices = {min(columns, count)} if columns else {-(-count // k) for k in range(1, count + 1)}
    best = max((replace(own, columns=k) for own in frames for k in sorted(choices)), key=merit)
    if not best.scale():
        raise ExportError(f"{count} steps and their captions do not fit; make the picture larger")
    return best


def _captions(
    simulation: Simulation, stages: list[tuple[int, Scene]], options: Options
) -> Sequence[str]:
    if options.captions:
        if len(options.captions) != len(stages):
            raise ExportError(
                f"the series has {len(stages)} steps, but {len(options.captions)} captions"
            )
        return options.captions
    own = [scene.hints.caption for _, scene in stages]
    if all(own) and len(set(own)) > 1 and not options.caption:
        return own
    counting = replace(options, caption=options.caption or "step")
    return [counting.caption_at(simulation, step) for step, _ in stages]


def _lay_out(
    boxes: Floats, captions: Sequence[str], model: Scene, options: Options
) -> _SeriesLayout:
    unit, reserved = (
        text_unit(options.size),
        replace(options, caption=None).reserved_area_for(model),
    )
    left, top, foot = np.multiply(reserved[:3], options.size[1])
    inside = np.subtract(options.size, 2 * _MARGIN * unit)
    letters = np.array([len(caption) for caption in captions]) * 0.62 * _CAPTION_SIZE * unit
    beside_or_below_legend = [
        _SeriesLayout(boxes, letters, inside - (x, y + foot), np.array([x, foot - y]) / 2, unit)
        for x, y in ((left, 0), (0, top))
    ]
    return _best_layout(beside_or_below_legend, options.columns)


def _screen_up(camera: Camera) -> Floats:
    """A move that is seen as one unit up. From above, it leads farther back on the same ground."""
    _, up, back = camera.axes
    if abs(back[2]) < 0.05 or abs(up[2]) < 1e-6:
        return up
    return np.array([*-back[:2], 0]) / (up[2] * back[2])


def _caption_labels(
    captions: Sequence[str], feet: Floats, ink: Bytes3, size: tuple[int, int]
) -> Labels:
    places = (feet - (0, 0.6 * _CAPTION_ROOM * text_unit(size))) * 2 / size
    zeros = np.zeros(len(captions), int)
    return Labels(
        positions=np.column_stack([zeros, places]), texts=tuple(captions), ids=zeros - 1,
        materials=zeros, colors=opaque([ink] * len(captions)), size=_CAPTION_SIZE, centered=True,
    )  # fmt: skip


def _compose(simulation: Simulation, options: Options) -> tuple[Scene, Options]:
    """The scene of a series, and options that show all of it. It moves the simulation."""
    stages = _scenes(simulation, options)
    scenes, captions = [scene for _, scene in stages], _captions(simulation, stages, options)
    clouds = [outline(scene) for scene in scenes]
    sizes = [np.ptp(cloud, axis=0).max() if len(cloud) else 0 for cloud in clouds]
    if not max(sizes):
        raise ExportError("the model draws nothing at these steps")
    largest = len(sizes) - 1 - int(np.argmax(sizes[::-1]))
    model = replace(
        scenes[largest],
        legend=_common_legend([scene.legend for scene in scenes]),
        field_legend=_common_legend([scene.field_legend for scene in scenes]),
    )
    if len({scene.hints.caption for scene in scenes}) > 1:
        model = replace(model, hints=replace(model.hints, caption=""))
    camera = replace(options.still_camera(model), orthographic=True, shift=(0, 0))
    axes = camera.axes
    # A stage that draws nothing yet is a point at the foot of the largest.
    seen = [cloud @ axes[:2].T for cloud in clouds]
    seen = [own if len(own) else seen[largest].min(axis=0, keepdims=True) for own in seen]
    boxes = np.array([(own.min(axis=0), own.max(axis=0)) for own in seen])

    layout = _lay_out(boxes, captions, model, options)
    scale = layout.scale()
    feet = layout.feet(scale)
    bottoms = np.concatenate([np.full(len(boxes[r]), boxes[r, 0, 1].min()) for r in layout.rows])
    moves = feet / scale - np.stack([boxes[..., 0].mean(axis=1), bottoms], axis=1)
    # The first stage stays, and the camera moves in its place.
    shifts = (moves - moves[0]) @ np.array([axes[0], _screen_up(camera)])
    depth = np.mean(np.concatenate([c + s for c, s in zip(clouds, shifts, strict=True)]) @ axes[2])
    target = np.array([*-moves[0], depth]) @ axes
    distance = camera.distance * options.size[1] / scale / camera.height_at(target)
    camera = replace(camera, target=tuple(target), distance=distance)

    batches: list[Batch | Grid] = []
    materials: list[Material] = []
    for scene, shift in zip(scenes, shifts, strict=True):
        batches += [_shift_batch(batch, shift, len(materials)) for batch in scene.batches]
        materials += scene.materials
    words = _caption_labels(captions, feet, options.backdrop_for(model).ink, options.size)
    whole = replace(model, batches=tuple(batches), materials=tuple(materials), overlay=(words,))
    return whole, replace(options, direction=None, _saved=None, _camera=camera)


def still_scene(simulation: Simulation, options: Options) -> tuple[Scene, Options, str]:
    """The scene, options and caption for a still picture: of the present step, or of a series."""
    step = simulation.index
    if options.series is None:
        scene = simulation.scene(**options.view_of(simulation)).upright
        return scene, options, options.caption_at(simulation, step)
    scene, options = _compose(simulation, options)
    simulation.seek(step)
    return scene, options, ""
