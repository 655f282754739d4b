"""Recognises the files of other programs that look like L-systems, or share the ending `.l`."""

import re

from studio.engine.core.errors import Diagnostic

_SIGNS = {
    r"^[ \t]*#[ \t]*include[ \t]*[<\"]lpfg|^[ \t]*module[ \t]+\w+[ \t]*(\([^()\n]*\))?[ \t]*;"
    r"|^[^#\n]*\bproduce\b[^\n]*;[ \t]*\}|^[ \t]*derivation length:[^\n#]*;[ \t]*$": (
        "this is a model for lpfg, whose rules are C++ (the language L+C). Primordia reads cpfg's "
        "and the book's notation, and L-Py's; a .lpy model has the same 'module' and 'produce'"
    ),
    r"^[^\s{;#/]+[ \t]*\{[ \t]*(;.*)?\n(?:(?![ \t]*\}).*\n){0,30}?[ \t]*(?i:axiom)[ \t]+[^\s:=]": (
        "this is a Fractint file. In a .l file, write its 'Angle 8' as 'δ = 45' (360/8), its "
        "'Axiom F' as 'ω: F' and its 'F=F+F' as 'F → F+F'"
    ),
    r"^(panel name|min/max):": "this is a control panel of vlab, not a model; open the .l file that it controls",
    r"^%%[ \t]*$": "this is a scanner for lex or flex, not an L-system",
}


def foreign_file(text: str) -> Diagnostic | None:
    """The error that says which program a text is for, at the line that shows it."""
    for pattern, message in _SIGNS.items():
        if found := re.search(pattern, text, re.MULTILINE):
            return Diagnostic(message, text.count("\n", 0, found.start()) + 1, severity="error")
    return None
