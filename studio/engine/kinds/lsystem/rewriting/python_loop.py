"""Writes the Python loop that applies one set of rules to a string.

The usual patterns become inline tests, and all others go to the `Matcher`. Each run compiles its
loops, so all the rules share the code that adds a successor.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any

from studio.engine.kinds.lsystem.lpy.context import TooManyModules
from studio.engine.kinds.lsystem.matching.matcher import Matcher
from studio.engine.kinds.lsystem.matching.walker import Roles, Walker
from studio.engine.kinds.lsystem.rewriting.inline_patterns import (
    PatternCode,
    PatternWriter,
    can_inline,
)
from studio.engine.kinds.lsystem.rewriting.inlining import listed_row
from studio.engine.kinds.lsystem.rewriting.tracing import RuleMatch
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.patterns import (
    Pattern,
    Repeat,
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
        modules = [*buffer, *successor] if successor else buffer.copy()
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


def _needs_matcher_only_on_right(head: Head) -> bool:
    """Is it a plain predecessor with one right context?"""
    one_context = bool(head.right) != bool(head.new_right) and not (head.left or head.new_left)
    return one_context and is_plain(head.predecessor)


@dataclass(frozen=True)
class _Branch:
    """One rule's part of the loop."""

    test: str  # matches its pattern and calls it; true if it applies, and then skips its other modules
    needs_index: bool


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
        self._patterns = PatternWriter(matcher, variant.forward, scope)

    def write(self) -> str:
        variant = self._variant
        starts = [
            first_names(b.rule.head.predecessor, variant.forward, self._matcher)
            for b in self._rules
        ]
        names = dict.fromkeys(name for found in starts for name in sorted(found) if name != "*")
        branches = [self._branch(number, bound) for number, bound in enumerate(self._rules)]
        keep = ["new.append(m)", *(["origins.append(i)"] if variant.traced else []), "continue"]

        def code_for(name: str) -> list[str]:
            """Try the rules in turn. One that applies goes on to the code that they share."""
            own = [b for b, found in zip(branches, starts, strict=True) if found & {name, "*"}]
            lines = (
                [self._index()] if any(b.needs_index for b in own) and not variant.traced else []
            )
            tests = " or ".join(branch.test for branch in own)
            return [*lines, f"if not ({tests}): {'; '.join(keep)}"] if own else keep

        cases = {name: code_for(name) for name in names}
        if variant.forward and variant.cuts:
            cases["%"] = [
                "last = Walker(old, plain_roles, alphabet).closing(top - remaining())",
                "modules.__setstate__(n if last < 0 else last)",
                "continue",
            ]
        body = [
            *([f"place[0] = {self._index()}"] if variant.traced else []),
            *self._dispatch(cases, code_for("*")),
            *self._applied(),
        ]
        lines = [
            "n = len(old); top = n - 1; applied = False",
            f"modules = {'iter' if variant.forward else 'reversed'}(old)",
            "remaining = modules.__length_hint__",
            *sorted(self._patterns.walkers),
            "for m in modules:",
            *_indented(body),
            "return applied",
        ]
        header = "def loop(old, new, depth, limit, origins=None, place=None):"
        return "\n".join([*self._patterns.functions, header, *_indented(lines)])

    def _dispatch(self, cases: dict[str, list[str]], otherwise: list[str]) -> list[str]:
        if len(cases) > 3:
            self._scope["case_of"] = {name: case for case, name in enumerate(cases)}
            search = ["case = case_of[m[0]]", *_bisection(list(cases.values()), 0)]
            return ["if m[0] not in case_of:", *_indented(otherwise), "else:", *_indented(search)]
        lines: list[str] = []
        for name, block in cases.items():
            test = f"elif name == {name!r}:" if lines else f"if (name := m[0]) == {name!r}:"
            lines += [test, *_indented(block)]
        return [*lines, "else:", *_indented(otherwise)] if lines else otherwise

    def _index(self) -> str:
        return "i = top - remaining()" if self._variant.forward else "i = remaining()"

    def _branch(self, number: int, bound: BoundRule) -> _Branch:
        head, variant = bound.rule.head, self._variant
        code = self._pattern(bound.rule)
        values = [code.values[name] for name in head.variables]
        needs_index = variant.watched or len(head.whole) > 1 or code.far_end != "i"
        if variant.listing:
            row = listed_row([len(b.rule.head.variables) for b in self._rules], str(number), values)
            return _Branch(" and ".join([*code.tests, f"not origins.append({row})"]), needs_index)
        arguments = ", ".join(["turtle()", *values] if bound.rule.takes_turtle else values)
        call = f"{self._patterns.constant(bound.function)}({arguments})"
        if variant.watched:
            ends = f"i, {code.far_end}" if variant.forward else f"{code.far_end}, i"
            call = f"watch({self._patterns.constant(bound)}, old, {ends}, new, depth, (*[{arguments}],))"
        code.tests.append(f"((successor := {call}) is not None or buffer)")
        if code.far_end != "i":
            code.tests.append(
                f"not modules.__setstate__({code.far_end} {'+' if variant.forward else '-'} 1)"
            )
        return _Branch(" and ".join(code.tests), needs_index)

    def _pattern(self, rule: Rule) -> PatternCode:
        head, patterns, forward = rule.head, self._patterns, self._variant.forward
        if self._variant.inline and can_inline(rule, self._matcher):
            return patterns.write(rule)
        if self._variant.inline and _needs_matcher_only_on_right(head):
            code = patterns.write(replace(rule, head=replace(head, right=(), new_right=())))
            context, names = head.right or head.new_right, variables(head.right or head.new_right)
            site = f"{patterns.walker(rule.filter)}, {code.far_end if forward else 'i'}"
            match = patterns.constant(
                self._matcher.right if head.right else self._matcher.new_right
            )
            call = f"{match}({patterns.constant(context)}, {site}{'' if head.right else ', new'})"
        else:
            code, names = PatternCode(far_end="found[1]"), head.variables
            site = f"{patterns.walker(rule.filter)}, i, new, {forward}"
            call = f"match({patterns.constant(head)}, {site})"
        code.tests.append(f"(found := {call})")
        code.values |= {name: f"found[0][{place}]" for place, name in enumerate(names)}
        return code

    def _applied(self) -> list[str]:
        """The code that adds a successor to the new string."""
        variant, lines = self._variant, ["if buffer: successor = flush(successor)"]
        if variant.listing:
            return ["place.append(m)", "new.append(m)"]
        if variant.recursive:
            lines += [
                "if depth > 1: inner(successor, new, depth - 1, limit)",
                "else: new += successor",
            ]
        else:
            lines.append("new += successor" if variant.forward else "new += successor[::-1]")
        if variant.traced:
            lines.append("origins += [i] * (len(new) - len(origins))")
        return [*lines, "if len(new) > limit: raise TooManyModules", "applied = True"]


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
