"""Joins a file's lines into statements, and brings the book's variants into one form."""

import re
from dataclasses import dataclass

from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.lsystem.cpfg.grammar import ARROW
from studio.engine.kinds.lsystem.cpfg.notation.course_notes import in_book_form
from studio.engine.kinds.lsystem.cpfg.placed_text import STRING, Place, PlacedText
from studio.engine.kinds.lsystem.cpfg.side_files.view import COMMANDS, command_of
from studio.engine.language.defines import HEADER_NAMES

BLOCKS = ("define", "start", "start each", "end each", "end")
_WITH_VALUE = (
    "lsystem", "axiom", "derivation length", "maximum depth", "seed", "ignore", "consider", *BLOCKS,
)  # fmt: skip
_ALONE = ("production", "decomposition", "homomorphism", "endlsystem", "ring lsystem")
_SYNONYMS = {
    "ω": "axiom", "omega": "axiom", "productions": "production", "interpretation": "homomorphism",
    "angle": "angle increment", "δ": "angle increment", "delta": "angle increment",
}  # fmt: skip
_KEYWORDS = {word.replace(" ", ""): word for word in (*_WITH_VALUE, *_ALONE)} | _SYNONYMS
_HEADING = re.compile(r"\s*#?\s*([^\W\d][\w %]*?)\s*(?::|$)")
_FILTER = re.compile(r"\s*#\s*(ignore|consider)\b\s*:?")
_HEADER = re.compile(r"\s*([^\W\d]\w*)\s*=\s*([^,;=]+)[,;]?")
_LABEL = re.compile(r"\s*[pP]_?[0-9₀-₉]+['a-z]?\s*:")
_FRACTION = r"(?:[01]?\.\d+|\d+\s*/\s*\d+)"
_SHARE = rf"(?:{_FRACTION}|\d+)"
# The arrow, from the most explicit form. A probability may stand on it.
_ARROWS = [
    re.compile(pattern)
    for pattern in (
        rf"(?<=\s)--?[(\[](?P<p>{_SHARE})[)\]](?:--?>|-?→)",
        rf"(?<=[\w\s)])--?[(\[]?(?P<p>{_FRACTION})[)\]]?(?:--?>|-?→)",
        r"(?<=[\w)*])\s*-→",  # a long arrow, as it is copied from a typeset page
        "→|-->|-o>",
        "->",
        "=>|::=",
    )
]
_AFTER_ARROW = re.compile(r"\s*\((?P<p>[^()]+)\)|\s*[\[^]?(?P<bare>0?\.\d+)[\]\s]")
_LAST = re.compile(r"\s(0\.\d+)\s*$")
_BEFORE_ARROW = re.compile(
    rf"(?:(?<=[\s)])\(\s*(?P<p>{_SHARE})\s*\)|\(\s*(?P<glued>{_FRACTION})\s*\)"
    rf"|(?<=\s)(?P<bare>0?\.\d+)|(?<=[^\W\d])(?P<dot>0?\.\d+))\s*$"
)
_AFTER_COLON = re.compile(rf":\s*\(?({_FRACTION})\)?\s*$")
_STRING = re.compile(STRING)


@dataclass
class Statement:
    """A heading with its value, or a production."""

    keyword: str  # a heading in lower case, or "rule", "view" or "header"
    text: PlacedText
    place: Place


def split_statements(lines: list[PlacedText], is_cpfg: bool) -> list[Statement]:
    statements: list[Statement] = []
    for line in lines:
        # Within a statement block, `w = 2;` is an assignment.
        is_plain = is_cpfg or (statements and _is_in_block(statements[-1]))
        for part in [line] if is_plain else in_book_form(line):
            if not part.text.strip():
                continue
            last, new = statements[-1] if statements else None, _statement(part)
            if last and _continues(last, new, part.text[0].isspace(), is_cpfg):
                last.text += part
            else:
                statements.append(new)
    rules = [each for each in statements if each.keyword == "rule"]
    for rule in rules:
        # To cpfg, `p2 : x > 0` would be two modules and a condition.
        if not is_cpfg and (label := _LABEL.match(rule.text.text)):
            rule.text = rule.text[label.end() :]
    has_axiom = any(each.keyword == "axiom" for each in statements)
    for rule in rules:
        if _arrow(rule.text.text):
            continue
        # The book prints the axiom of its first figures with no heading.
        bare = re.match(r"\s*([wW]\s*:)?(?=[^:=<>]*$)", rule.text.text)
        if has_axiom or not bare or rule is not rules[0] or _lacks_colon(rule.text.text):
            raise _no_arrow(rule, rules[0] if bare and rules[0].keyword == "axiom" else None)
        rule.keyword, rule.text = "axiom", rule.text[bare.end() :]
    return statements


def _is_in_block(last: Statement) -> bool:
    text = _STRING.sub("", last.text.text)
    may_have_block = last.keyword in BLOCKS or (last.keyword == "rule" and not _arrow(text))
    return may_have_block and text.count("{") > text.count("}")


def _statement(line: PlacedText) -> Statement:
    text, place = line.text, line.strip().place()
    if found := _FILTER.match(text):
        return Statement(found[1], line[found.end() :], place)
    if (found := _HEADING.match(text)) and not _arrow(text):
        keyword = _KEYWORDS.get(found[1].lower().replace(" ", ""))
        if keyword == "angle increment" and ":" in found[0]:
            return Statement(
                "view", PlacedText.at(f"{keyword}:", place) + line[found.end() :], place
            )
        if keyword in _ALONE or (keyword and ":" in found[0]):
            return Statement(keyword, line[found.end() :], place)
        if command_of(text):
            return Statement("view", line, place)
    if (found := _HEADER.match(text)) and found[1] in HEADER_NAMES and not _arrow(text):
        return Statement("header", line, place)
    return Statement("rule", line, place)


def _continues(last: Statement, new: Statement, is_indented: bool, is_cpfg: bool) -> bool:
    """Is the line of `new` the rest of the statement before it?"""
    before, text = _STRING.sub("", last.text.text), new.text.text
    if last.keyword in BLOCKS:
        is_open = "{" not in before or before.count("{") > before.count("}")
        return is_open and not _arrow(text) and new.keyword in ("rule", "header")
    if last.keyword == "rule" and not _arrow(before) and before.count("{") > before.count("}"):
        return ":" in before or (new.keyword == "rule" and not _arrow(text))
    if new.keyword != "rule" or last.keyword not in ("rule", "axiom") or _LABEL.match(text):
        return False
    if last.keyword == "rule" and not _arrow(before):
        is_rest = re.match(r"\s*(-*[>→]|[:<])", text) or not (_arrow(text) or "=" in text)
        return bool(is_rest or ((is_indented or is_cpfg) and re.search("[:<>]", before)))
    # A line that is pasted from the book has lost its indentation.
    looks_like_modules = not re.search(r"=|^[A-Za-z][A-Za-z ]{2,}:|>|:\s*\{", text)
    if _lacks_colon(text):
        return False
    return not _arrow(text) and (is_indented or (looks_like_modules and not is_cpfg))


def _arrow(text: str) -> re.Match[str] | None:
    masked = _STRING.sub(lambda found: "_" * len(found[0]), text)
    return next(filter(None, (arrow.search(masked) for arrow in _ARROWS)), None)


def _lacks_colon(text: str) -> bool:
    """Is it a setting such as `Angle 60`, which would otherwise pass for modules?"""
    return bool(re.match(r"(?i)\s*(angle|derivation length|iterations)\s+[\d.]", text))


def _no_arrow(rule: Statement, bare_axiom: Statement | None) -> Exception:
    text = rule.text.text.strip()
    if found := re.match(r"([A-Za-z][A-Za-z ]{2,}?)\s*(:|\s[^=a-z]|$)", text):
        known = [*_WITH_VALUE, *_ALONE, *COMMANDS, "angle", "iterations"]
        if found[1].lower() in known:
            return rule.place.error(f"write a colon after '{found[1]}'")
        if (hint := did_you_mean(found[1], known)) or found[2] == ":":
            return rule.place.error(f"there is no heading '{found[1]}:'{hint}")
    if found := re.fullmatch(r"(\w+)\s*=\s*([-+\d.]+)", text):
        return rule.place.error(f"to name a number, write #define {found[1]} {found[2]}")
    message = "expected a production, such as A --> AB, but this has no arrow"
    if re.match(r"\w(\([^()]*\))?\s*=", text):
        message += "; write --> in place of ="
    elif bare_axiom:
        message += f", and line {bare_axiom.place.line} has been read as the axiom"
    return rule.place.error(message)


def header_values(statement: Statement) -> list[tuple[str, PlacedText]]:
    """The names and values in a line such as `n = 5, δ = 25.7°`."""
    text, values, at = statement.text.strip(), [], 0
    while at < len(text.text):
        found = _HEADER.match(text.text, at)
        if not found or found[1] not in HEADER_NAMES:
            raise text.place(at).error("this line takes n and δ, as in: n = 5, δ = 25.7°")
        values.append((found[1], text.group(found, 2).strip()))
        at = found.end()
    return values


def canonical_production(text: PlacedText, is_cpfg: bool) -> PlacedText:
    """A production with the arrow `→`, and with its probability, if any, after its successor."""
    arrow = _arrow(text.text)
    assert arrow
    left, right, share = text[: arrow.start()], text[arrow.end() :], None
    if arrow.lastgroup:
        share = text.group(arrow, "p")
    elif (found := _AFTER_ARROW.match(right.text)) and (found["p"] or not is_cpfg):
        share, right = right.group(found, found.lastgroup or 0), right[found.end() :]
    elif (found := _BEFORE_ARROW.search(left.text)) and ":" not in left.text:
        share, left = left.group(found, found.lastgroup or 0), left[: found.start()]
    elif (found := _AFTER_COLON.search(left.text)) and "?" not in left.text.partition(":")[2]:
        share, left = left.group(found, 1), left[: found.start()]
    elif found := re.search(r"(?<=\d)\s*%\s*$", right.text):
        right = right[: found.start()] if ":" in right.text else right
    elif not is_cpfg and (found := _LAST.search(right.text)) and ":" not in right.text:
        share, right = right.group(found, 1), right[: found.start()]
    if not left.text.strip():
        raise text.place(arrow.start()).error("this production has no predecessor")
    right = right.substituted(re.compile(r"^\s*[εϵλ](?=\s*(:|$))"), lambda found: "*")
    right = right.substituted(re.compile("-->"), lambda found: ARROW)
    whole = left + PlacedText.at(ARROW, text.place(arrow.start())) + right
    return whole + ":" + share if share else whole
