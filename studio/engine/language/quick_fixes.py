"""Recognises Python 2, and characters pasted from slides, and offers to mend them."""

import re
import unicodedata
from collections.abc import Callable

from studio.engine.core.errors import Diagnostic, Fix, ModelError
from studio.engine.language.source import Source, mask

_PASTED = {
    **dict.fromkeys("“”„", '"'), **dict.fromkeys("‘’‚", "'"), **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys([*"→⟶⇒⟹➔➝➞➜↦\uf0e0\uf0ae", "–>", "—>"], "-->"),
    **dict.fromkeys("\u00a0\u2002\u2003\u2009\u202f\u3000", " "),
    **dict.fromkeys("\u00ad\u200b\u200e\u2060\ufeff", ""), **dict.fromkeys("×∗·⋅", "*"),
    "÷": "/", "∧": "^", "≤": "<=", "≥": ">=", "≠": "!=", "\u2028": "\n",
    **{chr(ord(plain) + 0xFEE0): plain for plain in "()[],:;=+-<>"},  # their full-width forms
}  # fmt: skip
_PASTED_CHARACTER = re.compile("|".join(sorted(_PASTED, key=len, reverse=True)))
_STATEMENT = r"(?:^|(?<=[:;]))(?P<space>[ \t]*)"
_OPERAND = r"(?:[^\n;()\[\]{}]|[(\[{](?:[^()\[\]{}]|[(\[{](?:[^()\[\]{}]|[(\[{][^()\[\]{}]*[)\]}])*[)\]}])*[)\]}])*"
_NAME = r"(?<![\w.])"

Rewrite = Callable[[Callable[[str], str]], str]


def _print(part: Callable[[str], str]) -> str:
    values, options = part("rest").strip(), []
    if redirected := re.match(r">>\s*([^,]+),?\s*", values):
        values, options = values[redirected.end() :], [f"file={redirected[1]}"]
    if values.endswith(","):
        values, options = values[:-1].rstrip(), ['end=" "', *options]
    return f"{part('space')}print({', '.join(filter(None, [values, *options]))})"


def _renamed(old: str, new: str) -> tuple[str, Rewrite]:
    return rf"{_NAME}{old}(?=\s*\()", lambda part: new


# Each idiom has a pattern, sought outside strings and comments, and its Python 3 form.
_IDIOMS: dict[str, tuple[str, Rewrite]] = {
    "the print statement": (
        rf"{_STATEMENT}print(?:[ \t]+(?=[^\s(=.,;])|(?=\"))(?P<rest>{_OPERAND}(?<!\s))",
        _print,
    ),
    "except X, e": (
        r"\bexcept[ \t]+(?P<kind>[\w.]+|\([^()]*\))[ \t]*,[ \t]*(?P<name>\w+)(?=[ \t]*:)",
        lambda part: f"except {part('kind')} as {part('name')}",
    ),
    "raise X, message": (
        rf"\braise[ \t]+(?P<kind>[\w.]+)[ \t]*,[ \t]*(?P<rest>{_OPERAND}(?<!\s))",
        lambda part: f"raise {part('kind')}({part('rest')})",
    ),
    "the exec statement": (
        rf"{_STATEMENT}exec[ \t]+(?=[\w\"])(?P<rest>{_OPERAND}(?<!\s))",
        lambda part: f"{part('space')}exec({part('rest').replace(' in ', ', ')})",
    ),
    "backticks": (r"`(?P<rest>[^`\n]+)`", lambda part: f"repr({part('rest')})"),
    "<>": (r"(?<=[\w)\] ])<>(?=[\w( \"-])", lambda part: "!="),
    "ur strings": (rf'{_NAME}ur(?=")', lambda part: "r"),
    "xrange": _renamed("xrange", "range"),
    "raw_input": _renamed("raw_input", "input"),
    "unicode": _renamed("unicode", "str"),
    "file()": _renamed("file", "open"),
    "reduce": _renamed("reduce", '__import__("functools").reduce'),
    "execfile": (
        rf"{_NAME}execfile\((?P<rest>(?:[^(),]|\([^()]*\))*)",
        lambda part: f"exec(open({part('rest')}).read()",
    ),
    "has_key": (r"\.has_key(?=\s*\()", lambda part: ".__contains__"),
    "iteritems": (
        r"\.iter(?P<rest>items|keys|values)(?=\s*\(\s*\))",
        lambda part: f".{part('rest')}",
    ),
}


def _idioms(text: str) -> list[tuple[str, re.Match[str]]]:
    """The uses of Python 2, by the idiom's name, in the order of the text."""
    masked = mask(text)
    found = []
    for name, (pattern, _) in _IDIOMS.items():
        word = re.split(r"\W", name)[0]
        definition = rf"(?m)\b(def|class|import|as)\b[^\n(]*\b{word}\b|^\s*{word}\s*="
        uses = [(name, match) for match in re.finditer(pattern, masked, re.MULTILINE)]
        if uses and not (word and re.search(definition, masked)):
            found += uses
    return sorted(found, key=lambda entry: entry[1].start())


def _to_python3(text: str) -> str:
    """The text in Python 3. It converts one idiom at a time, since one may stand inside another."""
    for wanted, (_, rewrite) in _IDIOMS.items():
        original = text
        for name, match in reversed(_idioms(original)):
            if name == wanted:
                new = rewrite(lambda group: original[slice(*match.span(group))])  # noqa: B023
                text = text[: match.start()] + new + text[match.end() :]
    return text


def quick_fixes(source: Source) -> list[Diagnostic]:
    """A warning with a fix for each pasted character and each use of Python 2."""
    source = source.as_written()
    text, found = source.text, []
    if pasted := list(_PASTED_CHARACTER.finditer(mask(text))):
        characters = list(text)
        for match in pasted:
            characters[match.start() : match.end()] = [_PASTED[match[0]], ""][: len(match[0])]
        fix = Fix("Replace pasted characters", "".join(characters), text)
        for match in pasted:
            character, plain = match[0][0], _PASTED[match[0]]
            # PowerPoint's arrows are private characters of its symbol fonts, with no name.
            name = unicodedata.name(character, "arrow of a symbol font").lower()
            advice = f"write {plain}" if plain.strip() else "retype it"
            message = f"the character {character!r} ({name}) looks pasted from a document; {advice}"
            found.append(Diagnostic(message, *source.position(match.start()), fix=fix))
    if idioms := _idioms(text):
        fix = Fix("Convert to Python 3", _to_python3(text), text)
        for name, match in idioms:
            message = f"{name} is Python 2; after converting, write // wherever / should round down"
            start = match.start() + len(match.groupdict().get("space") or "")
            found.append(Diagnostic(message, *source.position(start), fix=fix))
    return found


def explain(error: ModelError, source: Source) -> bool:
    """Give an error the quick fix on its line, where that is the likely cause. Was there one?"""
    has_other_cause = re.match(r"(?!Name|Attribute)\w+Error", error.message)
    if error.origin.path in (None, source.path) and not has_other_cause:
        for diagnostic in quick_fixes(source):
            if diagnostic.line == error.line:
                error.message, error.column = diagnostic.message, diagnostic.column
                error.fix = diagnostic.fix
                return True
    return False
