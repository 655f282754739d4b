"""Finds the book's notation in a `.lpy` file, where it means something else, and offers a `.l` file."""

import ast
import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from studio.engine.core.errors import Diagnostic, Fix
from studio.engine.kinds.lsystem.syntax.foreign_files import foreign_file
from studio.engine.kinds.lsystem.syntax.patterns import Atom
from studio.engine.kinds.lsystem.syntax.reader import Grammar
from studio.engine.kinds.lsystem.syntax.scanner import Word
from studio.engine.language.fixes import replacement, with_lines
from studio.engine.language.source import Source, mask
from studio.engine.language.trees import all_nodes

OFFER = "a .l file reads the book's notation as it is"
_ARROW = r"(?:-+>|[−–]+>|→)"
# What shows that a line with a fault is in the book's notation. Some say what L-Py has instead.
_SIGNS = {
    rf"^\s*[Rr]ules?\s*\d*\s*:.*{_ARROW}": "rules go below 'production:' here, one on each line",
    rf"^[pP]_?[0-9₀-₉]+\s*:.*{_ARROW}": "a rule has no label here",
    rf"^\s*[^\s:#][^:]*:[^:]*[^\s:][^:]*{_ARROW}": (
        "a condition goes in the rule's body here, as in 'A(t):' and below it 'if t > 0: produce B'"
    ),
    r"^\s*ω\s*:": "the axiom is written 'Axiom:' here",
    r"^\s*(n\s*=\s*\d+\s*,\s*(δ|delta)|δ\s*=.*[°◦])": (
        "the number of steps is written 'derivation length:' here, and angles have no °"
    ),
    r"^\s*([Ll]system\s*:|/\*|(Start|End)(Each)?\s*:\s*\{)": "this line is cpfg's, and not L-Py's",
    r"→|(?<!-)->|\(\s*0?\.\d+\s*\)\s*-->|\s0?\.\d+\s*-->": "",
}
_CPFG_HEADER = re.compile(r"(?m)^[Ll]system[ \t]*:")
_DIRECTIVE = re.compile(
    r"(?m)^#(?:(ignore|consider)(?:[ \t]*:|[ \t]+(?=[^\w\s]))"
    r"|define[ \t]+(\w+)[ \t]+([-+(.\d][^#\n]*?)[ \t]*(?:/\*.*)?$)"
)


def _offering(source: Source, message: str, line: int, column: int, fix: Fix | None) -> Diagnostic:
    text = source.as_written().text
    fix = fix or Fix("Open as a .l file", text, text, kind="l")
    return Diagnostic(f"{message}; {OFFER}", line, column, fix=fix)


def with_book_offer(source: Source, fault: Diagnostic) -> Diagnostic:
    """An error or a warning that, if it lies in another program's notation, says so."""
    text = source.as_written().text
    if fault.severity == "error" and (foreign := foreign_file(mask(text))):
        return foreign
    line = mask(source.written_line(fault.line))
    advice = next((own for sign, own in _SIGNS.items() if re.search(sign, line)), None)
    if advice is None and fault.severity == "error" and _CPFG_HEADER.search(text):
        advice = "with its line 'Lsystem:', this is a model for cpfg"
    if advice is None or OFFER in fault.message or re.match(r"\s*def |\s.*:\s*-->", line):
        return fault
    if not advice and fault.message == "invalid syntax" and "-->" not in line:
        advice = "a rule goes below 'production:' here, and its arrow is -->"
    is_mendable = fault.fix and not advice
    offer = _offering(
        source,
        advice or fault.message,
        fault.line,
        # Advice is for the whole line, so that its several faults become one.
        1 if advice else fault.column,
        fault.fix if is_mendable else None,
    )
    return replace(offer, severity=fault.severity)


def book_habits(
    source: Source, grammar: Grammar, tree: ast.Module, variables: Collection[str]
) -> Iterator[Diagnostic]:
    """The habits that L-Py accepts with another meaning. `variables` are the names that are bound."""
    yield from _directives(source)
    yield from _powers(source, tree)
    for run in grammar.successors:
        yield from _modules(source, run, variables)
    for rule in grammar.rules:
        if (Atom("*"),) in (rule.head.left, rule.head.right) and rule.head.left and rule.head.right:
            message = "a context * needs a module to be there, so leave it out to mean no context"
            yield _offering(source, message, rule.line, 1, None)
            break  # Such a model has it in most of its rules.


def _directives(source: Source) -> Iterator[Diagnostic]:
    masked = mask(source.body)
    for found in _DIRECTIVE.finditer(source.body):
        if masked[found.start()] != " ":  # inside a long string
            continue
        line = source.position(found.start())[0]
        rest = source.written_line(line)[found.end() - found.start() :]
        meant = f"{found[1]}:{rest}" if found[1] else f"{found[2]} = {found[3].replace('^', '**')}"
        message = f"#{found[1] or 'define'} is only a comment here, so write '{meant.strip()}'"
        yield _offering(
            source, message, line, 1, with_lines(source, f"Write {meant}", {line: meant})
        )


def _powers(source: Source, tree: ast.Module) -> Iterator[Diagnostic]:
    """A `^` with a number beside it. With 1 it toggles a bit, and between vectors it crosses them."""
    for node in all_nodes(tree) if "^" in source.body else ():
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)):
            continue
        right, left = node.right, node.left
        while isinstance(right, ast.BinOp):  # which binds more tightly than ^ in Python
            right = right.left
        while isinstance(left, ast.BinOp):
            left = left.right
        values = [side.value for side in (left, right) if isinstance(side, ast.Constant)]
        if any(isinstance(v, float) or (type(v) is int and 1 < v <= 10) for v in values):
            found = re.search(
                r"(?<=[\w)])\s*(\^)\s*(?=[\w.-])", mask(source.written_line(node.lineno))
            )
            column = found.start(1) + 1 if found else 1
            fix = found and replacement(source, node.lineno, "^", "**", column)
            message = "^ is an exclusive or here, and a power is written **"
            yield _offering(source, message, node.lineno, column, fix)


def _modules(source: Source, run: list[Word], variables: Collection[str]) -> Iterator[Diagnostic]:
    names = [word.name for word in run]
    for at, word in enumerate(run):
        if word.name not in (":", "$", "{"):
            continue
        place, after = source.position(word.span[0]), source.text[word.span[1] :].partition("\n")[0]
        if word.name == ":" and re.match(r"\s*\(?[\w.]", after):
            message = (
                "what follows this colon is read as modules, and not as a probability; "
                "choose with 'if random() < 0.5:'"
            )
            yield _offering(source, message, *place, None)
        elif word.name == "$" and not after.lstrip().startswith("("):
            spliced = [source.text[slice(*span)] for span in word.arguments]
            if not spliced or (spliced[0] not in variables and spliced[0][0].isupper()):
                message = "$ inserts the modules in a variable here, and does not roll; that is @v"
                yield _offering(
                    source,
                    message,
                    *place,
                    replacement(source, place[0], "$", "@v ", place[1], "Write @v"),
                )
        elif word.name == "{" and "}" in names[at:]:
            inside = set(names[at : names.index("}", at)])
            if "f" in inside and inside <= set("{f+-&^/\\|[];,!_"):
                message = (
                    "f adds no corner to a polygon here, so this one is empty; put a . after each f"
                )
                yield _offering(source, message, *place, None)
