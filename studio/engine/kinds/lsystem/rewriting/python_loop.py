"""Writes the Python loop that applies one set of rules to a string.

Simple patterns become inline tests that look at the adjacent module first and walk the tree only
when it is a bracket or ignored. All others go to the `Matcher`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from types import FrameType
from typing import Any

from studio.engine.kinds.lsystem.lpy.context import TooManyModules
from studio.engine.kinds.lsystem.matching.matcher import Matcher, Topology
from studio.engine.kinds.lsystem.matching.walker import BRACKETS, IGNORED, SEEN, Roles, Walker
from studio.engine.kinds.lsystem.rewriting.inlining import listed_row
from studio.engine.kinds.lsystem.rewriting.tracing import RuleMatch
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.patterns import (
    Atom,
    Pattern,
    Repeat,
    atoms,
    is_plain,
    leaves,
    variables,
)
from studio.engine.kinds.lsystem.syntax.rules import BoundRule, Filter, Head, Rule
from studio.engine.kinds.lsystem.syntax.successors import ERASERS

# loop(old, new, depth, limit, origins, place) -> whether any rule applied
Loop = Callable[..., bool]


@dataclass(frozen=True)
class LoopVariant:
    """The options that a loop is written for."""

    forward: bool = True  # a backward loop writes the new string in reverse
    recursive: bool = False  # successors are rewritten in turn, down to `depth`
    traced: bool = False  # `origins` gets the old index of each new module, `place[0]` the current
    inline: bool = True  # False sends every pattern to the matcher
    watched: bool = False  # every match goes through the tracer
    listing: bool = False  # no rule applies; `origins` gets each match's row, `place` its module
    cuts: bool = True  # a `%` removes the rest of its branch, going forward


def build_loop(
    rules: Sequence[BoundRule],
    variant: LoopVariant,
    matcher: Matcher,
    buffer: list[Module],
    turtle: Callable[[], Any],
    tracer: Callable[[], Any],
    inner: Loop | None = None,
) -> Loop:
    """Write and compile the loop for these rules.

    `buffer` is where `nproduce` puts modules, and `inner` rewrites successors, if not this loop.
    """

    def flush(successor: Sequence[Module] | None) -> Sequence[Module]:
        modules = [*buffer, *(successor or ())]
        buffer.clear()
        return () if modules[0][0] in ERASERS else modules

    def watch(bound: BoundRule, *site: Any) -> Sequence[Module] | None:
        match = RuleMatch(bound.rule, *site)

        def body() -> Sequence[Module] | None:
            successor = bound.function(*match.arguments)
            return flush(successor) if buffer else successor

        return tracer().match(match, body)

    scope: dict[str, Any] = {
        "watch": watch,
        "buffer": buffer,
        "flush": flush,
        "turtle": turtle,
        "match": matcher.rule,
        "alphabet": matcher.alphabet,
        "Walker": Walker,
        "Roles": Roles,
        "TooManyModules": TooManyModules,
        "plain_roles": Roles(Filter()),
    }
    text = _LoopWriter(rules, variant, matcher, scope).write()
    exec(compile(text, "<rewriting>", "exec"), scope)
    scope["inner"] = inner or scope["loop"]
    return scope["loop"]


def attach_module(module: Module, error: Exception) -> Exception:
    """Say what was being rewritten, for an error whose frames do not show it."""
    vars(error)["rewritten_module"] = module
    return error


def rewritten_module(frame: FrameType) -> Module | None:
    """What a loop's frame is rewriting; None for any other frame."""
    is_loop = (frame.f_code.co_filename, frame.f_code.co_name) == ("<rewriting>", "loop")
    return frame.f_locals.get("m") if is_loop else None


def first_names(pattern: Pattern, forward: bool, matcher: Matcher) -> set[str]:
    """The names of the modules at which a predecessor may start to match; `*` for any."""
    item = pattern[0 if forward else -1]
    names = {leaf.name for leaf in leaves((item,))}
    if isinstance(item, Repeat) and len(pattern) > 1:
        names |= first_names(pattern[1:] if forward else pattern[:-1], forward, matcher)
    if matcher.inheritance:
        return {heir for name in names for heir in matcher.alphabet.heirs(name)}
    return names


def can_inline(rule: Rule, matcher: Matcher) -> bool:
    """Can the loop test the rule's pattern without the matcher?"""
    head, roles = rule.head, Roles(rule.filter)
    if not is_plain(head.whole):
        return _is_lone_module(head.whole)
    if len(head.whole) == len(head.predecessor):
        return True

    def seen(pattern: Pattern, brackets: tuple[str, ...] = ()) -> bool:
        return all(
            roles[name] == SEEN or (name in brackets and roles[name] != IGNORED)
            for leaf in leaves(pattern)
            for name in _names(leaf.name, matcher)
        )

    return (
        matcher.topology == Topology.TREE
        and len(head.new_left) + len(head.new_right) <= 1
        and seen((*head.left, *head.new_left, *head.new_right))
        and seen(head.right, ("[", "]"))
    )


def _needs_matcher_only_on_right(head: Head) -> bool:
    """Is it a plain predecessor with one right context, as in a sum over a module's branches?"""
    one_context = bool(head.right) != bool(head.new_right) and not (head.left or head.new_left)
    return one_context and is_plain(head.predecessor)


def _is_lone_module(pattern: Pattern) -> bool:
    """Is it one module or wildcard, with no more than conditions and `*arguments`?"""
    match pattern:
        case [Atom(name, slots)] if name not in ("", "?I", *BRACKETS):
            return not any(slot.stars for slot in slots[:-1]) and all(s.stars < 2 for s in slots)
    return False


def _names(name: str, matcher: Matcher) -> frozenset[str]:
    return matcher.alphabet.heirs(name) if matcher.inheritance else frozenset((name,))


class _LoopWriter:
    """Writes the text of one loop, and adds the constants that it needs to `scope`."""

    def __init__(
        self,
        rules: Sequence[BoundRule],
        variant: LoopVariant,
        matcher: Matcher,
        scope: dict[str, Any],
    ) -> None:
        self._rules, self._variant, self._matcher, self._scope = rules, variant, matcher, scope
        self._filters: dict[Filter, int] = {}
        self._walkers: set[str] = set()
        self._count = 0

    def write(self) -> str:
        variant = self._variant
        starts = [
            first_names(b.rule.head.predecessor, variant.forward, self._matcher)
            for b in self._rules
        ]
        names = dict.fromkeys(name for found in starts for name in sorted(found) if name != "*")
        blocks = [self._rule(number, bound) for number, bound in enumerate(self._rules)]

        def code_for(name: str) -> list[str]:
            fitting = (
                block for block, found in zip(blocks, starts, strict=True) if found & {name, "*"}
            )
            return [line for block in fitting for line in block]

        cases, for_all = {name: code_for(name) for name in names}, code_for("*")
        if variant.forward and variant.cuts:
            cases["%"] = [
                self._index(),
                "last = Walker(old, plain_roles, alphabet).closing(i)",
                "modules.__setstate__(n if last < 0 else last)",
                "continue",
            ]
        body = [
            "name = m[0]",
            *self._dispatch(cases, for_all),
            "new.append(m)",
            *([f"origins.append({self._index()[4:]})"] if variant.traced else []),
        ]
        lines = [
            "n = len(old); top = n - 1; applied = False",
            f"modules = {'iter' if variant.forward else 'reversed'}(old)",
            "remaining = modules.__length_hint__",
            *sorted(self._walkers),
            "for m in modules:",
            *_indented(body),
            "return applied",
        ]
        header = "def loop(old, new, depth, limit, origins=None, place=None):"
        return "\n".join([header, *_indented(lines)])

    def _dispatch(self, cases: dict[str, list[str]], otherwise: list[str]) -> list[str]:
        if len(cases) <= 3:
            lines: list[str] = []
            for name, block in cases.items():
                lines += [f"{'elif' if lines else 'if'} name == {name!r}:", *_indented(block)]
        else:
            self._scope["case_of"] = {name: case for case, name in enumerate(cases)}
            search = ["case = case_of[name]", *_bisection(list(cases.values()), 0)]
            lines = ["if name in case_of:", *_indented(search)]
        return (
            [*lines, "else:", *_indented(otherwise)] if lines and otherwise else lines + otherwise
        )

    def _index(self) -> str:
        return "i = top - remaining()" if self._variant.forward else "i = remaining()"

    def _constant(self, value: Any) -> str:
        self._count += 1
        self._scope[f"k{self._count}"] = value
        return f"k{self._count}"

    def _roles(self, filter: Filter) -> str:
        name = f"roles{self._filters.setdefault(filter, len(self._filters))}"
        self._scope.setdefault(name, Roles(filter))
        return name

    def _walker(self, filter: Filter, string: str = "old") -> str:
        roles = self._roles(filter)
        self._walkers.add(f"{string}_{roles} = Walker({string}, {roles}, alphabet)")
        return f"{string}_{roles}"

    def _rule(self, number: int, bound: BoundRule) -> list[str]:
        rule, head, variant = bound.rule, bound.rule.head, self._variant
        if variant.inline and can_inline(rule, self._matcher):
            tests, values, far_end = self._inline(rule)
            needs_index = (
                variant.traced or variant.watched or far_end != "i" or head.left or head.right
            )
        elif variant.inline and _needs_matcher_only_on_right(head):
            own = replace(head, right=(), new_right=())
            tests, values, far_end = self._inline(replace(rule, head=own))
            context = head.right or head.new_right
            site = f"{self._walker(rule.filter)}, {far_end if variant.forward else 'i'}"
            match = self._constant(self._matcher.right if head.right else self._matcher.new_right)
            arguments = f"{self._constant(context)}, {site}{'' if head.right else ', new'}"
            tests.append(f"(found := {match}({arguments}))")
            values += [f"found[0][{place}]" for place in range(len(variables(context)))]
            needs_index = True
        else:
            pattern, walker = self._constant(head), self._walker(rule.filter)
            tests = [f"(found := match({pattern}, {walker}, i, new, {variant.forward}))"]
            values = [f"found[0][{place}]" for place in range(len(head.variables))]
            far_end, needs_index = "found[1]", True
        if variant.listing:
            row = listed_row([len(b.rule.head.variables) for b in self._rules], str(number), values)
            matched = [f"origins.append({row})", "place.append(m)", "new.append(m)", "continue"]
        else:
            matched = self._call(bound, values, far_end)
        return [
            *([self._index()] if needs_index else []),
            f"if {' and '.join(tests)}:",
            *_indented(["place[0] = i", *matched] if variant.traced else matched),
        ]

    def _call(self, bound: BoundRule, values: list[str], far_end: str) -> list[str]:
        arguments = ", ".join(["turtle()", *values] if bound.rule.takes_turtle else values)
        call = f"{self._constant(bound.function)}({arguments})"
        if self._variant.watched:
            ends = f"i, {far_end}" if self._variant.forward else f"{far_end}, i"
            call = f"watch({self._constant(bound)}, old, {ends}, new, depth, (*[{arguments}],))"
        return [
            f"successor = {call}",
            "if buffer: successor = flush(successor)",
            "if successor is not None:",
            *_indented(self._applied(far_end)),
        ]

    def _applied(self, far_end: str) -> list[str]:
        """The code that adds a successor to the new string."""
        variant, lines = self._variant, []
        if far_end != "i":
            lines.append(f"modules.__setstate__({far_end} {'+' if variant.forward else '-'} 1)")
        if variant.recursive:
            lines += [
                "if depth > 1: inner(successor, new, depth - 1, limit)",
                "else: new += successor",
            ]
        else:
            lines.append("new += successor" if variant.forward else "new += successor[::-1]")
        if variant.traced:
            lines.append("origins += [i] * (len(new) - len(origins))")
        return [*lines, "if len(new) > limit: raise TooManyModules", "applied = True", "continue"]

    def _named(self, module: str, atom: Atom) -> str:
        names = _names(atom.name, self._matcher)
        if len(names) == 1:
            return f"{module}[0] == {atom.name!r}"
        return f"{module}[0] in {self._constant(names)}"

    def _inline(self, rule: Rule) -> tuple[list[str], list[str], str]:
        """The tests, the variables' values, and the index of the predecessor's far end."""
        head, forward = rule.head, self._variant.forward
        roles = self._roles(rule.filter)
        tests: list[str] = []
        values: dict[str, str] = {}

        def bind(module: str, atom: Atom) -> None:
            first = 0 if atom.name == "*" else 1  # a wildcard's first argument is the name
            if atom.slots and atom.slots[-1].stars:
                tests.append(f"len({module}) >= {len(atom.slots) + first - 1}")
            elif atom.slots or atom.name not in ("[", "]", "*", ""):
                tests.append(f"len({module}) == {len(atom.slots) + first}")
            for place, slot in enumerate(atom.slots, first):
                value = f"[*{module}[{place}:]]" if slot.stars else f"{module}[{place}]"
                if slot.literal:
                    tests.append(f"{value} == {self._constant(slot.literal[0])}")
                if slot.test:
                    condition = cache(partial(self._matcher.evaluate, slot.test))
                    tests.append(f"{self._constant(condition)}()({value})")
                if slot.variable:
                    values[slot.variable] = value

        def hop(atom: Atom, adjacent: str, string: str = "old", walk: str | None = None) -> str:
            """Test the adjacent module or, failing that, the one that `walk` finds."""
            j, c = f"j{len(tests)}", f"c{len(tests)}"
            named = self._named(f"({c} := {string}[{j}])", atom)
            if walk:
                obstacle = "" if atom.name == "]" else f"{roles}[{c}[0]] and "
                named = f"({named} or {obstacle}({j} := {walk}) >= 0 and {named})"
            bound = "< n" if adjacent.endswith("+ 1") else ">= 0"
            tests.append(f"({j} := {adjacent}) {bound} and {named}")
            bind(c, atom)
            return j

        predecessor = atoms(head.predecessor)[:: 1 if forward else -1]
        bind("m", predecessor[0])
        far_end = "i"
        for atom in predecessor[1:]:
            far_end = hop(atom, f"{far_end} {'+' if forward else '-'} 1")
        first, last = ("i", far_end) if forward else (far_end, "i")
        for atom in atoms(head.left)[::-1]:
            first = hop(atom, f"{first} - 1", walk=f"{self._walker(rule.filter)}.parent({first})")
        for atom in atoms(head.right):
            move = {"[": "after", "]": "closing"}.get(atom.name, "onward")
            last = hop(atom, f"{last} + 1", walk=f"{self._walker(rule.filter)}.{move}({last})")
        for atom in atoms(head.new_left):
            hop(atom, "len(new) - 1", "new", f"{self._walker(rule.filter, 'new')}.parent(len(new))")
        for atom in atoms(head.new_right):
            walker = self._walker(rule.filter, "new")
            hop(atom, "len(new) - 1", "new", f"{walker}.onward_in_reverse(len(new))")
        return tests or ["True"], [values[name] for name in head.variables], far_end


def _indented(lines: list[str]) -> list[str]:
    return [" " + line for line in lines]


def _bisection(blocks: list[list[str]], first: int) -> list[str]:
    if len(blocks) == 1:
        return blocks[0]
    half = len(blocks) // 2
    return [
        f"if case < {first + half}:",
        *_indented(_bisection(blocks[:half], first)),
        "else:",
        *_indented(_bisection(blocks[half:], first + half)),
    ]
