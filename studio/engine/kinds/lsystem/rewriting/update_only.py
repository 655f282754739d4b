"""Rules that only update objects leave the string as it is, so its matches are found but once."""

import ast
from collections.abc import Sequence
from operator import length_hint
from random import Random
from types import BuiltinFunctionType, MethodType
from typing import Any

from studio.engine.kinds.lsystem.rewriting.assembler import look_up
from studio.engine.kinds.lsystem.rewriting.bodies import Unfit
from studio.engine.kinds.lsystem.rewriting.inlining import Body, merged_function
from studio.engine.kinds.lsystem.rewriting.python_loop import (
    Loop,
    atoms,
    blame,
    is_plain,
    listed_row,
)
from studio.engine.kinds.lsystem.strings.alphabet import Module

_HARMLESS_MODULES = ("math", "builtins")


def only_visit(bodies: Sequence[Body]) -> bool:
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


def _cannot_produce(callee: ast.expr, body: Body, namespace: dict[str, Any]) -> bool:
    path: tuple[str, ...] = ()
    while isinstance(callee, ast.Attribute):
        path, callee = (callee.attr, *path), callee.value
    if not isinstance(callee, ast.Name) or callee.id in body.local:
        return False
    try:
        function = look_up((callee.id, *path), namespace)
    except Unfit:
        return False
    if type(function) in (BuiltinFunctionType, MethodType) and type(function.__self__) is Random:
        return True
    return (
        type(function) in (BuiltinFunctionType, type) and function.__module__ in _HARMLESS_MODULES
    )


class Visits:
    def __init__(self, finder: Loop, bodies: list[Body], forward: bool, model: Any) -> None:
        """`finder` is a listing loop, and `model` any function of the model."""
        self._finder, self._forward = finder, forward
        # A lone rule's variables are unpacked straight from the rows.
        lone = () if bodies[1:] else bodies[0].rule.head.variables
        names = {f"v{place}": name for place, name in enumerate(lone)}
        self._visit = merged_function(_text(bodies), {}, bodies, model, names)
        self._calls = [(callee, body) for body in bodies for callee in body.callees]
        self._string: list[Module] | None = None
        self._edits = -1
        self._copy: list[Module] = []
        self._matched: list[Module] = []
        self._rows: list[Any] = []

    def are_safe(self, namespace: dict[str, Any]) -> bool:
        """Is it sure, as the globals now stand, that nothing the rules call uses nproduce?"""
        return all(_cannot_produce(callee, body, namespace) for callee, body in self._calls)

    def run(self, old: list[Module], edits: int) -> list[Module]:
        """`edits` changes whenever a module is replaced inside a string."""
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
            self._visit(rows)
        except Exception as error:
            blame(self._matched[-1 - length_hint(rows)], error)
            raise
        return new

    def _unchanged(self) -> bool:
        """Going back in time refills a list. This compares little more than addresses."""
        try:
            return self._string == self._copy
        except Exception:
            return False


def _text(bodies: list[Body]) -> str:
    counts = [len(body.rule.head.variables) for body in bodies]
    row = listed_row(counts, "rule", [f"v{k}" for k in range(max(counts))])
    lines = ["def loop(rows):", f" for {row} in rows:"]
    for number, count in enumerate(counts):
        lines += [
            f"  if {f'rule == {number}' if number < len(bodies) - 1 else True}:",
            f"   with BODY({number}{''.join(f', v{k}' for k in range(count))}):",
            *["    if True: continue"] * 3,
        ]
    return "\n".join(lines)
