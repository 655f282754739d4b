"""Finds the mistakes in a lattice's text: those that run unnoticed, and the cause of the others."""

import re
from collections.abc import Iterator
from dataclasses import fields, replace

from studio.engine.core.errors import Diagnostic, Fix, ModelError
from studio.engine.core.spelling import closest
from studio.engine.kinds.lattice.fields import Field
from studio.engine.kinds.lattice.grammar import RULES, VOCABULARY, LatticeGrammar, layout_of
from studio.engine.kinds.lattice.potts import Potts
from studio.engine.kinds.lattice.translation import CALLS, PROPERTIES
from studio.engine.language.fixes import import_fix, insertion, replacement, with_lines
from studio.engine.language.headings import lint_statements, repeated_settings
from studio.engine.language.repairs import FaultyLine, common_repairs
from studio.engine.model.suggestions import advise, suggest_name, suggest_quotes

_GROWTH_SYNONYMS = ("divide", "grow", "split")


def lint(grammar: LatticeGrammar) -> list[Diagnostic]:
    headings = [section.keyword for section in grammar.layout.sections]
    return [
        *lint_statements(grammar.source, grammar.preamble, grammar.all_code, VOCABULARY, headings),
        *repeated_settings(grammar.layout, VOCABULARY.settings),
        *grammar.translation.warnings,
    ]


def repairs(line: FaultyLine) -> Iterator[Diagnostic]:
    source = line.source
    yield from line.rewritten(
        r"^(Cell|Born|Always|Site)\s*-+>",
        r"\1:",
        "Write a colon",
        "a lattice's rule has a colon, and no arrow",
    )
    text = source.written_line(line.number)
    yield from common_repairs(line, VOCABULARY)
    rules = (section for section in layout_of(source).sections if section.keyword in RULES)
    if text[:1].isspace():
        if any(each.number == line.number for rule in rules for each in rule.body):
            return
        fix = insertion(source, "Add Cell:", line.number, "Cell:")
        yield Diagnostic("the rule needs its heading, 'Cell:'", line.number, fix=fix)
    else:
        fix = with_lines(source, "Indent the line", {line.number: f"    {text}"})
        yield Diagnostic("the lines of a rule are indented", line.number, fix=fix)


def annotate(grammar: LatticeGrammar, fault: ModelError, cause: BaseException) -> None:
    """Name the rule in an error's trace, and add advice on the words of a lattice."""
    rules = [(name, range(r.lineno, (r.end_lineno or 0) + 1)) for name, r in grammar.rules.items()]

    def rule_at(line: int) -> str:
        return next((f"rule {name}" for name, lines in rules if line in lines), "")

    fault.trace = tuple(
        replace(e, name=e.name or rule_at(e.line)) if e.path == fault.path else e
        for e in fault.trace
    )
    if fault is cause or fault.origin.path != fault.path:
        return
    source = grammar.source
    text = source.written_line(fault.line)
    unbound = re.search(r"'(\w+)'", str(cause)) if isinstance(cause, UnboundLocalError) else None
    if unbound and unbound[1] in grammar.translation.properties["site"] and rule_at(fault.line):
        fault.message = f"{unbound[1]!r} alone is a variable of the rule, and has no value yet"
        suggest_name(fault, source, unbound[1], f"site.{unbound[1]}")
    elif isinstance(cause, NameError) and cause.name:
        _undefined(grammar, fault, cause, bool(rule_at(fault.line)))
    elif isinstance(cause, AttributeError) and f"cell.{cause.name}" in text:
        suggest_name(fault, source, f"cell.{cause.name}", f"site.{cause.name}")
    elif wrong := re.search(r"(Field|Potts)\.__init__.* keyword argument '(\w+)'", str(cause)):
        known = [each.name for each in fields(Field if wrong[1] == "Field" else Potts)]
        fault.message = f"{wrong[1]} has no argument {wrong[2]!r}"
        if not suggest_name(fault, source, wrong[2], closest(wrong[2], known)):
            advise(fault, f"there are {', '.join(known)}")
    elif "^" in text and re.search(r"bitwise_xor|for \^", str(cause)):
        fault.message = "a power is written with **, and not with ^"
        fault.fix = replacement(source, fault.line, "^", "**")
    elif "for +: 'dict' and 'dict'" in fault.message:
        fault.message = "shapes are joined with |, and not with +"
        fault.fix = replacement(source, fault.line, "+", "|", text.find(")") + 1)


def _undefined(grammar: LatticeGrammar, fault: ModelError, cause: NameError, in_rule: bool) -> None:
    source, properties = grammar.source, grammar.translation.properties
    name, line = cause.name or "", fault.line
    text = source.written_line(line)
    fix: Fix | None
    if listed := re.fullmatch(r"types\s*:\s*\[?(\w+(?:\s*,\s*\w+)*)\]?\s*", text):
        quoted = "[" + ", ".join(f'"{word}"' for word in re.findall(r"\w+", listed[1])) + "]"
        fix = with_lines(source, "Put the names in quotes", {line: f"types: {quoted}"})
        advise(fault, f"write types: {quoted}", fix)
    elif suggest_quotes(fault, cause, source, r"^types\s*:.*"):
        return
    elif name in ("x", "y", "z") and "where(" in text:
        fix = replacement(source, line, "where(", "where(lambda x, y: ")
        advise(fault, "where() takes a function: where(lambda x, y: ...)", fix)
    elif name == "random" and "lambda" in text and "random()" in text and not in_rule:
        statement = "from random import random"
        advise(fault, f"outside a rule, add '{statement}'", import_fix(source, statement))
    elif name == "t" and in_rule and grammar.declared.timed:
        suggest_name(fault, source, name, "organism.time")
    elif name in (*CALLS, *PROPERTIES) and not in_rule:
        advise(fault, f"{name} can be used only in a rule, and not in a function or a setting")
    elif name == "random" and "random.random()" in text:
        suggest_name(fault, source, "random.random()", "random()")
    elif in_rule and name in _GROWTH_SYNONYMS and not grammar.declared.potts:
        fix = replacement(source, line, name, "slide")
        advise(fault, "a cell divides by slide(), accrete() or wander()", fix)
    elif name == "contact" and not grammar.declared.potts:
        advise(fault, "contact() is for cells of many sites; one of one site has neighbours()")
    elif name in CALLS and f"{name}." not in text:
        advise(fault, f"call it: {name}()", replacement(source, line, name, f"{name}()"))
    elif in_rule and not re.search(rf"(?m)^{name}\s*:", source.body):
        owner = next((owner for owner, known in properties.items() if name in known), None)
        meant = f"{owner}.{name}" if owner else closest(name, (*CALLS, *PROPERTIES))
        suggest_name(fault, source, name, meant)
