"""Warns of what runs in an L-system, but can hardly do what was meant."""

import ast
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from types import CodeType

from studio.engine.core.errors import Diagnostic, Fix
from studio.engine.kinds.lsystem.syntax.book_habits import book_habits, with_book_offer
from studio.engine.kinds.lsystem.syntax.equations import Equations
from studio.engine.kinds.lsystem.syntax.extensions import LIGHT
from studio.engine.kinds.lsystem.syntax.misspelt_globals import misspelt_globals
from studio.engine.kinds.lsystem.syntax.module_flow import ModuleFlow
from studio.engine.kinds.lsystem.syntax.patterns import atoms, is_plain, leaves, variables
from studio.engine.kinds.lsystem.syntax.reader import AXIOM, LENGTH, SETTINGS, Grammar
from studio.engine.kinds.lsystem.syntax.repairs import NO_PRODUCE
from studio.engine.kinds.lsystem.syntax.rules import Rule
from studio.engine.kinds.lsystem.syntax.undeclared import stray_characters, undeclared_words
from studio.engine.kinds.lsystem.syntax.vocabulary import VOCABULARY
from studio.engine.language.code_names import read_names, used_names
from studio.engine.language.fixes import import_fix, insertion, replacement, with_lines
from studio.engine.language.headings import first_definitions, heading_fault, lint_statements
from studio.engine.language.source import Source, mask

# With any of these, a model may have modules or brackets that its text does not show.
_MODULE_MAKERS = frozenset((
    "nsproduce", "nproduce", "Lstring", "AxialTree", "ParamModule", "Lsystem", "__module__",
    "__modules__", "__returned__", "__string__", "pop", "eval", "exec", "ModuleClass",
))  # fmt: skip
_SHAPE = re.compile(r"~|@[OoBbg]|\b(?:Sphere|Circle|Box|Quad)\b")
_STRING_HOOKS = ("Start", "StartEach", "End", "EndEach")
_SETTING_LINE = re.compile(r"([A-Za-z][A-Za-z_ ]{3,}?)[ \t]*:")
_ANGLE_LINE = re.compile(
    r"(?i)(angle|delta|angle[ _]increment)[ \t]*:[ \t]*(\d[\d.]*)[ \t]*(#.*)?$"
)


def lint(
    source: Source,
    grammar: Grammar,
    tree: ast.Module,
    code: CodeType,
    equations: Collection[Equations],
) -> list[Diagnostic]:
    """The warnings, with at most one for a line that has been misread as a whole."""
    bodies = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    vocabulary = VOCABULARY
    if grammar.has_organs:
        vocabulary = replace(vocabulary, functions={**vocabulary.functions, "Measure": "organs"})
    headings = [name for name, key in {"Axiom": AXIOM, **SETTINGS}.items() if key in grammar.lines]
    misread = [
        *lint_statements(source, tree, [code], vocabulary, [*headings, "ignore", "consider"]),
        *_misread_rules(source, grammar),
    ]
    by_line = {each.line: _angle(source, each.line, code) or each for each in misread}
    for node in tree.body:
        if isinstance(node, ast.AnnAssign) and getattr(node.target, "id", "") == "module":
            fix = replacement(source, node.lineno, ":", "", label="Remove the colon")
            by_line[node.lineno] = Diagnostic("a declaration has no colon", node.lineno, fix=fix)
    in_patterns = {leaf.name for rule in grammar.rules for leaf in leaves(rule.head.whole)}
    known = {*first_definitions(tree), *(v for rule in grammar.rules for v in rule.head.variables)}
    # With cpfg's modules, every character is one, and the book's habits mean what they should.
    is_lpy = not grammar.names.is_cpfg
    words = [*undeclared_words(source, grammar.runs, grammar.names, known)] if is_lpy else []
    if is_lpy:
        by_line |= {each.line: each for each in book_habits(source, grammar, tree, known)}
    found = [
        *words,
        *(stray_characters(source, grammar.successors, in_patterns) if is_lpy else ()),
        *_shadowed_rules(source, grammar, bodies),
        *_continuous_rules(grammar, equations),
        *_fractional_length(tree),
        *_light_in_drawings(source, grammar),
        *misspelt_globals(source, grammar, tree, code),
    ]
    for rule in grammar.rules:
        found += _rule_body(source, grammar, bodies[rule.function].body)
    timed = dict.fromkeys(atoms(own.rule.head.predecessor)[0].name for own in equations)
    miscounted = [each for name in timed for each in _miscounted(source, grammar, name)]
    found += miscounted
    takes_string = any(name in bodies and bodies[name].args.args for name in _STRING_HOOKS)
    if not (misread or words or takes_string) and _MODULE_MAKERS.isdisjoint(used_names([code])):
        flow = ModuleFlow(source, grammar)
        found += flow.unbalanced_brackets()
        if not miscounted and AXIOM in grammar.lines and "bases=" not in grammar.translation.python:
            found += flow.missed_rules()
    found = [*by_line.values(), *(each for each in found if each.line not in by_line)]
    return list(dict.fromkeys(with_book_offer(source, each) for each in found))


def _angle(source: Source, line: int, code: CodeType) -> Diagnostic | None:
    """The warning for a line such as `angle: 90`, by which other programs set the default angle."""
    if not (found := _ANGLE_LINE.match(source.written_line(line))):
        return None
    name, degrees = found[1], found[2]
    if name in read_names([code]):
        meant = advice = f"{name} = {degrees}"
    else:
        meant = f"context().turtle.setAngleIncrement({degrees})"
        advice = f"+({degrees}) for one turn, or {meant} for all"
    lines = mask(source.body).split("\n")[:line]
    first = next((n for n, text in enumerate(lines, 1) if re.match(r"production\b", text)), line)
    changed = (
        {line: None, first: f"{meant}\n{source.written_line(first)}"}
        if first < line
        else {line: meant}
    )
    message = f"'{name}:' is not a setting, so this line does nothing; write {advice}"
    return Diagnostic(
        message, line, fix=with_lines(source, f"Set the angle to {degrees}", {**changed})
    )


def _light_in_drawings(source: Source, grammar: Grammar) -> Iterator[Diagnostic]:
    """A `?Light` that an interpretation rule produces, which no rule could ever read."""
    if LIGHT in grammar.parameters:  # the model's own module of that name
        return
    rules = [rule for rule in grammar.rules if rule.section == "interpretation"]
    words = (word for words in grammar.successors for word in words if word.name == LIGHT)
    for line, column in (source.position(word.span[0]) for word in words):
        if any(rule.line <= line <= rule.last_line for rule in rules):
            message = f"{LIGHT} is never filled in a drawing; put it in the axiom or a production"
            yield Diagnostic(message, line, column)


def _fractional_length(tree: ast.Module) -> Iterator[Diagnostic]:
    """A fraction that is written out. One that is computed, as by `days / dt`, is usual."""
    for node in tree.body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Constant(float(steps))) if name == LENGTH:
                if steps % 1 > 0:
                    message = f"steps are whole, so a derivation length of {steps} is {int(steps)}"
                    yield Diagnostic(message, node.lineno)


def _misread_rules(source: Source, grammar: Grammar) -> Iterator[Diagnostic]:
    """Mistyped headings among the rules, and rules that run on for want of a colon."""
    lines = source.text.split("\n")
    for rule in grammar.rules:
        text = lines[rule.line - 1]
        if (found := _SETTING_LINE.match(text)) and found[1] not in grammar.names:
            heading = VOCABULARY.heading_for(found[1])
            if heading or _ANGLE_LINE.match(text):
                yield heading_fault(source, rule.line, found[1], heading or found[1])
        elif rule.last_line > rule.line and re.match(r"\s+(if|for|while|when)\s", lines[rule.line]):
            code = mask(text).rstrip()
            if ":" not in code and "->" not in code and code.count("(") == code.count(")"):
                fix = with_lines(
                    source, "Add the colon", {rule.line: f"{code}:{text[len(code) :]}"}
                )
                yield Diagnostic("a rule's first line ends with a colon", rule.line, fix=fix)


def _rule_body(source: Source, grammar: Grammar, block: list[ast.stmt]) -> Iterator[Diagnostic]:
    """Modules that stand alone as Python, and what comes straight after a `produce`."""
    for before, node in pairwise([None, *block]):
        match node:
            case ast.Expr(ast.Name(name) | ast.Call(ast.Name(name))) if name in grammar.parameters:
                yield no_produce(source, node.lineno, name)
            case ast.Return(ast.Tuple()) if isinstance(before, ast.Return):
                message = f"this line never runs, as line {before.lineno} leaves the rule"
                fix = replacement(source, before.lineno, "produce", "nproduce")
                yield Diagnostic(
                    f"{message}; nproduce adds modules and goes on", node.lineno, fix=fix
                )
            case ast.Expr(ast.Call()) | ast.Assign() | ast.AugAssign() if isinstance(
                before, ast.Return
            ):
                message = f"this line never runs, as line {before.lineno} leaves the rule"
                yield Diagnostic(f"{message}; move it above that line", node.lineno)
            case ast.If() | ast.For() | ast.While():
                yield from _rule_body(source, grammar, node.body)
                yield from _rule_body(source, grammar, node.orelse)


def no_produce(source: Source, line: int, name: str) -> Diagnostic:
    """The warning for a statement that is just the module of this name."""
    text = source.written_line(line)
    found = re.search(rf"(?:^|:)\s+({name})\b|:({name})\b", mask(text))
    start = found.end() - len(name) if found else 0
    fix = with_lines(source, "Write produce", {line: f"{text[:start]}produce {text[start:]}"})
    return Diagnostic(NO_PRODUCE, line, start + 1, fix=fix if found else None)


def _shadowed_rules(
    source: Source, grammar: Grammar, bodies: Mapping[str, ast.FunctionDef]
) -> Iterator[Diagnostic]:
    """Rules that come after one that takes every module of their kind."""
    takers: dict[object, Rule] = {}
    for rule in grammar.rules:
        head, modules = rule.head, atoms(rule.head.predecessor)
        if not is_plain(head.predecessor):
            continue
        key = rule.section, rule.group, modules[0].name, len(modules[0].slots)
        if first := takers.get(key):
            message = (
                f"this rule can never apply, as the rule on line {first.line} takes every "
                f"{modules[0].name} first"
            )
            fix = None
            if _is_drawing_rule(source, grammar, rule):
                message += "; a rule that only draws goes under 'interpretation:'"
                fix = insertion(
                    source, "Add the heading interpretation", rule.line, "interpretation:"
                )
            elif head.text == first.head.text:
                message += "; to choose between them, use 'if' in one rule"
                fix = _random_choice(source, first, rule)
            elif first.line == first.last_line:
                moved = "\n".join(source.written_line(n) for n in (rule.last_line, first.line))
                fix = with_lines(
                    source, "Put this rule first", {first.line: None, rule.last_line: moved}
                )
            yield Diagnostic(message, rule.line, fix=fix)
        elif len(head.whole) == 1 and not any(slot.literal for slot in modules[0].slots):
            match bodies[rule.function].body:
                case [ast.Return(ast.Tuple())]:
                    takers[key] = rule


def _is_drawing_rule(source: Source, grammar: Grammar, rule: Rule) -> bool:
    """Is this the last production of a model with no `interpretation:`, and does it draw a shape?"""
    if rule is not grammar.rules[-1] or any(r.section != "production" for r in grammar.rules):
        return False
    text = "".join(mask(source.text).split("\n")[rule.line - 1 : rule.last_line])
    return bool(_SHAPE.search(text))


def _random_choice(source: Source, first: Rule, second: Rule) -> Fix | None:
    """The fix that lets the first of two rules apply half of the time."""
    head, arrow, successor = source.written_line(first.line).partition("-->")
    if not arrow or first.last_line > first.line:
        return None
    imported = re.search(
        r"(?m)^(?:import random$|from random import (?:.*\brandom\b|\*))", source.body
    )
    call = "random.random()" if not imported or imported[0] == "import random" else "random()"
    rule = f"{head.rstrip()}:\n    if {call} < 0.5:\n        produce {successor.strip()}"
    fix = with_lines(source, "Choose between the two at random", {first.line: rule})
    return (
        fix if imported else replace(fix, text=import_fix(Source(fix.text), "import random").text)
    )


def _continuous_rules(grammar: Grammar, rules: Collection[Equations]) -> Iterator[Diagnostic]:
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


def _miscounted(source: Source, grammar: Grammar, name: str) -> Iterator[Diagnostic]:
    """Where a module that has equations is written with a number of arguments that no rule takes."""
    heads = (atom for rule in grammar.rules for atom in atoms(rule.head.predecessor))
    counts = sorted({len(atom.slots) for atom in heads if atom.name == name})
    for word in (word for word in grammar.words if word.name == name):
        given = len(word.arguments)
        if given and given not in counts and source.text[word.arguments[-1][0]] != "*":
            wanted = " or ".join(map(str, counts))
            message = f"no rule fits this {name}: they take {wanted} arguments, not {given}"
            yield Diagnostic(message, *source.position(word.span[0]))
