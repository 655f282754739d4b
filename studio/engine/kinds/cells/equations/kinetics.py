"""Takes the values of a tissue through one step of time, with the events on the way."""

from collections.abc import Callable
from typing import Any

import numpy as np

from studio.engine.core import limits
from studio.engine.core.errors import ModelError
from studio.engine.core.jit import keep_freed_memory
from studio.engine.kinds.cells.equations.events import EventRound
from studio.engine.kinds.cells.equations.program import Program
from studio.engine.kinds.cells.equations.rows import Layout
from studio.engine.kinds.cells.equations.system import TissueSystem
from studio.engine.kinds.cells.grammar import CellGrammar
from studio.engine.kinds.cells.mechanics import Mechanics
from studio.engine.kinds.cells.observer import StepObserver
from studio.engine.kinds.cells.state import State
from studio.engine.numerics import fixed_steps
from studio.engine.numerics.adaptive import AdaptiveIntegrator

_MOST_ROUNDS = 1000  # of events at one moment
_MOST_FUTILE_DIVISIONS = 6  # at one moment, that bring their condition no nearer to being false


class Kinetics:
    """The `continuous:` section of one run."""

    _timeless = ("_layout",)

    def __init__(
        self, grammar: CellGrammar, state: State, namespace: dict[str, Any], mechanics: Mechanics,
        warn: Callable[[str, int], None],
    ) -> None:  # fmt: skip
        self.program = Program(grammar.rules, state, namespace, warn)
        self.program.provided.update(divide=None, die=None)
        self.program.check_names()
        self.program.warn_of_unused_names()
        for _, name in self.program.explicit:
            if name in mechanics.inheritance.diluted:
                raise grammar.settings.error("diluted", f"cannot have {name}, which 'set' gives")
        self._mechanics, self._warn = mechanics, warn
        methods = ("adaptive", "crank-nicolson", "euler")
        self._method = grammar.settings.choice("integrator", namespace, methods)
        self._method_line = grammar.settings.line("integrator")
        self.adaptive = AdaptiveIntegrator(mechanics.time_at(1), on_mesh=True)
        self._layout: Layout | None = None
        keep_freed_memory()

    def system(self, state: State, time: float) -> TissueSystem:
        if self._layout is None or not self._layout.fits(state):
            self._layout = Layout(state)
        return TissueSystem(self.program, self._layout, state, time)

    def with_sets(self, state: State) -> State:
        """The state with the values that `set` gives brought up to date."""
        if not self.program.explicit or not len(state):
            return state
        with np.errstate(all="ignore"):
            return self.system(state, self._mechanics.time_at(state.step)).present_state()

    def advance(self, state: State, observer: StepObserver | None) -> State:
        """The state with its values at the end of the step, and the cells that events have left."""
        time, end = map(self._mechanics.time_at, (state.step, state.step + 1))
        with np.errstate(all="ignore"):
            if self._method != "adaptive" and len(state):
                state, time = self._one_step(self.system(state, time), end), end
            rounds, instant, margins = 0, time, dict[Any, list[float]]()
            while len(state):
                events = EventRound(
                    self.system(state, time),
                    observer,
                    self._mechanics.inheritance,
                    self._mechanics.moves(state),
                )
                state = events.fire()
                if events.fired:
                    if time - instant > 1e-7 * self._mechanics.time_at(1):
                        rounds, instant, margins = 0, time, {}
                    rounds += 1
                    self._check_for_runaway(events, len(state), rounds, margins)
                elif time < end:
                    system = self.system(state, time)
                    self.adaptive.scales = system.scales()
                    time = self.adaptive.advance(system, time, end, lambda *piece: None)
                    state = system.present_state()
                else:
                    break
        return state

    def _check_for_runaway(
        self, events: EventRound, cells: int, rounds: int, margins: dict[Any, list[float]]
    ) -> None:
        before = events.system.state
        for event, margin in events.fired.items():
            limits.CELLS.check(cells, before.step + 1, event.test.line)
            seen = margins.setdefault(event, [])
            seen += [margin] if cells > len(before) else []
            futile = len(seen) >= _MOST_FUTILE_DIVISIONS and margin >= seen[-_MOST_FUTILE_DIVISIONS]
            if futile or rounds > _MOST_ROUNDS:
                raise ModelError(
                    f"events fire without end at t = {events.system.time:.6g}; daughters inherit "
                    "their values, so this event must change what its condition tests",
                    event.test.line,
                )

    def _one_step(self, system: TissueSystem, end: float) -> State:
        old, start = system.y, system.time
        method = fixed_steps.euler if self._method == "euler" else fixed_steps.crank_nicolson
        new = method(system, start, end) if len(old) else old
        if not (abs(new) < 1e100).all():
            problem = "diverges; shorten the time step, or use the adaptive integrator"
            raise system.fault(new, end, problem)
        swings = self._method == "euler" and (abs(new - old) > abs(old)).any()
        if swings and fixed_steps.overshoot(system, start, end).max() > 1:
            self._warn("Euler's method may be unstable at this time step", self._method_line)
        system.move_to(end, new)
        return system.present_state()
