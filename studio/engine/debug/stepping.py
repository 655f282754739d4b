"""Stops inside a step.

Nothing ever waits at a stop. The step is run up to it, the stop is described, and the step is
abandoned; the next move runs it again. So a move may as well go backward.
"""

import ast
import builtins
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, Literal, NamedTuple

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.debug.target import DebugTarget
from studio.engine.model.probe import Explanation, Moment, muted
from studio.engine.model.values import Variable, unfold, unfold_all

Scope = dict[str, Any]

_PAST_ALL = sys.maxsize  # as a moment or a line, it lies beyond those that there are


class Position(NamedTuple):
    """A place inside a run. Later places compare greater."""

    step: int  # the one being built, or drawn
    drawing: bool = False
    moment: int = 0  # how many have begun
    line: int = 0  # how many lines have begun since

    @property
    def shown(self) -> int:
        """The step that is complete meanwhile."""
        return self.step if self.drawing else max(self.step - 1, 0)


@dataclass(frozen=True)
class Stop:
    """Where the debugger has stopped, and all that it shows there."""

    position: Position
    reason: str
    phase: str
    line: int  # 0 if there is none
    path: Path | None  # if the line is in another file
    account: Explanation
    rows: Sequence[int]
    variables: list[Variable]
    watches: list[Variable]
    stack: list[tuple[str, int]]  # the model's functions under way, the innermost last
    failed: bool = False


@dataclass(frozen=True)
class Move:
    """A command to go to the next moment, line or phase after `start`, or on to a breakpoint.

    "over" passes the lines of called functions, "back" is one stop earlier, "stay" is `start`.
    """

    kind: Literal["moment", "line", "over", "phase", "back", "stay", "go"]
    start: Position
    last_step: int | None = None  # the model's end, unless given
    depth: int = 0  # of the stack at `start`
    phase: str = ""  # at `start`
    until: str = ""  # an expression


@dataclass(frozen=True)
class DebugOptions:
    """The breakpoints and watch expressions of a move, and its callbacks."""

    breakpoints: Mapping[int, str] = field(default_factory=dict)  # each line's condition, or ""
    watches: Sequence[str] = ()
    at_stop: Callable[[Scope], None] | None = None  # given all the names, as for a console
    after_step: Callable[[], None] = lambda: None


class _Stopped(BaseException):
    """Abandons the step."""


def move(simulation: DebugTarget, move: Move, options: DebugOptions) -> Stop | str:
    """Make a move. Returns the stop, with the run at the step shown there, or why there was none."""
    if move.kind == "back":
        earlier = _previous_stop(simulation, move.start)
        move = Move("stay", earlier, earlier.step)
    return _Search(simulation, move, options).go()


def _previous_stop(simulation: DebugTarget, position: Position) -> Position:
    step, drawing, moment, line = position
    if line == _PAST_ALL:
        return position._replace(line=int(not moment))
    if line > (not moment):
        return position._replace(line=line - 1)
    if 1 < moment < _PAST_ALL:
        return position._replace(moment=moment - 1)
    ends = [position] if moment == _PAST_ALL else []
    ends += [Position(earlier, moment=_PAST_ALL) for earlier in range(step - (not drawing), 0, -1)]
    for end in ends:
        # Running into the end of a step, or into its error, counts the moments.
        run = _Search(simulation, Move("stay", end, end.step), DebugOptions())
        run.go()
        if run.position.moment or end is position:
            return run.position._replace(line=int(not run.position.moment))
    return position


def evaluate(watches: Sequence[str], scope: Scope) -> list[Variable]:
    def value(text: str) -> Variable:
        try:
            return unfold(text, eval(text, scope))
        except Exception as error:
            return Variable(text, f"{type(error).__name__}: {error}")

    return [value(text) for text in watches]


def evaluate_between_steps(simulation: DebugTarget, watches: Sequence[str]) -> list[Variable]:
    scope = _step_scope(simulation)
    with muted(), simulation.timeline.runtime.aside():
        return evaluate(watches, scope)


def _step_scope(simulation: DebugTarget) -> Scope:
    """The names that an expression sees between steps."""
    timeline = simulation.timeline
    own = {"sim": simulation, "step": timeline.index, "time": timeline.model.time}
    return {**own, **simulation.summary(), **timeline.runtime.namespace}


def post_mortem(
    simulation: DebugTarget | None, error: ModelError, filename: str, options: DebugOptions
) -> Stop | None:
    """The variables where an error was raised, if that was in the model's code."""
    trace = traceback.walk_tb((error.__cause__ or error).__traceback__)
    places = [(frame, line) for frame, line in trace if frame.f_code.co_filename == filename]
    if not places:
        return None
    frame, names = places[-1][0], {}
    if frame.f_locals is not frame.f_globals:
        probe = simulation.timeline.probe() if simulation else None
        names = probe.frame_variables(frame) if probe else frame.f_locals
    scope = {"sim": simulation, **frame.f_globals, **names}
    read = {n: frame.f_globals[n] for n in frame.f_code.co_names if n in frame.f_globals}
    data = {n: v for n, v in read.items() if not (callable(v) or inspect.ismodule(v))}
    shown = names | {n: v for n, v in data.items() if n[:1] != "_"}
    if options.at_stop:
        options.at_stop(scope)
    facts = [("Module", error.module)] if error.module else []
    path = error.path if str(error.path or filename) != filename else None
    drawing = bool(simulation and simulation.timeline.intact)
    position = Position(
        simulation.timeline.index + (not drawing) if simulation else 0, drawing, _PAST_ALL
    )
    return Stop(
        position, "Error", "", error.line, path, Explanation(error.message, facts), (), unfold_all(shown),
        evaluate(options.watches, scope), [(_name(f), line) for f, line in places[-30:]], True,
    )  # fmt: skip


def _name(frame: FrameType) -> str:
    name = frame.f_code.co_name
    if name.startswith("__rule_") or name in ("fire", "spread", "singly"):
        return "rule"
    return "model" if name == "<module>" else name.strip("_")


class _Search:
    """Runs the steps of one move, until it comes to a stop."""

    def __init__(self, simulation: DebugTarget, move: Move, options: DebugOptions) -> None:
        self._simulation, self._move, self._options = simulation, move, options
        self._breakpoints = {} if move.kind == "stay" else dict(options.breakpoints)
        self._until = _compile_expression(move.until) if move.until else None
        self._until_inside = self._until_was_seen = False
        self._stop: Stop | None = None
        self._moment: Moment | None = None
        self.position = move.start
        self._quiet = ExitStack()

    def go(self) -> Stop | str:
        simulation, move = self._simulation, self._move
        step = move.start.step
        with muted():
            simulation.timeline.seek(move.start.shown)
        if self._until:
            known = _step_scope(simulation).keys() | vars(builtins).keys()
            self._until_inside = bool(_free_names(move.until) - known)
        self._run_step(Position(step, move.start.drawing))
        while not self._stop:
            if self._until and self._holds_between_steps():
                return f"“{move.until}” holds at step {step}."
            if step >= (simulation.timeline.length if move.last_step is None else move.last_step):
                if self._breakpoints and not self.position.drawing:
                    self._run_step(Position(step, drawing=True))
                break
            step += 1
            self._run_step(Position(step))
        if self._stop:
            with muted():
                simulation.timeline.seek(self.position.shown)
            return self._stop
        if self._until_inside and not self._until_was_seen:
            return f"“{move.until}” has a name that neither the model nor any rule defines."
        return f"“{move.until}” never held." if self._until else ""

    def _holds_between_steps(self) -> bool:
        scope = _step_scope(self._simulation)
        try:
            with self._simulation.timeline.runtime.aside():
                holds, self._until_was_seen = _is_true(self._until, scope), True
                return holds
        except ModelError as error:
            if self._until_inside:  # its names may be a rule's, or be recorded later
                return False
            raise ValueError(f"“{self._move.until}” fails: {error.message}") from None

    def _run_step(self, position: Position) -> None:
        """Build or draw one step."""
        simulation, move = self._simulation, self._move
        probe = self._probe = simulation.timeline.probe()
        self.position, self._moment = position, None
        self._filename = simulation.timeline.model.source.filename
        self._moment_lines = probe.moment_lines()
        own = {probe.origin(line) for line in self._moment_lines}
        self._all_lines = self._until_inside or any((None, n) not in own for n in self._breakpoints)
        watched = move.kind != "go" or self._breakpoints or self._until_inside
        try:
            with ExitStack() as stack, suppress(_Stopped):
                stack.callback(self._quiet.close)
                if position.drawing or position.step == 0 or position < move.start:
                    self._quiet.enter_context(muted())
                if watched:
                    stack.enter_context(probe.watching(self._reach_moment, position.drawing))
                    stack.enter_context(self._tracing_lines())
                if position.drawing:
                    probe.draw()
                elif position.step:
                    simulation.timeline.step()
                    self._options.after_step()
                elif self._all_lines or move.start.line:
                    simulation.timeline.twin()
        except ModelError as error:
            self._stop = self._stop or self._failure(error)

    def _failure(self, error: ModelError) -> Stop:
        stop = post_mortem(self._simulation, error, self._filename, self._options)
        if stop is None:
            raise error
        rows = self._moment.rows() if self._moment else ()
        position = self.position._replace(line=_PAST_ALL)
        return replace(stop, position=position, rows=rows)

    @contextmanager
    def _tracing_lines(self) -> Iterator[None]:
        self._outer_trace = sys.gettrace()
        self._choose_trace()
        try:
            yield
        finally:
            sys.settrace(self._outer_trace)

    def _choose_trace(self) -> None:
        """Switch line tracing on only where a line may be the stop."""
        move = self._move
        by_line = move.kind in ("line", "over") or (move.kind == "stay" and move.start.line > 0)
        wanted = self._all_lines or (by_line and self.position[:3] >= move.start[:3])
        sys.settrace(self._enter if wanted else self._outer_trace)

    def _enter(self, frame: FrameType, event: str, argument: Any) -> Any:
        return self._reach_line if frame.f_code.co_filename == self._filename else None

    def _is_past_start(self) -> bool:
        if self._stop:  # a bare `except` has swallowed the first one
            raise _Stopped
        start = self._move.start
        if self.position >= start and self.position.step and not self.position.drawing:
            self._quiet.close()
        return self.position >= start if self._move.kind == "stay" else self.position > start

    def _reach_moment(self, moment: Moment) -> None:
        step, drawing, count, _ = self.position
        self.position, self._moment = Position(step, drawing, count + 1), moment
        if self._is_past_start():
            sys.settrace(None)
            move, (path, line) = self._move, self._probe.origin(moment.line)
            reason = self._reason_to_stop(path, line, moment.variables)
            if reason is None and (
                move.kind in ("moment", "line", "over", "stay")
                or (move.kind == "phase" and (moment.phase != move.phase or step > move.start.step))
            ):
                reason = ""
            if reason is not None:
                self._halt(reason, moment.line, moment.variables(), moment.account, [])
        self._choose_trace()

    def _reach_line(self, frame: FrameType, event: str, argument: Any) -> Any:
        if event != "line" or not frame.f_lineno or frame.f_lineno in self._moment_lines:
            return self._reach_line
        self.position = self.position._replace(line=self.position.line + 1)
        if self._is_past_start():
            move, (path, line) = self._move, self._probe.origin(frame.f_lineno)
            reason = self._reason_to_stop(path, line, lambda: self._variables(frame))
            if reason is None and (
                move.kind in ("line", "stay")
                or (move.kind == "over" and len(self._stack(frame)) <= max(move.depth, 1))
            ):
                reason = ""
            if reason is not None:
                text = self._probe.line_text(line) if path is None else str(path)
                variables, stack = self._variables(frame), self._stack(frame)
                self._halt(reason, frame.f_lineno, variables, lambda: Explanation(text), stack)
        return self._reach_line

    def _variables(self, frame: FrameType) -> Scope:
        return {} if frame.f_locals is frame.f_globals else self._probe.frame_variables(frame)

    def _stack(self, innermost: FrameType) -> list[tuple[str, int]]:
        return [
            (_name(frame), self._probe.origin(line)[1])
            for frame, line in reversed(list(traceback.walk_stack(innermost)))
            if frame.f_code.co_filename == self._filename and frame.f_code.co_name != "_grow"
        ]

    def _scope(self, variables: Scope) -> Scope:
        frame = inspect.currentframe()
        # The model may be a twin, whose globals only its frames know.
        while frame and frame.f_code.co_filename != self._filename:
            frame = frame.f_back
        namespace = frame.f_globals if frame else self._simulation.timeline.runtime.namespace
        return {"sim": self._simulation, "step": self.position.step, **namespace, **variables}

    def _reason_to_stop(
        self, path: Path | None, line: int, variables: Callable[[], Scope]
    ) -> str | None:
        """Why to stop here, whatever the move."""
        condition = self._breakpoints.get(line) if path is None else None
        try:
            if condition == "" or (condition and _is_true(condition, self._scope(variables()))):
                return "Breakpoint"
        except Exception as error:
            return f"The breakpoint's condition fails ({type(error).__name__}: {error})"
        if self._until_inside:
            with suppress(Exception):  # its variables exist in some rules only
                holds = _is_true(self._until, self._scope(variables()))
                self._until_was_seen = True
                return f"“{self._move.until}” holds" if holds else None
        return None

    def _halt(
        self,
        reason: str,
        line: int,
        variables: Scope,
        account: Callable[[], Explanation],
        stack: list[tuple[str, int]],
    ) -> None:
        moment, scope = self._moment, self._scope(variables)
        self._quiet.close()
        if self._options.at_stop:
            self._options.at_stop(dict(scope))
        with muted():
            values, watches = unfold_all(variables), evaluate(self._options.watches, scope)
            rows = list(moment.rows()) if moment else []
            path, line = self._probe.origin(line)
            self._stop = Stop(
                self.position, reason, moment.phase if moment else "", line, path, account(),
                rows, values, watches, stack,
            )  # fmt: skip
        raise _Stopped


def _compile_expression(expression: str) -> CodeType:
    try:
        return compile(expression.strip(), "<expression>", "eval")
    except SyntaxError as error:
        raise ValueError(f"“{expression}” is not an expression: {error.msg}") from None


def _free_names(expression: str) -> set[str]:
    nodes = list(ast.walk(ast.parse(expression.strip())))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    bound = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    return {node.id for node in names} - bound - {n.arg for n in nodes if isinstance(n, ast.arg)}


def _is_true(expression: Any, scope: Scope) -> bool:
    """Evaluate a condition. In an equation it gives an array, of which any item may be true."""
    value = eval(expression, scope)
    return bool(value.any() if isinstance(value, np.ndarray) else value)
