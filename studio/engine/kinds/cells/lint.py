"""Finds the mistakes in a cell layer's text: those that run unnoticed, and the cause of the others."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.spelling import closest
from studio.engine.kinds.cells.editing import NEW_WALL
from studio.engine.kinds.cells.grammar import EXPRESSIONS, CellGrammar, WallLabel
from studio.engine.kinds.cells.state import State
from studio.engine.kinds.cells.tables import SIDE_COLUMNS
from studio.engine.language.code_names import read_names
from studio.engine.language.fixes import replacement
from studio.engine.language.headings import Vocabulary, lint_statements, repeated_settings
from studio.engine.language.repairs import FaultyLine, common_repairs, rule_repairs
from studio.engine.language.settings import wrong_choice
from studio.engine.model.suggestions import advise, suggest_quotes
from studio.engine.model.tracebacks import wrongly_called

VOCABULARY = Vocabulary(
    settings=("Axiom", "mirror", *EXPRESSIONS),
    blocks=("production", "continuous"),
    variables=(
        "tension", "rest_length", "pressure", "damping", "dt", "push", "colors", "color_by",
        "draw_rounded", "stiffness", "target_area", "contractility", "bands_by", "arrows_by",
    ),
    functions={
        "update": "cell", "color": "cell", "tension": "label, t", "rest_length": "label, t",
        "pressure": "cell, t", "StartEach": "cells", "EndEach": "cells",
    },
)  # fmt: skip
_GEOMETRIES = {
    **dict.fromkeys(("stiffness", "target_area", "contractility"), "vertex"),
    **dict.fromkeys(("pressure", "rest_length"), "dynamic"),
}
_TAKES_A_WORD = (
    r"^(?:(?:geometry|surface|method|integrator|amounts|diluted)\s*:"
    r"|(?:values|diffusion)\s*:.*[{,]|(?:color|bands|arrows)_by\s*=)"
)


def lint(grammar: CellGrammar) -> list[Diagnostic]:
    headings = [section.keyword for section in grammar.layout.sections]
    found = [
        *lint_statements(grammar.source, grammar.tree, grammar.all_code, VOCABULARY, headings),
        *repeated_settings(grammar.layout, VOCABULARY.settings),
    ]
    # divide() can make a wall of any label.
    divides = any(
        each.action and "divide" in each.action.names for each in grammar.rules.conditions
    )
    return found if divides else found + list(_labels(grammar))


def _labels(grammar: CellGrammar) -> Iterator[Diagnostic]:
    """Walls that miss their production by a letter or an arrow, and productions that nothing reaches."""
    source, rules = grammar.source, grammar.productions
    places = {edge.label: outline.line for outline in grammar.outlines for edge in outline.edges}
    places = places or {NEW_WALL: grammar.start_line}
    reached, in_axiom = list(places), set(places)
    for label in reached:  # which grows
        for production in rules.get(label, ()):
            made = [edge.label for edge in production.edges]
            made += [WallLabel(marker.name, marker.sense != 0) for marker in production.markers]
            for each in made:
                if each not in places:
                    places[each] = production.line
                    reached.append(each)
    inert = [label for label in reached if label not in rules]
    names = {label.name for label in rules}
    joined = [label for label in inert if len(label.name) > 1 and names.issuperset(label.name)]
    for label in joined:
        spaced = " ".join(label.name)
        message = (
            f"{label.name} is read as one wall, which has no production; did you mean {spaced}?"
        )
        yield Diagnostic(
            message, places[label], fix=replacement(source, places[label], label.name, spaced)
        )
    for label in (label for label in inert if label in in_axiom):
        if (other := label._replace(directed=not label.directed)) in rules and other in reached:
            message = f"{label} and {other} are different labels, and only {other} has a production"
            yield Diagnostic(message, places[label])
    # A mirrored copy of a production need not be reached.
    used = {production.line for label in reached for production in rules.get(label, ())}
    for label, (first, *_) in rules.items():
        if first.line in used or joined:
            continue
        used.add(first.line)
        twin = next((each for each in inert if each.name == label.name), None)
        meant = closest(label.name, [each.name for each in inert])
        message = f"this production never applies, as no wall is ever {label}"
        if twin:
            yield Diagnostic(f"{message}; {twin} and {label} are different labels", first.line)
        elif meant:
            yield Diagnostic(f"{message}; did you mean {meant}?", first.line)
        elif not any(each in rules for each in reached):
            yield Diagnostic(f"{message}; the axiom has {' '.join(map(str, reached))}", first.line)
            return


def lint_values(
    grammar: CellGrammar, namespace: dict[str, Any], choices: Mapping[str, Sequence[str]]
) -> Iterator[Diagnostic]:
    """Check the globals that the model's code has set. `choices` are those of the view options."""
    source, lines = grammar.source, grammar.global_lines
    for option, subject in (
        ("color", "colouring"),
        ("bands", "side value"),
        ("arrows", "side value"),
    ):
        name, known = f"{option}_by", choices.get(option, ["none"])
        applies = option == "color" or grammar.tissue_sections
        if applies and (chosen := namespace.get(name)) and chosen not in known:
            yield wrong_choice(source, lines.get(name, 1), subject, chosen, known)
    productions = [p for group in grammar.productions.values() for p in group]
    walls = sorted(
        {edge.name for p in productions for edge in p.edges}
        | {marker.name for p in productions for marker in p.markers}
        | {edge.name for outline in grammar.outlines for edge in outline.edges}
        | ({NEW_WALL.name} if grammar.tissue_sections else set())
    )
    for name in ("tension", "rest_length"):
        if isinstance(by_label := namespace.get(name), Mapping):
            unnamed = [wall for wall in walls if wall not in by_label]
            for label in (k for k in by_label if k not in walls and closest(str(k), unnamed)):
                yield wrong_choice(source, lines.get(name, 1), "wall", label, walls)
    line = grammar.settings.line("contact")
    if "contact" in grammar.settings and (
        word := re.search("[\"'](?i:false|no|off)[\"']", source.written_line(line))
    ):
        fix = replacement(source, line, word[0], "False")
        yield Diagnostic("any word in quotes counts as True; write False", line, fix=fix)


def lint_mechanics(
    grammar: CellGrammar, geometry: str, values: Collection[str]
) -> Iterator[Diagnostic]:
    """Warn of a tissue's mechanical parameters that its geometry does not have."""
    for name, needed in _GEOMETRIES.items() if grammar.tissue_sections else ():
        is_global = name in grammar.global_lines and name not in read_names(grammar.all_code)
        if geometry != needed and (is_global or (name in values and name != "pressure")):
            line = grammar.global_lines.get(name, grammar.settings.line("values"))
            yield Diagnostic(f'{name} moves no wall here; it needs geometry: "{needed}"', line)


def lint_value_names(grammar: CellGrammar, state: State) -> Iterator[Diagnostic]:
    """Warn of values that take the place of a table's own columns."""
    for keyword, values, columns in (
        ("values", state.values, state.built_in_columns if state.values else ()),
        ("side values", state.side_values, SIDE_COLUMNS),
    ):
        for name in (name for name in values if name in columns):
            message = f"the value {name!r} replaces the table's own column {name!r}; rename it"
            yield Diagnostic(message, grammar.settings.line(keyword))


def annotate(grammar: CellGrammar, fault: ModelError, cause: BaseException) -> None:
    """Add advice on the words of a cell layer to an error."""
    source, name = grammar.source, wrongly_called(cause)
    if name and name in VOCABULARY.functions and not fault.trace:
        heading = f"def {name}({VOCABULARY.functions[name]})"
        old = re.match(r"def[^)]*\)", source.written_line(fault.line))
        advise(fault, f"write {heading}", old and replacement(source, fault.line, old[0], heading))
    suggest_quotes(fault, cause, source, _TAKES_A_WORD)
    if isinstance(cause, AttributeError) and "values" not in grammar.settings:
        for found in lint(grammar):
            if found.fix and found.fix.label == "Write values:":
                fault.adopt(found)


def repairs(line: FaultyLine) -> Iterator[Diagnostic]:
    yield from common_repairs(line, VOCABULARY)
    yield from rule_repairs(line, VOCABULARY, arrows=r"-\s*-?\s*>|=+>?|:")
    yield from line.rewritten(
        r"^((?:(?:side )?values|diffusion)\s*:\s*)(\w+\s*=.*)",
        r"\1dict(\2)",
        "Write dict(...)",
        "names with their numbers are written dict(name=1)",
    )
    yield from line.rewritten(
        r"-->\s*(.*?)\s+(if\b.*)",
        r"\2 --> \1",
        "Move the condition",
        "a condition goes before the arrow: A if step > 1 --> B",
    )
    yield from line.rewritten(
        r"(\[\s*[-+]\s*\w+[<>]?)(?![\w<>]|\s*\])",
        r"\1]",
        "Add the ]",
        "this marker's '[' is never closed",
    )
    if walls := re.match(r"(?:Axiom\s*:|.*-->)\s*(\S.*)", line.code):
        spaced = " ".join(walls[1].replace(",", " ").split())
        if re.fullmatch("[A-Za-z]{3,}", spaced):
            spaced = " ".join(spaced)
        message = f"walls are written with spaces between them: {spaced}"
        yield line.edited(*walls.span(1), spaced, "Part the walls with spaces", message)
