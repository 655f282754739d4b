"""Takes a model to any step: by stepping, from a checkpoint, or by a replay from the start."""

import copy
import math
import time
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from studio.engine.core.errors import Diagnostic
from studio.engine.core.garbage import PeriodicCollector
from studio.engine.core.material import Material
from studio.engine.core.scene import Scene
from studio.engine.history import file_writes
from studio.engine.history.branch_globals import LoadedGlobals
from studio.engine.history.checkpoint import Checkpoint
from studio.engine.history.file_writes import ReplayDeclined, WriteLog
from studio.engine.history.store import Store
from studio.engine.language.parameters import find_parameters
from studio.engine.model.base import Inputs, Model, ModelFactory
from studio.engine.model.kind import Kind
from studio.engine.model.probe import Probe
from studio.engine.model.runtime import Runtime
from studio.engine.model.view_option import View

_DIFFERS = (
    "the replay differs from the earlier run by step {}: the model depends on something that "
    "cannot be restored, such as the clock, a file or an unseeded generator"
)


@dataclass(frozen=True)
class Stage:
    """The model that holds from a step on. A branch has several stages, any other run one."""

    step: int
    factory: ModelFactory
    inputs: Inputs


@dataclass
class _Present:
    """The part of a timeline that a checkpoint takes back."""

    model: Model
    stage: int = 0
    building: int = 0  # the step under way, or else the last one built
    clock: float = 0.0  # the seconds that the steps up to this one took
    # For each module, in a stage that another follows.
    loaded_globals: dict[str, LoadedGlobals] = field(default_factory=dict)


class Timeline:
    """One run of a model, with its history. It is the model's `Host`."""

    _timeless = True

    def __init__(self, kind: Kind, stages: list[Stage], store: Store | None = None) -> None:
        """Builds step 0, which runs the model's Python."""
        self.kind, self.stages = kind, stages
        self.store = store or Store(WriteLog(partial(_warn_of_writes, weakref.ref(self))))
        # Each looks for faults in the text. Scripts and sweeps seldom ask, so none is called before.
        self.linters: dict[Hashable, Callable[[], Iterable[Diagnostic]]] = {}
        self._warnings: dict[Diagnostic, None] = {}
        self.goal = 0
        self.intact = False  # a step that fails or is interrupted may leave anything behind
        self.tracks_rows = False
        self.palette: Mapping[int, Material] = {}
        self.assignments: dict[int, dict[str, Any]] = {}  # by step: globals set from outside
        self.last_picture: tuple[View, Scene] | None = None  # of the present step
        self._drawing_globals: dict[int, dict[str, Any]] = {}  # by stage
        self._stops: dict[int, int] = {}  # by stage: where its model has stopped itself
        inputs = stages[0].inputs
        self.runtime = Runtime(inputs.source, inputs.parameters, inputs.seed)
        self._present = _Present(self._new_model(0))
        self._load()
        self._arrive()

    @property
    def model(self) -> Model:
        return self._present.model

    @property
    def index(self) -> int:
        return self._present.model.index

    @property
    def seconds(self) -> float:
        """The time that the steps up to this one took."""
        return self._present.clock

    @property
    def stopped_at(self) -> int | None:
        """The step at which the model has stopped itself, if it has."""
        return self._stops.get(self._present.stage)

    @property
    def length(self) -> int:
        stop = self.stopped_at
        return self.model.length if stop is None else stop

    @property
    def drawing_version(self) -> object:
        """Changes whenever a step would no longer be drawn with the same shapes."""
        return self.store.era, repr(self._drawing_globals)

    @property
    def warnings(self) -> list[Diagnostic]:
        """The warnings of the text, and those of the run so far."""
        if self.linters:
            found = [warning for lint in self.linters.values() for warning in lint()]
            self._warnings, self.linters = dict.fromkeys(found) | self._warnings, {}
        return list(self._warnings)

    @property
    def _is_last_stage(self) -> bool:
        return self._present.stage == len(self.stages) - 1

    def stop(self) -> None:
        self._stops.setdefault(self._present.stage, self._present.building)

    def warn(self, message: str, line: int = 1) -> None:
        self._warnings[Diagnostic(message, line)] = None

    def probe(self) -> Probe[Any]:
        if self.kind.probe is None:
            raise TypeError(f"a .{self.kind.name} model cannot be debugged")
        return self.kind.probe(self)

    # Moving in time.

    def step(self) -> None:
        """Take one step, past the end too. From now on, checkpoints and pictures are kept."""
        self.seek(self.index)
        self.store.writes.permit(self.index + 1, self.index + 1)
        with self.runtime.active():
            self._step(goal=0)

    def seek(self, step: int) -> None:
        """Go to any step, past a stop too. From now on, checkpoints and pictures are kept."""
        self.store.enabled = True
        self.run(step, heed_stop=False)

    def run(
        self,
        goal: int | None = None,
        after_step: Callable[[], object] = lambda: None,
        heed_stop: bool = True,
    ) -> None:
        """Go to a step. None is the model's end, wherever that turns out to be."""
        if goal is not None and goal < 0:
            raise ValueError(f"steps count from 0, so there is no step {goal}")
        target = max(self.length, self.index) if goal is None else goal
        stop = self._stops.get(len(self.stages) - 1)  # no checkpoint may carry the run past it
        if heed_stop and stop is not None and self.index < stop < target:
            goal = target = stop
        if target != self.index or not self.intact:
            self._jump(target)
        if self.index < (self.length if goal is None else goal):
            collector = PeriodicCollector()
            with self.runtime.active():
                while self.index < (end := self.length if goal is None else goal):
                    if not self.intact:  # `after_step` has drawn the model, and changed it
                        self.run(self.index, heed_stop=False)
                    self._step(end)
                    after_step()
                    collector.collect_if_due()
                    if heed_stop and self.index == self.stopped_at:
                        break

    def replay(self) -> None:
        """Forget the history, and come here again from the start."""
        self.store.writes.permit(0, self.index)
        self.store.forget()
        self.intact = False
        self.run(self.index, heed_stop=False)

    def track_rows(self) -> None:
        """Have the model keep each row's identity, and replay it up to here."""
        self.tracks_rows = True
        try:
            self.replay()
        except ReplayDeclined:
            self.tracks_rows = False
            raise

    def note_change(self, assigned: dict[str, Any] | None = None) -> None:
        """Go on from a state that was changed from outside, as from a console."""
        self._forget_drawing()
        if assigned is not None:
            earlier = {at: each for at, each in self.assignments.items() if at <= self.index}
            merged = earlier.get(self.index, {}) | copy_if_possible(assigned)
            self.assignments = earlier | {self.index: merged}
        if self.intact:
            self.store.forget(self.index)
            self._record_digest()
            self._keep_checkpoint(pin=True)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Whatever is done inside, steps included, is undone at its end."""
        self.run(self.index, heed_stop=False)
        store, index, stops = self.store, self.index, dict(self._stops)
        store.writes.permit(index + 1, index + 1)
        saved = self._checkpoint()
        self.store = Store(store.writes)
        try:
            yield
        finally:
            self.store, self._stops, self.intact = store, stops, False
            if saved.fits():
                self._restore(saved)
            else:
                self.model.index = index
                self.run(index, heed_stop=False)

    # Other runs of the same steps.

    def twin(self) -> "Timeline":
        """A new run of the same model, at step 0."""
        return self._new_run(self.stages, len(self.stages), math.inf)

    def branch(self, edited: "Timeline") -> "Timeline":
        """A new run, which is this one so far and goes on by the model of `edited`."""
        if edited.kind is not self.kind:
            raise ValueError("a run can branch only to a model of its own kind")
        earlier = [stage for stage in self.stages if stage.step < self.index]
        last = replace(edited.stages[-1], step=self.index)
        branch = self._new_run([*earlier, last], len(earlier), self.index)
        branch.seek(self.index)
        return branch

    def replace_last_stage(self, edited: "Timeline") -> None:
        """Let another model take the place of this branch's last, and go to where it takes over."""
        last, step = len(self.stages) - 1, self.stages[-1].step
        self.stages[last] = replace(edited.stages[-1], step=step)
        self._stops.pop(last, None)
        self._drawing_globals.pop(last, None)
        self.store.forget(step)
        self.store.writes.forget(step + 1)
        self.intact &= self.index < step
        self._warnings, self.linters = dict.fromkeys(edited.warnings), {}
        self.seek(step)

    def _new_run(self, stages: list[Stage], shared: int, until: float) -> "Timeline":
        """A run with the first `shared` stages of this one, and the same steps up to `until`."""
        store = self.store.for_twin(until)
        store.writes.permit(0, self.index)
        twin = Timeline(self.kind, list(stages), store)
        twin.palette = self.palette
        twin._drawing_globals = {k: v for k, v in self._drawing_globals.items() if k < shared}
        return twin

    # Looking at the present step.

    @contextmanager
    def sandbox(self) -> Iterator[None]:
        """Run the model's code inside, and undo its random draws, records and changes."""
        runtime, model = self.runtime, self.model
        with runtime.aside():
            runtime.namespace.update(self._drawing_globals.get(self._present.stage, {}))
            saved = None
            if model.drawing_may_alter():
                with runtime.suspended():
                    scopes = runtime.scopes()
                engine = [v for name, v in runtime.namespace.items() if name.startswith("__")]
                roots = [model.comparable_state(), *scopes.values()]
                saved = Checkpoint(roots, scopes, skip=[model, runtime, *engine])
            try:
                yield
            finally:
                if saved and not saved.roll_back():
                    self.intact = False  # so the next step starts from a checkpoint or a replay

    def redraw_with(self, parameters: Mapping[str, Any]) -> bool:
        """Draw with these parameters in place of those loaded, if that needs no new derivation."""
        stage = self._present.stage
        before = self._drawing_globals.get(stage, {})
        self.runtime.namespace.update(before)
        changed = self.model.drawing_globals(parameters) if self._is_last_stage else None
        if changed is not None:
            self._drawing_globals[stage] = before | changed
            self.forget_pictures()
        return changed is not None

    def forget_pictures(self) -> None:
        self._forget_drawing()
        self.store.forget_pictures()

    def _forget_drawing(self) -> None:
        self.last_picture = None
        self.model.forget_drawing()

    # Building steps.

    def _new_model(self, stage: int) -> Model:
        # Weak, so that a dropped run frees its arrays without waiting for the collector.
        return self.stages[stage].factory(weakref.proxy(self), self.stages[stage].inputs)

    def _load(self) -> None:
        """Build step 0 of the present stage's model."""
        present, model = self._present, self.model
        model.index, present.building, present.clock = 0, 0, 0.0
        file_writes.watch_for(model.code)
        with self.runtime.active():
            self._build(self.stages[present.stage].step, model.start)
        self.linters[present.stage] = model.lint
        if not self._is_last_stage:
            with self.runtime.suspended():
                scopes = self.runtime.scopes()
                present.loaded_globals = {k: LoadedGlobals(s, k) for k, s in scopes.items()}

    def _step(self, goal: int) -> None:
        """Build the next step, on the way to `goal`. The runtime must be active."""
        model, self.goal = self.model, goal
        if self.store.enabled:
            self._keep_checkpoint_if_due(seen=self.last_picture is not None)
        self._present.building = model.index + 1
        self._build(model.index + 1, model.advance)
        model.index += 1
        self._arrive()

    def _build(self, step: int, build: Callable[[], None]) -> None:
        self.intact, self.last_picture = False, None
        self.runtime.written.clear()
        started = time.perf_counter()
        try:
            build()
        finally:
            self.store.writes.note(step, self.runtime.written)
        self._present.clock += time.perf_counter() - started

    def _arrive(self) -> None:
        """Complete a step: change stage, take up a change from outside, and check the replay."""
        index, store = self.index, self.store
        while not self._is_last_stage and self.stages[self._present.stage + 1].step == index:
            self._enter_next_stage()
        if store.is_pinned(index) and (found := store.nearest(index, index - 1)):
            self._restore(found[1])
        self.intact = True
        if not store.agrees(index, self.seconds, self.model.comparable_state):
            self.warn(_DIFFERS.format(index))
            store.forget()

    def _jump(self, target: int) -> None:
        """Go to the last step, up to the target, that takes no stepping to reach."""
        store = self.store
        store.enabled |= target < self.index
        here = self.index if self.intact and self.index <= target else -1
        with self.runtime.suspended():
            found = store.nearest(target, here)
            store.writes.permit((found[0] if found else here) + 1, target)
            if found is None and here >= 0:
                return
            if self.intact:
                self._record_digest()
                self._keep_checkpoint_if_due(seen=True)
            if found:
                self._restore(found[1])
            else:
                self._restart()

    def _restart(self) -> None:
        self.intact = False
        if self._present.stage:
            with self._undone_on_failure():
                self._load_stage(0, {})
        else:
            inputs = self.model.inputs
            self.runtime.reset(inputs.source, inputs.parameters, inputs.seed)
            self._load()
        self.store.arrive(0.0)
        self._arrive()

    # Changing stage.

    def _load_stage(self, stage: int, namespace: dict[str, Any]) -> None:
        inputs = self.stages[stage].inputs
        self._forget_drawing()
        self.runtime.reset(inputs.source, inputs.parameters, inputs.seed, namespace)
        self._present.model, self._present.stage = self._new_model(stage), stage
        self._load()

    def _enter_next_stage(self) -> None:
        """Go on from this step under the next stage's model."""
        present, runtime = self._present, self.runtime
        with runtime.suspended(), self._undone_on_failure() as before:
            old_runtime = copy.copy(runtime)
            old_scopes = {name: dict(scope) for name, scope in runtime.scopes().items()}
            # Functions that the run has stored find their globals in this very dict.
            runtime.namespace.clear()
            self._load_stage(present.stage + 1, runtime.namespace)
            model, inputs = present.model, present.model.inputs
            runtime.take_over(old_runtime, reseeded=inputs.seed != before.model.inputs.seed)
            parameters = find_parameters(inputs.source).keys() | inputs.parameters
            for name, scope in runtime.scopes().items():
                if loaded := before.loaded_globals.get(name):
                    scope.update(loaded.carried(old_scopes[name], scope, parameters))
            model.index = present.building = before.model.index
            present.clock = before.clock
            with runtime.active():
                model.continue_from(before.model)

    @contextmanager
    def _undone_on_failure(self) -> Iterator[_Present]:
        """Put the present model back if a change of stage fails, to start again from it."""
        before = replace(self._present)
        try:
            yield before
        except BaseException:
            vars(self._present).update(vars(before))
            raise

    # Checkpoints.

    def _checkpoint(self) -> Checkpoint:
        with self.runtime.suspended():
            scopes = self.runtime.scopes()
            return Checkpoint([self._present, *scopes.values()], scopes)

    def _keep_checkpoint_if_due(self, seen: bool) -> None:
        if self.store.is_due(self.index, self.seconds, seen):
            self._keep_checkpoint(pin=False)

    def _keep_checkpoint(self, pin: bool) -> None:
        started = time.perf_counter()
        saved = self._checkpoint()
        self.store.keep(self.index, self.seconds, saved, time.perf_counter() - started, pin)

    def _restore(self, saved: Checkpoint) -> None:
        self._forget_drawing()  # of the model that is left, since another may be restored
        with self.runtime.suspended():
            self.intact = False
            saved.restore()
        self._forget_drawing()
        self.store.arrive(self.seconds)
        self.intact = True

    def _record_digest(self) -> None:
        self.store.record_digest(self.index, self.seconds, self.model.comparable_state)


def copy_if_possible(values: dict[str, Any]) -> dict[str, Any]:
    """A deep copy, or else the values themselves."""
    with suppress(Exception):
        return copy.deepcopy(values)
    return values


def _warn_of_writes(owner: "weakref.ref[Timeline]", files: list[str]) -> bool:
    """Lets a replay write its files again, since outside the window there is nobody to ask."""
    if (timeline := owner()) is not None:
        timeline.warn(f"a replay has repeated the model's writes to {files[0]}")
    return True
