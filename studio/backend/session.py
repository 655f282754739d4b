"""One document's run. It lives in the worker thread, and hands out finished frames."""

import math
import secrets
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from studio.backend import figures
from studio.backend.replies import Frame, ModelText, RunRecord, SampleLog
from studio.backend.requests import ShowFrame
from studio.backend.selection_wait import RunWaits, SelectionWait, takes_selection
from studio.engine import loading
from studio.engine.core.errors import ModelError
from studio.engine.core.material import Material
from studio.engine.core.scene import Scene
from studio.engine.debug.console import Console
from studio.engine.history.file_writes import ReplayDeclined
from studio.engine.kinds.registry import kind_named
from studio.engine.language.parameters import find_parameters
from studio.engine.language.source import Source
from studio.engine.model.probe import muted
from studio.engine.model.sample import Sample
from studio.engine.model.view_option import View, ViewOption
from studio.engine.plantgl.saved_block import full_palette, without_materials
from studio.engine.simulation import Simulation
from studio.render import render_plan
from studio.render.camera import natural_direction, outline

_MOST_SAMPLES = 5000


def _new_id() -> int:
    """A number that no other engine process has used either."""
    return secrets.randbits(62)


def _start(model: ModelText) -> Simulation:
    return loading.start(kind_named(model.kind), model.source, seed=model.seed)


def _changed_values(old: Source, new: Source) -> dict[str, Any] | None:
    """The parameters with new values; None if anything but those and the materials has changed."""
    if old == new or old.path != new.path:
        return {} if old == new else None
    before, after = find_parameters(old), find_parameters(new)
    changed = {
        name: after[name].value
        for name in before.keys() & after.keys()
        if after[name].value is not None and repr(after[name].value) != repr(before[name].value)
    }
    text = old.text
    for name in sorted(changed, key=lambda name: before[name].span, reverse=True):
        (start, end), (first, last) = before[name].span, after[name].span
        text = text[:start] + new.text[first:last] + text[end:]
    same = text == new.text or without_materials(Source(text)) == without_materials(new)
    return changed if same else None


class _Samples:
    """The samples of a run's steps, for the plots."""

    def __init__(self, by_step: Mapping[int, Sample] | None = None) -> None:
        self.by_step, self._epoch = dict(by_step or {}), _new_id()

    def up_to(self, step: int) -> "_Samples":
        return _Samples({at: sample for at, sample in self.by_step.items() if at <= step})

    def log(self, held: tuple[int, int]) -> SampleLog:
        """What a window lacks that holds a log with this epoch and length."""
        skipped = held[1] if held[0] == self._epoch else 0
        return SampleLog(self._epoch, tuple(self.by_step.items())[skipped:], skipped)


class Session:
    """Keeps a simulation in step with a document's text, and draws its frames.

    Given the record of a run that another process has lost, it repeats that run when it is needed.
    """

    def __init__(self, lost: RunRecord | None = None) -> None:
        self.simulation: Simulation | None = None
        self.length = 0  # of the document's own text, whichever holds at this step
        self.last_error: ModelError | None = None  # with its traceback, for a post-mortem
        self.confirm: Callable[[list[str]], bool] = lambda files: True  # may they be written again?
        self._lost = lost
        self._loaded: ModelText | None = None
        self.run_id = 0
        self._shown: tuple[Simulation, int] | None = None
        self._earlier_stages: tuple[tuple[int, ModelText], ...] = ()  # of a branch
        self._branch_step = 0  # the document's own text holds from here on
        self._trunk_path: Path | None = lost.trunk_path if lost else None
        self._commands: tuple[tuple[int, str], ...] = ()
        self._palette: dict[int, Material] = {}
        self._recolored: set[int] = set()
        self._derived: set[str] = set()  # parameters last found to need a new derivation
        self._may_write = False
        self._era = 0
        self._samples = _Samples()
        self._columns: dict[str, None] = {}
        self._wait = SelectionWait()
        # What goes with each picture, for as long as the simulation's history keeps that.
        self._frames: WeakKeyDictionary[Scene, Frame] = WeakKeyDictionary()
        self._plans: WeakKeyDictionary[Scene, render_plan.RenderPlan] = WeakKeyDictionary()

    def placed(self, model: ModelText) -> ModelText:
        """An unsaved branch runs beside the file of its trunk."""
        source = replace(model.source, path=model.source.path or self._trunk_path)
        return replace(model, source=source)

    def prepare(self, model: ModelText) -> Simulation:
        """The simulation for that text. It is kept where only the drawing has changed."""
        model = self.placed(model)
        lost = self._lost
        if lost and self.simulation is None and (lost.branch_step or lost.model == model):
            self._repeat(lost)
        simulation = self.simulation
        if simulation is None or model.afresh or not self._adapt(simulation, model):
            simulation = self._load(model)
        if self._loaded is None or model.source != self._loaded.source:
            self._recolor(simulation, full_palette(model.source))
        self._loaded = replace(model, afresh=False)
        return simulation

    def shown(self) -> Simulation:
        """The simulation of the last frame, at that frame's step."""
        if self._lost:
            self._repeat(self._lost)
        if self._shown is None:
            raise LookupError("the model has not been run")
        simulation, step = self._shown
        simulation.seek(step)
        return simulation

    def branched(self) -> "Session":
        """A session that shares this one's run up to the shown step, whatever text it is given."""
        simulation, branch, model = self.shown(), Session(), self._loaded
        if model is None:
            raise LookupError("the model has not been run")
        step, branch.confirm = simulation.index, self.confirm
        branch._trunk_path = model.source.path
        branch._adopt(simulation.branch(_start(model)) if step else _start(model), model)
        branch._earlier_stages = tuple(each for each in self._stages(model) if each[0] < step)
        branch._branch_step, branch._may_write = step, self._may_write
        branch._samples = self._samples.up_to(step)
        branch._recolored, branch._columns = set(self._recolored), dict(self._columns)
        return branch

    def record(self, step: int | None = None) -> RunRecord:
        """What would bring this run back, at that step or else where its own text takes over."""
        assert self.simulation and self._loaded
        files = self.simulation.timeline.store.writes.files
        return RunRecord(
            self._stages(self._loaded),
            self._branch_step if step is None else step,
            self._trunk_path,
            self._commands,
            tuple((at, tuple(names)) for at, names in files.items()),
        )

    def note_command(self, step: int, text: str) -> None:
        """A command of the console has changed the run at this step."""
        self._wait = SelectionWait()
        self._commands = (*(each for each in self._commands if each[0] <= step), (step, text))

    def take_sample(self) -> None:
        """Keep the present step's values for the plots."""
        if (simulation := self.simulation) is None:
            return
        step, era = simulation.index, simulation.timeline.store.era
        if era != self._era:
            self._samples, self._era = self._samples.up_to(step - 1), era
        taken = self._samples.by_step
        if step not in taken and len(taken) < _MOST_SAMPLES:
            taken[step] = simulation.sample()

    def view(self, wanted: Mapping[str, Any]) -> View:
        """Those of the wanted view options that this simulation has, and defaults for the rest."""
        view = {}
        for option in self._options():
            value = wanted.get(option.name, option.on_screen or option.default)
            fits = not option.choices or value in option.choices
            view[option.name] = value if fits else option.default
        return view

    def frame(
        self, request: ShowFrame, samples_held: tuple[int, int], report: Callable[[float], None]
    ) -> Frame:
        """`report` is given the fraction done after each step, and may raise to cancel."""
        run_id, simulation = self.run_id, self.prepare(request.model)
        if run_id != self.run_id:
            self._columns = dict.fromkeys(self._columns.keys() & {request.view.get("color")})
        frame = self._kept(simulation, request) or self._drawn(simulation, request, report)
        self._shown, self._lost = (simulation, frame.step), None
        if simulation.index >= self._branch_step:
            self.length = simulation.length
        return replace(
            frame,
            record=self.record(frame.step),
            length=self.length,
            plan=self._plan(simulation, frame.scene),
            warnings=list(dict.fromkeys([*frame.warnings, *simulation.warnings])),
            options=self._options(),
            sample_log=self._samples.log(samples_held),
            run_id=self.run_id,
            seconds=simulation.timeline.seconds,
            selection_request=self._wait.request(
                frame.position, self.length if request.position is None else request.position
            ),
            takes_selection=takes_selection(simulation),
        )

    def _stages(self, model: ModelText) -> tuple[tuple[int, ModelText], ...]:
        return *self._earlier_stages, (self._branch_step, model)

    def _load(self, model: ModelText) -> Simulation:
        figures.start_afresh()
        self._wait = SelectionWait()
        if self.simulation and self._branch_step:
            edited, self._loaded = _start(model), None
            self._commands = tuple(each for each in self._commands if each[0] < self._branch_step)
            self.simulation.timeline.replace_last_stage(edited.timeline)
            self.length, self._era = edited.length, self.simulation.timeline.store.era
            self._samples = self._samples.up_to(self._branch_step)
            return self.simulation
        self.simulation = self._loaded = None
        simulation = _start(model)
        if self._shown:
            self._shown[0].timeline.store.forget()
        self._adopt(simulation, model)
        self._commands = ()
        return simulation

    def _adopt(self, simulation: Simulation, model: ModelText) -> None:
        store = simulation.timeline.store
        self.simulation, self._loaded, self.length = simulation, model, simulation.length
        store.writes.confirm, store.checks_replays, self._may_write = self._confirm, True, False
        self._palette, self._recolored = full_palette(model.source), set()
        self.run_id, self._era = _new_id(), store.era
        self._samples = _Samples({simulation.index: simulation.sample()})

    def _repeat(self, record: RunRecord) -> None:
        """Bring back a lost run: its stages, the console's changes, and its shown step."""
        files = {at: list(names) for at, names in record.files}
        last = max(record.step, record.branch_step, *(step for step, _ in record.commands))
        again = [name for at, names in files.items() if at <= last for name in names]
        if again and not self.confirm(list(dict.fromkeys(again))):
            raise ReplayDeclined
        with muted():
            simulation = _start(record.stages[0][1])
            for step, model in record.stages[1:]:
                simulation.seek(step)
                simulation = simulation.branch(edited := _start(model))
            simulation.seek(0)
            self._adopt(simulation, record.model)
            self._may_write = bool(again)
            if record.branch_step:
                self.length = edited.length
            console = Console()
            for step, text in record.commands:
                self._replay_to(step)
                if console.run(simulation, text).error:
                    simulation.timeline.warn(f"this change from the console is lost: {text}")
            self._replay_to(record.step)
        simulation.timeline.store.writes.files |= files
        self._earlier_stages, self._branch_step = record.stages[:-1], record.branch_step
        self._commands, self._shown, self._lost = record.commands, (simulation, record.step), None

    def _replay_to(self, step: int) -> None:
        """Go there one step at a time, since a jump to a checkpoint would leave gaps in the plots."""
        assert self.simulation
        for at in [*range(self.simulation.index + 1, step), step]:
            self.simulation.timeline.run(at, heed_stop=False)
            self.take_sample()

    def _confirm(self, files: list[str]) -> bool:
        """One yes holds for the rest of the run."""
        self._may_write = self._may_write or self.confirm(files)
        return self._may_write

    def _adapt(self, simulation: Simulation, model: ModelText) -> bool:
        """Let the simulation follow the new text, if it can without deriving again."""
        old = self._loaded
        if old is None or (old.kind, old.seed) != (model.kind, model.seed):
            return False
        changed = _changed_values(old.source, model.source)
        if changed is None:
            self._derived = set()
            return False
        if changed and (
            changed.keys() == self._derived or not simulation.timeline.redraw_with(changed)
        ):
            self._derived = set(changed)
            return False
        return True

    def _recolor(self, simulation: Simulation, palette: dict[int, Material]) -> None:
        old, self._palette = self._palette, palette
        if changed := {i for i in palette.keys() | old.keys() if palette.get(i) != old.get(i)}:
            self._recolored |= changed
            simulation.recolor({i: palette.get(i, Material()) for i in self._recolored})

    def _options(self) -> tuple[ViewOption, ...]:
        return tuple(
            replace(option, choices=tuple(dict.fromkeys([*option.choices, *self._columns])))
            if option.name == "color"
            else option
            for option in (self.simulation.view_options if self.simulation else ())
        )

    def _lacks_columns(self, request: ShowFrame) -> bool:
        color = request.view.get("color")
        unknown = color is not None and self.view(request.view)["color"] != color
        return unknown or (request.lists_columns and len(self._columns) < 2)

    def _plan(self, simulation: Simulation, scene: Scene) -> render_plan.RenderPlan:
        if (plan := self._plans.get(scene)) is None:
            plan = render_plan.plan_of(scene)
            if simulation.timeline.store.charge(scene, plan.nbytes):
                self._plans[scene] = plan
        return plan

    def _kept(self, simulation: Simulation, request: ShowFrame) -> Frame | None:
        position = request.position
        if position is None or position != int(position) or self._lacks_columns(request):
            return None
        scene = simulation.pictures.kept(int(position), self.view(request.view))
        if scene is None or scene not in self._frames:
            return None
        return replace(self._frames[scene], scene=scene.upright)

    def _drawn(
        self, simulation: Simulation, request: ShowFrame, report: Callable[[float], None]
    ) -> Frame:
        position = self._go(simulation, request.position, report)
        if self._lacks_columns(request) or (request.lists_columns and position == simulation.index):
            self._columns |= dict.fromkeys(simulation.pictures.column_names())
        view, timeline = self.view(request.view), simulation.timeline
        drawn = simulation.scene_between(1 - (simulation.index - position), **view)
        scene = drawn.upright
        summary = simulation.summary()
        frame = Frame(
            scene=scene,
            position=position,
            time=simulation.time_at(position),
            smooth=simulation.moves(**view),
            summary=summary,
            headline={
                key: value
                for key, value in summary.items()
                if key in timeline.runtime.recorded or not timeline.kind.is_detail(key)
            },
            outline=outline(scene),
            direction=natural_direction(scene),
            # A model need not show anything before its end.
            warnings=timeline.model.why_empty(scene) if position >= simulation.length else [],
            record=self.record(),
        )
        if position == simulation.index:
            self._frames[drawn] = replace(frame, scene=Scene())
        return frame

    def _go(
        self, simulation: Simulation, position: float | None, report: Callable[[float], None]
    ) -> float:
        """Returns the position reached, which is earlier if the model stops itself."""
        timeline, first = simulation.timeline, None

        def after_step() -> None:
            nonlocal first
            step = simulation.index
            first = step - 1 if first is None else first
            self.take_sample()
            report((step - first) / max((goal or simulation.length) - first, 1))
            if self._wait.notice(simulation):
                raise RunWaits

        self._wait.notice(simulation)
        position = self._wait.reachable(position)
        goal = None if position is None else math.ceil(position)
        if goal is None and simulation.index > simulation.length:
            goal = max(simulation.length, self._branch_step)
        if position is None and simulation.index < self._branch_step:
            simulation.seek(self._branch_step)
        timeline.store.enabled |= position is not None
        with suppress(RunWaits):
            timeline.run(goal, after_step, heed_stop=timeline.stopped_at is None)
        timeline.store.enabled = True  # the picture is kept, so that coming back here is instant
        return simulation.index if position is None else min(position, simulation.index)
