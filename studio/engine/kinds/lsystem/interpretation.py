"""Applies the interpretation rules to a string and lets the turtle draw the result."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from studio.engine.core.jit import STRING_KERNELS
from studio.engine.kinds.lsystem.rewriting.passes import Rewriter
from studio.engine.kinds.lsystem.rewriting.python_loop import LoopVariant
from studio.engine.kinds.lsystem.rewriting.rule_set import TurtleFilter
from studio.engine.kinds.lsystem.strings.alphabet import module_text
from studio.engine.kinds.lsystem.strings.hook_string import query_rows
from studio.engine.kinds.lsystem.strings.packed import Module, Packed, String, as_list, pack
from studio.engine.kinds.lsystem.turtle.errors import TurtleError
from studio.engine.kinds.lsystem.turtle.queries import fill_queries
from studio.engine.kinds.lsystem.turtle.walk import SECONDS_A_MODULE

_HOOKS = ("StartInterpretation", "EndInterpretation")


class _AnsweredString(list[Module]):
    """A string whose queries are answered as the rewriting loop comes to them."""

    def __init__(self, string: String, answer: Callable[[int, Module], Module]) -> None:
        super().__init__(string)
        self._for_loop = [_AnsweringIterator(self, query_rows(string), answer)]

    def __iter__(self) -> Iterator[Module]:
        """The loop is the first to ask. Whatever else reads the string must not move its answers."""
        return self._for_loop.pop() if self._for_loop else super().__iter__()


class _AnsweringIterator(Iterator[Module]):
    """Has as much of a list's iterator as the rewriting loop uses."""

    def __init__(
        self, string: String, rows: list[int], answer: Callable[[int, Module], Module]
    ) -> None:
        self._string, self._answer = string, answer
        self._next = 0
        self._rows = rows[::-1]  # those still to answer, the next one last

    def __next__(self) -> Module:
        string, index = self._string, self._next
        # A query within a predecessor of several modules stands at the end of their successor.
        while self._rows and self._rows[-1] <= index:
            row = self._rows.pop()
            string[row] = self._answer(row, string[row])
        if index >= len(string):
            raise StopIteration
        self._next = index + 1
        return string[index]

    def __length_hint__(self) -> int:
        return len(self._string) - self._next

    def __setstate__(self, index: int) -> None:
        self._next = index


class Interpretation:
    """One drawing of a string, made on construction. Without `geometry` it only answers queries."""

    def __init__(
        self,
        system: Rewriter,
        string: Sequence[Module],
        geometry: bool = True,
        locate: bool = False,
        beams: TurtleFilter | None = None,
        look_ahead: bool = True,
    ) -> None:
        rules = system.active_rules("interpretation", system.drawn_group)
        # A model with beams has had its queries filled at the end of the step.
        if (
            look_ahead
            and not system.beam_filter
            and any(bound.rule.head.has_query_ahead for bound in rules)
        ):
            # The turtle has not been there yet, so a drawing before this one has to answer.
            with system.unseen():
                string = Interpretation(system, string, False, look_ahead=False).answered()
        self._beams = beams or (system.beam_filter(string) if system.beam_filter else None)
        self._system, self._string = system, string
        self.modules: Any = []  # what the turtle is given: a list, or packed
        self.origins: Any = []  # for each of those, its index in the string
        self._place = [-1]  # the index being interpreted
        self._drawn = 0
        # By place in `modules`, a query's position, heading, left, up, scale, width and material.
        self.frames: dict[int, list[float]] = {}
        self._answers: dict[int, Module] = {}  # by index, the queries that were filled for rules
        # With `locate`, where the turtle stands at each module of the string; NaN if never given it.
        self.places = np.full((len(string) if locate else 0, 3), np.nan)
        # Now, so that they pack the string too.
        STRING_KERNELS.load_ahead(len(string) * SECONDS_A_MODULE)
        context = system.context
        outer, context.catch_up = context.catch_up, None
        self._turtle = context.turtle
        self._turtle.strict = bool(context.options["Warning with Turtle inconsistency"])
        self._turtle.start(geometry, self.places)
        context.catch_up = self._catch_up
        try:
            if not self._draw_at_once():
                self._hook("StartInterpretation")
                self._interpret()
                self._hook("EndInterpretation")
                self._catch_up()
            if len(self.places) and np.isnan(self.places[-1, 0]):
                self.places[-1] = tuple(self._turtle.getPosition())
            self.scene = self._turtle.finish()
        except TurtleError as error:
            raise self._explained(error) from None
        finally:
            context.catch_up = outer

    def answered(self) -> list[Module]:
        """The string, with the turtle's state filled into its query modules."""
        string = list(self._string) if self.frames or self._answers else as_list(self._string)
        for index, module in self._answers.items():
            string[index] = module
        for place, frame in self.frames.items():
            origin = self.origins[place]
            if self.modules is self._string or (
                origin >= 0 and self.modules[place] is self._string[origin]
            ):
                string[origin] = fill_queries(string[origin], frame)
        return string

    def replaced_queries(self) -> dict[int, tuple[Module, Module]]:
        """The queries that interpretation rules have replaced: filled and not, by the former's id."""
        kept = {id(self.modules[place]) for place in self.frames}
        pairs = ((new, self._string[row]) for row, new in self._answers.items())
        # A bare `?P` has gained its argument, without which the rule would not have replaced it.
        return {id(n): (n, old) for n, old in pairs if id(n) not in kept and len(n) == len(old)}

    def _draw_at_once(self) -> bool:
        """Give the turtle the whole string in one piece, unless Python has to go through it."""
        system, string = self._system, self._string
        if system.reshape or any(system.hook(name)[0] for name in _HOOKS):
            return False
        modules, origins, owners = string, range(len(string)), ()
        if system.active_rules("interpretation", system.drawn_group):
            fast_pass = system.fast_pass("interpretation", system.drawn_group)
            outcome = fast_pass and fast_pass.by_kernel(string, system.depths["interpretation"])
            if not outcome:
                return False
            modules, _, origins = outcome
            owners = origins
        self.modules, self.origins, self._drawn = modules, origins, len(modules)
        system.context.catch_up = None
        known = system.signatures if isinstance(modules, list) else None
        self.frames = self._walk(pack(modules, known), owners)
        return True

    def _walk(self, packed: Packed, owners: Any) -> dict[int, list[float]]:
        if self._beams:
            return self._beams.interpret(self._turtle, packed, owners)
        return self._turtle.interpret(packed, owners)

    def _hook(self, name: str) -> None:
        function, count = self._system.hook(name)
        self._place[0] = -1
        if function:
            self._catch_up()
            self.modules += self._system.produced_by(function, *[self._turtle][:count])
            self._pad_origins()

    def _interpret(self) -> None:
        system = self._system
        self._string = as_list(self._string)
        variant = LoopVariant(recursive=True, traced=True)
        if loop := system.loop("interpretation", system.drawn_group, variant):
            depth = system.depths["interpretation"]
            old = self._string
            rules = system.active_rules("interpretation", system.drawn_group)
            if any(bound.rule.head.has_query for bound in rules):
                bare = {name for bound in rules for name in bound.rule.head.bare_queries}
                old = _AnsweredString(old, partial(self._answer_now, bare))
            loop(old, self.modules, depth, system.limit, self.origins, self._place)
        else:
            self.modules += self._string
            self.origins += range(len(self._string))

    def _answer_now(self, bare: set[str], index: int, query: Module) -> Module:
        """Answer a query that the turtle has reached, before any rule reads it or replaces it."""
        if len(query) == 1 and query[0] in bare:
            return query
        self._catch_up([query], [index])
        if frame := self.frames.pop(len(self.modules), None):
            query = self._answers[index] = fill_queries(query, frame)
        return query

    def _pad_origins(self) -> None:
        self.origins += self._place * (len(self.modules) - len(self.origins))

    def _catch_up(self, queries: Sequence[Module] = (), rows: Sequence[int] = ()) -> None:
        """Give the turtle the modules that have been produced since it last drew, then `queries`."""
        self._pad_origins()
        start = self._drawn
        if self._system.reshape and start < len(self.modules):
            self.modules[start:], self.origins[start:] = self._system.reshape(
                self.modules[start:], self.origins[start:]
            )
        self._drawn = len(self.modules)
        if modules := [*self.modules[start:], *queries]:
            try:
                packed = pack(modules, self._system.signatures)
                frames = self._walk(packed, [*self.origins[start:], *rows])
            except TurtleError as error:
                error.position += start
                raise
            for place, frame in frames.items():
                self.frames[start + place] = frame
        self._turtle.setId(self._place[0])

    def _explained(self, error: TurtleError) -> Exception:
        program = self._system.program
        if not 0 <= error.position < len(self.modules):
            return program.error(str(error), program.line_of_module("["))
        module = self.modules[error.position]
        message = f"cannot draw {module_text(module, repr)[:120]}: {error}"
        line = program.line_of_module(module[0], len(module) - 1, values=module[1:])
        return program.error(message, line)
