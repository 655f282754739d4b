"""Gathers a program for the machine: its instructions, its registers and what it reads from outside."""

import builtins
from dataclasses import dataclass
from random import Random
from types import ModuleType
from typing import Any

from studio.engine.kinds.lsystem.rewriting import machine
from studio.engine.kinds.lsystem.rewriting.flow_analysis import UnsupportedRule

GlobalPath = tuple[str, ...]  # a global, and attributes of it


@dataclass
class Label:
    """An operand that is known only later."""

    place: int = 0


class Assembler:
    """A program for the machine, as it is being written."""

    def __init__(self, reserved: int) -> None:
        """The first registers are `reserved` for the values of the module being matched."""
        self.registers = self.reserved = reserved
        self.constants: dict[int, Any] = {}
        self.templates: list[int] = []
        # Looked up again before each pass, as hooks may have changed them.
        self.inputs: dict[GlobalPath, int] = {}
        self.tables: dict[GlobalPath, tuple[int, int]] = {}  # the first register, and how many
        self.callees: dict[GlobalPath, Any] = {}
        self.outputs: dict[str, int] = {}  # the globals that rules assign
        self.generator: Random | None = None
        self.spare = self.register()  # the second of the two numbers that `gauss` draws
        self._code: list[tuple[int | Label, ...]] = []
        self._known: dict[tuple[type, str], int] = {}
        self.add(machine.REFUSE)
        self.add(machine.KEEP)
        self.cut = self.mark().place
        self.add(machine.CUT)

    def register(self, count: int = 1) -> int:
        self.registers += count
        return self.registers - count

    def constant(self, value: Any) -> int:
        key = type(value), repr(value) if type(value) is float else str(id(value))
        if key not in self._known:
            self._known[key] = self.register()
            self.constants[self._known[key]] = value
        return self._known[key]

    def template(self, numbers: list[int]) -> tuple[int, int]:
        self.templates += (*numbers, machine.END)
        return len(self.templates) - len(numbers) - 1, len(numbers)

    def add(self, op: int, a: int = 0, b: int = 0, c: int | Label = 0, d: int | Label = 0) -> None:
        self._code.append((op, a, b, c, d))

    def compute(self, op: int, b: int, c: int, d: int = 0) -> int:
        self.add(op, result := self.register(), b, c, d)
        return result

    def mark(self, label: Label | None = None) -> Label:
        """Put a label at the next instruction."""
        label = label or Label()
        label.place = len(self._code)
        return label

    def words(self) -> list[int]:
        # The last operand gives up a bit, which is the word's sign.
        if max(len(self._code), self.registers, len(self.templates)) > machine.LARGEST // 2:
            raise UnsupportedRule("belongs to a set of rules too large for the kernel")
        bits = machine.OPERAND_BITS
        code = ([n.place if isinstance(n, Label) else n for n in parts] for parts in self._code)
        return [op | (a | (b | (c | d << bits) << bits) << bits) << 8 for op, a, b, c, d in code]


def look_up(path: GlobalPath, namespace: dict[str, Any]) -> Any:
    """The value of a global or its attribute. Refuses where that could run code, or would fail."""
    scope = namespace if path[0] in namespace else vars(builtins)
    if path[0] not in scope:
        raise UnsupportedRule(f"uses {path[0]}, which is not defined")
    value = scope[path[0]]
    for name in path[1:]:
        kind = type(value)
        if kind is Random and hasattr(value, name):
            value = getattr(value, name)
        elif (
            name in getattr(value, "__dict__", ())
            and not hasattr(kind, name)
            and kind.__getattribute__ in _PLAIN_ACCESS
            and not (kind is type and hasattr(vars(value)[name], "__get__"))
        ):
            value = vars(value)[name]
        else:
            raise UnsupportedRule(f"uses {'.'.join(path)}, which is not a plain attribute")
    return value


_PLAIN_ACCESS = (object.__getattribute__, type.__getattribute__, ModuleType.__getattribute__)
