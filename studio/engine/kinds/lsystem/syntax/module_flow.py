"""Follows the modules from the axiom through the rules, to find those that can never meet."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from studio.engine.core.errors import Diagnostic, Fix
from studio.engine.kinds.lsystem.syntax import extensions, organ_vocabulary
from studio.engine.kinds.lsystem.syntax.patterns import Atom, atoms, is_plain, leaves
from studio.engine.kinds.lsystem.syntax.predefined import MODULES
from studio.engine.kinds.lsystem.syntax.reader import Grammar
from studio.engine.kinds.lsystem.syntax.rules import Rule
from studio.engine.kinds.lsystem.syntax.scanner import Word
from studio.engine.language.fixes import replacement, with_lines
from studio.engine.language.source import Source, mask

Shape = tuple[str, int]  # a module's name, and the number of its arguments

_BUILT_IN = {module.name for module in MODULES} - {"X"} | {
    *organ_vocabulary.NAMES,
    *extensions.MECHANICS,
}


def _parameters(count: int) -> str:
    return {0: "no parameter", 1: "one parameter"}.get(count, f"{count} parameters")


def _shape(word: Word) -> Shape:
    return word.name, len(word.arguments) + (word.surface is not None)


class ModuleFlow:
    """The modules that a model can come to have, if all of them are written in its text."""

    def __init__(self, source: Source, grammar: Grammar) -> None:
        self._source, self._grammar = source, grammar
        starts = [0, *accumulate(len(line) + 1 for line in source.body.split("\n"))]
        rule_at = {n: rule for rule in grammar.rules for n in range(rule.line, rule.last_line + 1)}
        # None has the axiom, and what functions produce.
        self._runs: dict[Rule | None, list[list[Word]]] = {}
        for run in filter(None, grammar.successors):
            owner = rule_at.get(bisect_right(starts, run[0].span[0]))
            self._runs.setdefault(owner, []).append(run)
        self._made: dict[Shape, Word] = {}
        self._dead = list(grammar.rules)
        live: list[Rule | None] = [None]
        while live:
            for word in (word for rule in live for word in self._words(rule)):
                self._made.setdefault(_shape(word), word)
            live = [rule for rule in self._dead if self._may_match(rule)]
            self._dead = [rule for rule in self._dead if rule not in live]

    def _words(self, rule: Rule | None) -> list[Word]:
        return [word for run in self._runs.get(rule, ()) for word in run]

    def _may_match(self, rule: Rule) -> bool:
        wanted = rule.head.predecessor
        return not is_plain(wanted) or all(
            atom.name in _BUILT_IN or (atom.name, len(atom.slots)) in self._made
            for atom in atoms(wanted)
        )

    def unbalanced_brackets(self) -> Iterator[Diagnostic]:
        """A `[` where nothing in the model has a `]` to spare."""
        for rule in self._grammar.rules:
            names = [leaf.name for leaf in leaves(rule.head.predecessor)]
            if names.count("[") != names.count("]"):
                return
        unclosed = []
        for run in (run for runs in self._runs.values() for run in runs):
            opened = []
            for word in run:
                if word.name == "[":
                    opened.append(word)
                elif word.name == "]":
                    if not opened:
                        return
                    opened.pop()
            if opened:
                unclosed.append((opened, run[-1]))
        for opened, last in unclosed:
            line, column = self._source.position(opened[0].span[0])
            message = "this '[' is never closed, so the branch takes in all that follows"
            yield Diagnostic(message, line, column, fix=self._closing(last, len(opened)))

    def _closing(self, last: Word, count: int) -> Fix | None:
        line = self._source.position(last.span[0])[0]
        text = self._source.written_line(line)
        code = mask(text).rstrip()
        if code.count("(") != code.count(")") or (code.endswith(")") and not last.arguments):
            return None  # the successor stands in parentheses
        mended = text[: len(code)] + "]" * count + text[len(code) :]
        return with_lines(self._source, "Close the branch at the end of the line", {line: mended})

    def missed_rules(self) -> Iterator[Diagnostic]:
        """Modules that no rule takes, though one nearly does: but for its parameters, or its case."""
        text = self._source.text
        if any(
            w.arguments and text[w.arguments[-1][0]] == "*"
            for r in self._runs
            for w in self._words(r)
        ):
            return
        rules = self._grammar.rules
        taken: dict[str, set[int]] = {}  # -1 stands for any number of parameters
        for leaf in (leaf for rule in rules for leaf in leaves(rule.head.whole)):
            count = -1
            if isinstance(leaf, Atom) and not any(slot.stars for slot in leaf.slots):
                count = len(leaf.slots)
            taken.setdefault(leaf.name, set()).add(count)
        examples = {name: word for (name, _), word in reversed(self._made.items())}
        served = {
            (rule.section, leaf.name)
            for rule in rules
            if rule not in self._dead
            for leaf in leaves(rule.head.predecessor)
        }
        blamed = set()
        for rule in (rule for rule in self._dead if len(rule.head.predecessor) == 1):
            name = atoms(rule.head.predecessor)[0].name
            other = name.swapcase()
            if name in blamed or (rule.section, name) in served:
                continue
            if name in examples:
                blamed.add(name)
                yield self._miscounted_rule(rule, examples[name])
            elif other in examples and other not in _BUILT_IN and other not in taken:
                message = f"this rule never applies, as nothing makes {name}; did you mean {other}?"
                fix = replacement(self._source, rule.line, name, other)
                yield Diagnostic(message, rule.line, fix=fix)
        rewritten = {name for _, name in served} - blamed - _BUILT_IN
        for (name, count), word in self._made.items():
            if name in rewritten and taken[name].isdisjoint({count, -1}):
                wanted = " or ".join(map(_parameters, sorted(taken[name])))
                message = (
                    f"no rule fits this {name}: they take {wanted}, and it has {count or 'none'}"
                )
                yield Diagnostic(message, *self._source.position(word.span[0]))

    def _miscounted_rule(self, rule: Rule, word: Word) -> Diagnostic:
        source, (name, count) = self._source, _shape(word)
        takes = len(atoms(rule.head.predecessor)[0].slots)
        counts = sorted(number for made, number in self._made if made == name)
        message = (
            f"this rule never applies: it takes {_parameters(takes)}, and every {name} has "
            f"{' or '.join(map(_parameters, counts))}, as on line {source.position(word.span[0])[0]}"
        )
        fix = None
        if takes == 0 and rule.head.text == name:
            declared = self._grammar.parameters.get(name, ())
            names = declared if len(declared) == count else [f"p{k + 1}" for k in range(count)]
            fix = self._with_parameters(rule, name, f"{name}({', '.join(names)})")
        return Diagnostic(message, rule.line, fix=fix)

    def _with_parameters(self, rule: Rule, name: str, full: str) -> Fix:
        """The fix that gives parameters to a rule's module, and hands them on to its bare copies."""
        source, lines = self._source, dict[int, str]()
        places = [source.position(w.span[0]) for w in self._words(rule) if _shape(w) == (name, 0)]
        compiled = source.text.split("\n")
        for line, column in reversed([(rule.line, 1), *places]):
            written = source.written_line(line)
            start = column - 1 + len(written) - len(compiled[line - 1])  # it may have had tabs
            text = lines.get(line, written)
            lines[line] = text[:start] + full + text[start + len(name) :]
        return with_lines(source, f"Write {full}", {**lines})
