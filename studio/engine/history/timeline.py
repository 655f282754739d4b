"""Takes a simulation to any step: by stepping, from a checkpoint, or by a replay from the start."""

import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from studio.engine.history import file_writes
from studio.engine.history.branch_globals import LoadedGlobals
from studio.engine.history.checkpoint import Checkpoint, timeless_names
from studio.engine.history.store import Store, WriteLog
from studio.engine.language.parameters import find_parameters

if TYPE_CHECKING:
    from studio.engine.simulation import Simulation

_DIFFERS = (
    "the replay differs from the earlier run by step {}: the model depends on something that "
    "cannot be restored, such as the clock, a file or an unseeded generator"
)


@dataclass(frozen=True)
class Stage:
    """The model that holds from a step on, as the call that makes it. A branch has several."""

    step: int
    kind: type["Simulation"]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


class Timeline:
    _timeless = True

    def __init__(self, simulation: "Simulation", first: Stage) -> None:
        self.stages = [first]
        # Weak, so that a dropped simulation frees its arrays without waiting for the collector.
        self._owner = weakref.ref(simulation)
        self.history = Store(WriteLog(partial(_warn_of_writes, self._owner)))
        self.stops: dict[int, int] = {}  # for each stage, where its model has stopped itself
        self.goal = 0  # where the present run or seek is heading
        self.sound = False  # a step that fails or is interrupted may leave anything behind
        self.lasting: dict[str, Any] = {}  # the attributes that outlast a change of stage

    @property
    def _simulation(self) -> "Simulation":
        return cast("Simulation", self._owner())

    def go(self, goal: int | None, after_step: Callable[[], None], heed_stop: bool) -> None:
        """None is the model's end, wherever that turns out to be."""
        simulation = self._simulation
        target = max(simulation.length, simulation.index) if goal is None else goal
        stop = simulation._stopped_at
        if heed_stop and stop is not None and simulation.index < stop < target and self._is_last:
            goal = target = stop
        if target != simulation.index or not self.sound:
            self._jump(target)
        if simulation.index < (simulation.length if goal is None else goal):
            with simulation._runtime.active():
                while simulation.index < (end := simulation.length if goal is None else goal):
                    self.step(end)
                    after_step()
                    if heed_stop and simulation.index == simulation._stopped_at:
                        break

    def step(self, goal: int = 0) -> None:
        """The runtime must be active."""
        simulation, self.goal = self._simulation, goal
        if self.history.wanted:
            self._leave(seen=simulation._scene is not None)
        self._build(simulation._index + 1, simulation._advance)
        simulation._index += 1
        self.arrive()

    def load(self) -> None:
        """Build step 0 of the present stage's model."""
        simulation = self._simulation
        simulation._index, simulation._clock = 0, 0.0
        file_writes.watch_for(simulation._source)
        with simulation._runtime.active():
            self._build(self.stages[simulation._stage].step, simulation._start)
        self._note_origins()

    def _build(self, step: int, build: Callable[[], None]) -> None:
        simulation, written = self._simulation, self._simulation._runtime.written
        self.sound, simulation._scene = False, None
        written.clear()
        started = time.perf_counter()
        try:
            build()
        finally:
            self.history.writes.note(step, written)
        simulation._clock += time.perf_counter() - started

    def _note_origins(self) -> None:
        if not self._is_last:
            with self._simulation._runtime.suspended():
                scopes = self._simulation._runtime.scopes()
                self._simulation._origins = {
                    name: LoadedGlobals(s, name) for name, s in scopes.items()
                }

    def arrive(self) -> None:
        simulation = self._simulation
        while not self._is_last and self.stages[simulation._stage + 1].step == simulation.index:
            self._turn()
        if self.history.is_pinned(simulation.index) and (
            found := self.history.nearest(simulation.index, simulation.index - 1)
        ):
            self._restore(found[1])
        self.sound = True
        if not self.history.agrees(simulation._index, simulation._clock, simulation._essence):
            simulation._warn(_DIFFERS.format(simulation.index))
            self.history.forget()

    def altered(self) -> None:
        if self.sound:
            self.history.forget(self._simulation.index)
            self._mark()
            self._keep(pin=True)

    @contextmanager
    def trial(self) -> Iterator[None]:
        simulation, history = self._simulation, self.history
        self.go(simulation.index, lambda: None, heed_stop=False)
        history.writes.permit(simulation.index + 1, simulation.index + 1)
        index, stops, saved = simulation.index, dict(self.stops), self._checkpoint()
        self.history = Store(history.writes)
        try:
            yield
        finally:
            self.history, self.stops, self.sound = history, stops, False
            if saved.fits():
                self._restore(saved)
            else:
                simulation._index = index
                self.go(index, lambda: None, heed_stop=False)

    @property
    def _is_last(self) -> bool:
        return self._simulation._stage == len(self.stages) - 1

    def _jump(self, target: int) -> None:
        """Go to the last step, up to the target, that takes no stepping to reach."""
        simulation, history = self._simulation, self.history
        history.wanted |= target < simulation.index
        here = simulation.index if self.sound and simulation.index <= target else -1
        with simulation._runtime.suspended():
            found = history.nearest(target, here)
            history.writes.permit((found[0] if found else here) + 1, target)
            if found is None and here >= 0:
                return
            if self.sound:
                self._mark()
                self._leave(seen=True)
            if found:
                self._restore(found[1])
            else:
                self._restart()

    def _leave(self, seen: bool) -> None:
        if self.history.is_due(self._simulation.index, self._simulation._clock, seen):
            self._keep(pin=False)

    def _keep(self, pin: bool) -> None:
        simulation, started = self._simulation, time.perf_counter()
        saved = self._checkpoint()
        cost = time.perf_counter() - started
        self.history.keep(simulation.index, simulation._clock, saved, cost, pin)

    def _checkpoint(self) -> Checkpoint:
        runtime = self._simulation._runtime
        with runtime.suspended():
            scopes = runtime.scopes()
            return Checkpoint([self._simulation, *scopes.values()], scopes)

    def _restore(self, saved: Checkpoint) -> None:
        simulation = self._simulation
        with simulation._runtime.suspended():
            self.sound = False
            saved.restore()
        simulation._look_away()
        self.history.arrive(simulation._clock)
        self.sound = True

    def _restart(self) -> None:
        simulation, self.sound = self._simulation, False
        if simulation._stage:
            with self._or_as_before():
                self._become(0, {})
        else:
            simulation._runtime.reset(simulation._source, simulation._parameters, simulation._seed)
            self.load()
        self.history.arrive(0.0)
        self.arrive()

    def _become(self, number: int, namespace: dict[str, Any]) -> None:
        """The object stays, since the caller and the model's own hooks hold on to it."""
        simulation, stage = self._simulation, self.stages[number]
        names = timeless_names(type(simulation))
        self.lasting = {name: v for name, v in vars(simulation).items() if name in names}
        simulation._runtime.namespace = namespace
        for name in vars(simulation).keys() - names:
            del vars(simulation)[name]
        simulation._stage, simulation.__class__ = number, stage.kind
        stage.kind.__init__(simulation, *stage.arguments, **stage.keywords)

    def _turn(self) -> None:
        """Go on from this step under the next stage's model."""
        simulation, runtime = self._simulation, self._simulation._runtime
        with runtime.suspended(), self._or_as_before() as before:
            old_runtime = _shallow_copy(runtime)
            run = {name: dict(scope) for name, scope in runtime.scopes().items()}
            # Functions that the run has stored find their globals in this very dict.
            runtime.namespace.clear()
            self._become(simulation._stage + 1, runtime.namespace)
            runtime.take_over(old_runtime, reseeded=simulation._seed != before._seed)
            parameters = find_parameters(simulation._source).keys() | simulation._parameters
            for name, scope in runtime.scopes().items():
                if name in before._origins:
                    scope.update(before._origins[name].carried(run[name], scope, parameters))
            simulation._index, simulation._clock = before._index, before._clock
            with runtime.active():
                simulation._continue_from(before)

    @contextmanager
    def _or_as_before(self) -> Iterator["Simulation"]:
        """A change of stage that fails or is stopped must leave enough to start again from."""
        before = _shallow_copy(self._simulation)
        try:
            yield before
        except BaseException:
            self._simulation.__class__ = type(before)
            vars(self._simulation).update(vars(before))
            raise

    def _mark(self) -> None:
        self.history.mark(
            self._simulation.index, self._simulation._clock, self._simulation._essence
        )


def _warn_of_writes(owner: "weakref.ref[Simulation]", files: list[str]) -> bool:
    """Outside the window there is nobody to ask."""
    if (simulation := owner()) is not None:
        simulation._warn(f"a replay has repeated the model's writes to {files[0]}")
    return True


def _shallow_copy(original: Any) -> Any:
    copy = object.__new__(type(original))
    vars(copy).update(vars(original))
    return copy
