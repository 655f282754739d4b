"""Warns of continuous rules that run, but can hardly do what was meant."""

from collections.abc import Collection, Iterator

from studio.engine.core.errors import Diagnostic
from studio.engine.kinds.lsystem.syntax.equations import Equations
from studio.engine.kinds.lsystem.syntax.patterns import atoms, variables
from studio.engine.kinds.lsystem.syntax.reader import Grammar
from studio.engine.language.source import Source


def lint_rules(
    source: Source, grammar: Grammar, rules: Collection[Equations]
) -> Iterator[Diagnostic]:
    for own in rules:
        (module,) = atoms(own.rule.head.predecessor)
        names = set(variables((module,)))
        if (assigned := names & own.locals) and not (own.equations or own.conditions):
            name = min(assigned)
            yield Diagnostic(f"this rule changes nothing; write: set {name} = ...", own.rule.line)
        declared = grammar.parameters.get(module.name, ())
        if grammar.has_organs and {"arc", "total"} & names - {*declared}:
            form = f"module {module.name}({', '.join(s.variable or '_' for s in module.slots)})"
            yield Diagnostic(f"arc and total are kept up to date only after: {form}", own.rule.line)
        yield from _miscounted(source, grammar, module.name)


def _miscounted(source: Source, grammar: Grammar, name: str) -> Iterator[Diagnostic]:
    """Where the module is written with a number of arguments that no rule takes."""
    heads = (atom for rule in grammar.rules for atom in atoms(rule.head.predecessor))
    counts = sorted({len(atom.slots) for atom in heads if atom.name == name})
    for word in (word for word in grammar.words if word.name == name):
        given = len(word.arguments)
        if given and given not in counts and source.text[word.arguments[-1][0]] != "*":
            wanted = " or ".join(map(str, counts))
            message = f"no rule fits this {name}: they take {wanted} arguments, not {given}"
            yield Diagnostic(message, *source.position(word.span[0]))
