"""Writes a rule's pattern as tests for the generated loop, and tells which patterns it can write.

A test looks at the adjacent module first, and walks the tree only if that is a bracket or ignored.
In the code, `m` is the module at the index `i` of `old`, which has the length `n`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from studio.engine.kinds.lsystem.matching.matcher import Matcher, Topology
from studio.engine.kinds.lsystem.matching.walker import BRACKETS, IGNORED, SEEN, Roles
from studio.engine.kinds.lsystem.syntax.patterns import (
    Atom,
    Item,
    Pattern,
    Repeat,
    atoms,
    is_plain,
    leaves,
    variables,
)
from studio.engine.kinds.lsystem.syntax.rules import Filter, Rule

# The walker's moves to the right: in `old`, and in the reversed `new` of a backward pass.
_MOVES = {
    "old": {"[": "after", "*": "after", "]": "closing", "": "onward"},
    "new": {"[": "before", "*": "before", "]": "closing_in_reverse", "": "onward_in_reverse"},
}


def can_inline(rule: Rule, matcher: Matcher) -> bool:
    """Can the loop test the rule's pattern without the matcher?"""
    head = rule.head
    if len(head.whole) == len(head.predecessor):
        return is_plain(head.whole) or (len(head.whole) == 1 and _is_one_module(head.whole[0]))
    roles, right = Roles(rule.filter), (*head.new_right, *head.right)

    def seen(pattern: Pattern, brackets: tuple[str, ...]) -> bool:
        return all(
            roles[name] == SEEN or name == "*" or (name in brackets and roles[name] != IGNORED)
            for leaf in leaves(pattern)
            for name in _names(leaf.name, matcher)
        )

    return (
        matcher.topology == Topology.TREE
        and is_plain((*head.left, *head.new_left, *head.predecessor))
        and all(map(_fits_on_right, right))
        and seen((*head.left, *head.new_left), ("[",))
        and seen(right, ("[", "]"))
    )


def _is_one_module(item: Item) -> bool:
    """Is it a module or a wildcard, with no more than conditions and `*arguments`?"""
    match item:
        case Atom(name, slots) if name not in ("", "?I", *BRACKETS):
            return not any(slot.stars for slot in slots[:-1]) and all(s.stars < 2 for s in slots)
    return False


def _fits_on_right(item: Item) -> bool:
    """Is it one module, or any number of a row of them, as in a sum over branches?"""
    row = item.pattern if isinstance(item, Repeat) and not item.counts else (item,)
    return bool(row) and all(_is_one_module(own) or is_plain((own,)) for own in row)


def _names(name: str, matcher: Matcher) -> frozenset[str]:
    return matcher.alphabet.heirs(name) if matcher.inheritance else frozenset((name,))


@dataclass
class PatternCode:
    """The tests that must all hold, and then the expression for each variable."""

    tests: list[str] = field(default_factory=list)
    values: dict[str, str] = field(default_factory=dict)
    far_end: str = "i"  # the index of the predecessor's last module, in the pass's direction


class PatternWriter:
    """Writes the patterns of one loop, and adds what their code refers to to its `scope`."""

    def __init__(self, matcher: Matcher, forward: bool, scope: dict[str, Any]) -> None:
        self._matcher, self._forward, self._scope = matcher, forward, scope
        self._filters: dict[Filter, int] = {}
        self.walkers: set[str] = set()  # the statements that make them, for the loop's start
        self.functions: list[str] = []  # the lines that define a function for each repeat

    def constant(self, value: Any) -> str:
        """A name for a value."""
        self._scope[name := f"k{len(self._scope)}"] = value
        return name

    def _roles(self, filter: Filter) -> str:
        name = f"roles{self._filters.setdefault(filter, len(self._filters))}"
        self._scope.setdefault(name, Roles(filter))
        return name

    def walker(self, filter: Filter, string: str = "old") -> str:
        """The name of the walker for `old` or `new`."""
        roles = self._roles(filter)
        self.walkers.add(f"{string}_{roles} = Walker({string}, {roles}, alphabet)")
        return f"{string}_{roles}"

    def write(self, rule: Rule) -> PatternCode:
        """The code for a rule of which `can_inline` holds."""
        head, code = rule.head, PatternCode()
        hop = partial(self._hop, code, rule.filter)
        predecessor = atoms(head.predecessor)[:: 1 if self._forward else -1]
        self._bind(code, "m", predecessor[0])
        for atom in predecessor[1:]:
            code.far_end = hop(atom, "old", code.far_end, "+" if self._forward else "-")
        first, last = ("i", code.far_end) if self._forward else (code.far_end, "i")
        for pattern, string, index in (
            (head.left, "old", first),
            (head.new_left, "new", "len(new)"),
        ):
            for atom in atoms(pattern)[::-1]:
                index = hop(atom, string, index, "-", "before" if atom.name == "[" else "parent")
        self._rightward(code, rule.filter, head.right, "old", last)
        self._rightward(code, rule.filter, head.new_right, "new", "len(new)")
        return code

    def _rightward(
        self, code: PatternCode, filter: Filter, pattern: Pattern, string: str, index: str
    ) -> str:
        """Test a right context from an index on. Returns the index at which it ends."""
        moves, sign = _MOVES[string], "+" if string == "old" else "-"
        for item in pattern:
            if isinstance(item, Repeat):
                index = self._repeat(code, filter, item.pattern, string, index)
            elif isinstance(item, Atom):
                move = moves.get(item.name, moves[""])
                index = self._hop(code, filter, item, string, index, sign, move)
        return index

    def _repeat(
        self, code: PatternCode, filter: Filter, pattern: Pattern, string: str, index: str
    ) -> str:
        """Call a function that takes the pattern as often as it can, and lists each variable."""
        once, names = PatternCode(), variables(pattern)
        end = self._rightward(once, filter, pattern, string, "i")
        function, found = f"repeat{len(self.functions)}", f"r{len(code.tests)}"
        given = f"{string}, {self.walker(filter, string)}, n"
        columns = [f"v{at}" for at in range(len(names))]
        self.functions += [
            f"def {function}({given}, i):",
            *(f" {column} = []" for column in columns),
            f" while {' and '.join(once.tests)}:",
            *(f"  {c}.append({once.values[name]})" for c, name in zip(columns, names, strict=True)),
            f"  i = {end}",
            f" return i, {', '.join(columns)}",
        ]
        code.tests.append(f"({found} := {function}({given}, {index}))")
        code.values |= {name: f"{found}[{at}]" for at, name in enumerate(names, 1)}
        return f"{found}[0]"

    def _hop(
        self, code: PatternCode, filter: Filter, atom: Atom, string: str, index: str, sign: str,
        move: str = "",
    ) -> str:  # fmt: skip
        """Test the module beside an index or, failing that, the one that a walker's move finds."""
        j, c = f"j{len(code.tests)}", f"c{len(code.tests)}"
        module, names = f"({c} := {string}[{j}])", _names(atom.name, self._matcher)
        if atom.name == "*":
            fits = f"{self._roles(filter)}[{module}[0]] != {IGNORED}"
        elif len(names) == 1:
            fits = f"{module}[0] == {atom.name!r}"
        else:
            fits = f"{module}[0] in {self.constant(names)}"
        if move:
            obstacle = "" if atom.name in ("]", "*") else f"{self._roles(filter)}[{c}[0]] and "
            walk = f"{self.walker(filter, string)}.{move}({index})"
            fits = f"({fits} or {obstacle}({j} := {walk}) >= 0 and {fits})"
        code.tests.append(
            f"({j} := {index} {sign} 1) {'< n' if sign == '+' else '>= 0'} and {fits}"
        )
        self._bind(code, c, atom)
        return j

    def _bind(self, code: PatternCode, module: str, atom: Atom) -> None:
        """Test a module's arguments, and note where its variables are."""
        first = 0 if atom.name == "*" else 1  # a wildcard's first argument is the name
        if atom.slots and atom.slots[-1].stars:
            code.tests.append(f"len({module}) >= {len(atom.slots) + first - 1}")
        elif atom.slots or atom.name not in ("[", "]", "*", ""):
            code.tests.append(f"len({module}) == {len(atom.slots) + first}")
        for place, slot in enumerate(atom.slots, first):
            value = f"[*{module}[{place}:]]" if slot.stars else f"{module}[{place}]"
            if slot.literal:
                code.tests.append(f"{value} == {self.constant(slot.literal[0])}")
            if slot.test:
                condition: Callable[[], Any] = cache(partial(self._matcher.evaluate, slot.test))
                code.tests.append(f"{self.constant(condition)}()({value})")
            if slot.variable:
                code.values[slot.variable] = value
