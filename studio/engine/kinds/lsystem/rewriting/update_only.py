"""A fast way for rules that only update objects: the string stays, so it is matched just once."""

import ast
from collections.abc import Sequence
from operator import length_hint
from random import Random
from types import BuiltinFunctionType, MethodType
from typing import Any

from studio.engine.kinds.lsystem.harmless import is_harmless
from studio.engine.kinds.lsystem.rewriting.assembler import look_up
from studio.engine.kinds.lsystem.rewriting.flow_analysis import UnsupportedRule
from studio.engine.kinds.lsystem.rewriting.inlining import RuleBody, update_loop
from studio.engine.kinds.lsystem.rewriting.python_loop import Loop, attach_module
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.patterns import atoms, is_plain


def only_update(bodies: Sequence[RuleBody]) -> bool:
    """Do the rules give each module back, and match whatever their bodies do?"""
    for place, body in enumerate(bodies):
        head = body.rule.head
        if not (body.always_keeps and len(head.predecessor) == 1 and is_plain(head.whole)):
            return False
        if any(slot.literal for atom in atoms(head.whole) for slot in atom.slots):
            return False
        later = (atoms(other.rule.head.predecessor[:1]) for other in bodies[place + 1 :])
        name = atoms(head.predecessor)[0].name
        if body.falls_through and any(atom.name == name for first in later for atom in first):
            return False
    return True


def _cannot_produce(callee: ast.expr, body: RuleBody, namespace: dict[str, Any]) -> bool:
    path: tuple[str, ...] = ()
    while isinstance(callee, ast.Attribute):
        path, callee = (callee.attr, *path), callee.value
    if not isinstance(callee, ast.Name) or callee.id in body.local:
        return False
    try:
        function = look_up((callee.id, *path), namespace)
    except UnsupportedRule:
        return False
    is_method = type(function) in (BuiltinFunctionType, MethodType)
    return is_harmless(function) or (is_method and type(function.__self__) is Random)


class UpdateOnlyPass:
    """Keeps the matches found in a string, and runs the rules' bodies over them in each step."""

    def __init__(self, finder: Loop, bodies: list[RuleBody], forward: bool, model: Any) -> None:
        """`finder` is a listing loop, and `model` any function of the model."""
        self._finder, self._forward = finder, forward
        self._update = update_loop(bodies, model)
        self._calls = [(callee, body) for body in bodies for callee in body.callees]
        self._string: list[Module] | None = None
        self._edits = -1
        self._copy: list[Module] = []
        self._matched: list[Module] = []
        self._rows: list[Any] = []

    def are_safe(self, namespace: dict[str, Any]) -> bool:
        """Is all that the rules call, as the globals now stand, known not to use nproduce?"""
        return all(_cannot_produce(callee, body, namespace) for callee, body in self._calls)

    def run(self, old: list[Module], edits: int) -> list[Module]:
        """Apply the rules. `edits` changes whenever a module is replaced inside a string."""
        new = old
        if old is not self._string or self._edits != edits or not self._unchanged():
            self._string, self._matched, self._rows, kept = None, [], [], list[Module]()
            self._finder(old, kept, 1, len(old), self._rows, self._matched)
            if len(kept) < len(old):  # a branch was cut
                new = kept if self._forward else kept[::-1]
            else:
                self._string, self._edits, self._copy = old, edits, old[:]
        rows = iter(self._rows)
        try:
            self._update(rows)
        except Exception as error:
            attach_module(self._matched[-1 - length_hint(rows)], error)
            raise
        return new

    def _unchanged(self) -> bool:
        """Is the list as it was? Going back in time refills it. This compares mostly addresses."""
        try:
            return self._string == self._copy
        except Exception:
            return False
