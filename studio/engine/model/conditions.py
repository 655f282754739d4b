"""Finds the conditions that kept a rule from reaching a statement."""

import ast
import sys
from collections.abc import Callable, Iterator, Mapping
from types import FrameType
from typing import Any, Generic, TypeVar

from studio.engine.model.probe import Probe
from studio.engine.model.values import brief

R = TypeVar("R")


def values_in(test: ast.AST, scope: Mapping[str, Any]) -> str:
    """The values of an expression's names and attributes, such as ", with x = 3, limit = 2"."""
    shown: dict[str, str] = {}
    pending = [test]
    for node in pending:
        try:
            value = _looked_up(node, scope)
        except Exception:
            pending += ast.iter_child_nodes(node)
        else:
            if not callable(value):
                shown[ast.unparse(node)] = brief(value, 40)
    values = ", ".join(f"{name} = {text}" for name, text in shown.items())
    return f", with {values}" if values else ""


def _looked_up(node: ast.AST, scope: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.Attribute):
        return getattr(_looked_up(node.value, scope), node.attr)
    if isinstance(node, ast.Name) and not node.id.startswith("_"):
        return scope[node.id]
    raise LookupError


class RuleTrace(Generic[R]):
    """Calls a rule, and keeps the way that it took through the lines of its definition."""

    def __init__(self, probe: Probe[Any], definition: ast.AST, call: Callable[[], R]) -> None:
        self._probe = probe
        self._tests = {n.lineno: n for n in ast.walk(definition) if isinstance(n, ast.If)}
        self._frame: FrameType | None = None
        self.lines: dict[int, str] = {}  # those visited, each `if` with the values that it saw
        outer = sys.gettrace()
        sys.settrace(self._enter)
        try:
            self.result = call()
        finally:
            sys.settrace(outer)

    def _enter(self, frame: FrameType, event: str, argument: Any) -> Any:
        if self._frame or frame.f_code.co_filename != self._probe.model.source.filename:
            return None
        self._frame = frame
        return self._visit

    def _visit(self, frame: FrameType, event: str, argument: Any) -> Any:
        if event == "line":
            self.lines[frame.f_lineno] = ""
            if test := self._tests.get(frame.f_lineno):
                scope = frame.f_globals | self._probe.frame_variables(frame)
                self.lines[frame.f_lineno] = values_in(test.test, scope)
        return self._visit

    def obstacles(self, is_goal: Callable[[ast.AST], bool]) -> Iterator[str]:
        """For a call that reached no goal: each condition that led away from one."""

        def leads_there(block: list[ast.stmt]) -> bool:
            return any(is_goal(node) for statement in block for node in ast.walk(statement))

        for line, values in self.lines.items():
            if node := self._tests.get(line):
                entered = node.body[0].lineno != line and node.body[0].lineno in self.lines
                if leads_there(node.body) != entered and (not entered or leads_there(node.orelse)):
                    shown = self._probe.origin(line)[1]
                    text = self._probe.line_text(shown).partition(":")[0]
                    yield f"line {shown}: “{text}” is {str(entered).lower()}{values}"
