"""Draws a run's steps: checks the view, colours by a column, and keeps the scenes."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from studio.engine.core.coloring import color_by_column
from studio.engine.core.scene import Scene
from studio.engine.core.table import Table
from studio.engine.debug.provenance import ProvenanceTracker
from studio.engine.history.timeline import Timeline
from studio.engine.language.cameras import with_default_camera
from studio.engine.model.view_option import COLOR_MAP, View

BIRTH = "birth"


class Pictures:
    """The scenes of one run, at its steps and between them."""

    def __init__(self, timeline: Timeline, provenance: ProvenanceTracker) -> None:
        self._timeline, self._provenance = timeline, provenance
        # The morph that was planned last, with the poses of its two steps.
        self._morph: Any = None
        self._poses: dict[int, Any] = {}
        self._poses_version: object = None

    def full_view(self, view: View) -> View:
        """The view with every option filled in. Raises ValueError for a wrong name or choice."""
        model = self._timeline.model
        options = {option.name: option for option in model.view_options}
        for name, value in view.items():
            if name not in options:
                raise ValueError(f"no view option {name!r}; there are: {', '.join(options)}")
            choices = options[name].choices
            if name == "color" and value not in choices:
                if isinstance(value, str) and (
                    value == model.light_column or model.may_have_column(value)
                ):
                    continue
                choices = (*choices, *self.column_names())
            if choices and value not in choices:
                known = ", ".join(dict.fromkeys(choices))
                raise ValueError(f"{name} is one of {known}, not {value!r}")
        return {name: view.get(name, option.default) for name, option in options.items()}

    def column_names(self) -> list[str]:
        """What the present step can be coloured by."""
        light = self._timeline.model.light_column
        names = list(dict.fromkeys([*self._table(), *([light] if light else [])]))
        return [*names, BIRTH] if self._timeline.model.traces_births else names

    def moves(self, view: View) -> bool:
        """Whether the scenes between two steps show motion."""
        model = self._timeline.model
        return model.smooth or model.morpher(view) is not None

    def kept(self, step: int, view: View) -> Scene | None:
        """The scene of that step in that full view, if it is still kept."""
        return self._timeline.store.picture((step, *view.items()))

    def scene(self, view: View) -> Scene:
        timeline, view = self._timeline, self._prepare_view(view)
        if timeline.last_picture is None or timeline.last_picture[0] != view:
            scene = self.kept(timeline.index, view) if timeline.intact else None
            if scene is None:
                births = self._birth_column(view)
                with timeline.sandbox():
                    scene = self._draw_and_color(view, timeline.model.draw, births)
            if timeline.intact:
                timeline.store.keep_picture((timeline.index, *view.items()), scene)
            timeline.last_picture = view, scene
        return timeline.last_picture[1]

    def scene_between(self, fraction: float, view: View) -> Scene:
        timeline = self._timeline
        if fraction >= 1 or timeline.index == 0 or not self.moves(view):
            return self.scene(view)
        fraction, view = max(fraction, 0.0), self._prepare_view(view)
        births = self._birth_column(view)
        self._plan_morph(view)
        model = timeline.model

        def draw(own: View) -> Scene:
            morpher = model.morpher(view)
            with morpher.at(self._morph, fraction) if morpher else nullcontext():
                return model.draw_between(fraction, own)

        with timeline.sandbox(), model.state_between(fraction):
            if not births or len(births[BIRTH]) == len(model.state):
                return self._draw_and_color(view, draw, births)
        return self.scene(view)

    def _prepare_view(self, view: View) -> View:
        """The full view. The run is first repeated, if that view needs the rows tracked."""
        view = self.full_view(view)
        if self._timeline.model.needs_tracked_rows(view):
            self._timeline.track_rows()
        return view

    def _table(self) -> Table:
        with self._timeline.sandbox():
            return self._timeline.model.table(None) or {}

    def _birth_column(self, view: View) -> Table:
        traced = self._timeline.model.traces_births and view["color"] == BIRTH
        if not traced or BIRTH in self._table():
            return {}
        return {BIRTH: self._provenance.current().birth}

    def _draw_and_color(self, view: View, draw: Callable[[View], Scene], births: Table) -> Scene:
        """Have the model draw in its own colours, then lay a column's colours over them."""
        model, color = self._timeline.model, view["color"]
        own = next(option for option in model.view_options if option.name == "color")
        is_own, usual_map = color in own.choices, view["color_map"] == COLOR_MAP.default
        scene = draw(view if is_own else view | {"color": own.default})
        is_ramp = scene.legend and scene.legend.span and scene.legend.title == color
        if not is_own or (is_ramp and not usual_map):
            lit = {color: model.light(scene, view)} if color == model.light_column else {}
            table = births or lit or model.table(None) or {}
            if not is_own or color in table:
                scene = color_by_column(scene, table, color, view["color_map"])
        if scene.legend and not view["legend"]:
            scene = replace(scene, legend=None)
        if isinstance(unit := model.runtime.namespace.get("length_unit"), str):
            scene = replace(scene, hints=replace(scene.hints, unit=unit))
        return with_default_camera(scene, model.source)

    def _plan_morph(self, view: View) -> None:
        """Plan the way to the present step, if the view asks for it. This may visit the step before."""
        timeline, step = self._timeline, self._timeline.index
        version, morpher = timeline.drawing_version, timeline.model.morpher(view)
        known = self._poses if version == self._poses_version else {}
        if morpher is None or known.keys() == {step - 1, step}:
            return
        origins = self._provenance.current().origin.tolist()
        after = known.get(step) or morpher.pose()
        if (before := known.get(step - 1)) is None:
            timeline.seek(step - 1)
            try:
                before = (timeline.model.morpher(view) or morpher).pose()
            finally:
                timeline.seek(step)
        self._morph = morpher.plan(before, after, origins)
        self._poses_version, self._poses = version, {step - 1: before, step: after}
