"""Reads a model line by line into Python with the same line numbers, and a list of its rules."""

import keyword
import re
from dataclasses import dataclass

from studio.engine.kinds.lsystem.syntax import cpfg_vocabulary, extensions, organ_vocabulary
from studio.engine.kinds.lsystem.syntax.patterns import Pattern
from studio.engine.kinds.lsystem.syntax.rules import Filter, Rule, Section, TableHeading, read_head
from studio.engine.kinds.lsystem.syntax.scanner import Names, Scanner, Word
from studio.engine.kinds.lsystem.syntax.successors import CodeTranslator
from studio.engine.kinds.lsystem.syntax.translation import Translation
from studio.engine.language.source import Source

# L-Py keeps its settings under these names, and some models assign them directly.
AXIOM = "__axiom__"
LENGTH = "__derivation_length__"
DEPTHS = {
    "decomposition": "__decomposition_max_depth__",
    "interpretation": "__homomorphism_max_depth__",
}
TIME_STEP = "__time_step__"
INTEGRATOR = "__integrator__"
START_TIME = "__start_time__"
TIME_UNIT = "__time_unit__"
LENGTH_UNIT = "__length_unit__"
ENVIRONMENT = "__environment__"
GRAVITY, FORCE = "__gravity__", "__force__"
SETTINGS = {
    "derivation length": LENGTH,
    "time step": TIME_STEP,
    "integrator": INTEGRATOR,
    "start time": START_TIME,
    "time unit": TIME_UNIT,
    "length unit": LENGTH_UNIT,
}
CLOCK = (TIME_STEP, START_TIME, TIME_UNIT, LENGTH_UNIT)  # any of these makes a model a timed one
# Without organs, these would be Python annotations.
_ORGAN_SETTINGS = {"environment": ENVIRONMENT, "gravity": GRAVITY, "force": FORCE}

_SECTIONS: dict[str, Section] = {
    "production": "production",
    "decomposition": "decomposition",
    "interpretation": "interpretation",
    "homomorphism": "interpretation",
}
_HEADING = re.compile(
    rf"(?P<section>{'|'.join(_SECTIONS)})[ \t]*(?::.*)?$"
    r"|(?P<continuous>continuous)[ \t]*:[ \t]*$"
    r"|table[ \t]+(?P<table>\w+)(?P<passes>[^:\n]*):[ \t]*$"
    r"|(?P<axiom>[Aa]xiom)[ \t]*:"
    rf"|(?P<setting>{'|'.join(SETTINGS)}|maximum depth)[ \t]*:"
    r"|(?P<filter>ignore|consider)[ \t]*:"
    r"|group\b(?P<group>[^:=\n]+):"
    r"|(?P<end>endgroup|endlsystem)\b"
    r"|(?P<indent>[ \t]*)(?P<declare>module|undeclare)[ \t]+(?=[^\s=(,.]|\.\s*$)(?!in\b|if\b|[-+]=)",
    re.MULTILINE,
)
_ORGANS = re.compile(r"from[ \t]+studio\.organs[ \t]+import\b")
# A model may have its own `gravity: float = 9.8`, or a rule for a module called force.
_ORGAN_SETTING = re.compile(
    r"(environment|(?:gravity|force)(?![ \t]*:(?:[^(=]*=|\s*(?:float|int)?\s*$|.*produce\b)))[ \t]*:"
)
_MECHANICS = re.compile(r"from[ \t]+studio\.mechanics[ \t]+import\b")
_PASSES = re.compile(r"\s*(?:(?P<stable>until\s+stable)|(?P<count>\S.*?)\s+times)?\s*")
_UNFINISHED_TABLE = re.compile(r"table[ \t]+\w+([ \t]+until[ \t]+stable|[ \t].*\btimes)?\s*")
_TABLE_FORMS = (
    "a table starts with 'table Name:', 'table Name 3 times:' or 'table Name until stable:'"
)
_RULE_END = re.compile(r"\n(?=[^\s)])")
_INDENTED_NEXT = re.compile(r"\s*\n[ \t]+\S")
_SCOPE_OR_RETURN = re.compile(r"\b(?:def|class|return)\b")
# Lines that can only be Python, outside the rules: empty ones, and indented ones that declare nothing.
_PLAIN_LINES = re.compile(r"(?:\n(?:[ \t]++(?!module|undeclare).*|$))*", re.MULTILINE)
_DEFINITION = re.compile(r"(def|class) \w")
_STATIC = re.compile(r"[ \t]*@static")
_DECLARED = re.compile(r"([^\s,:=(]+)\s*(?:\((.*)\)|=\s*(\S+))?", re.DOTALL)
_ATTRIBUTE = re.compile(r"(\w+)\s*=\s*(.+)", re.DOTALL)


@dataclass(frozen=True)
class Grammar:
    """All that reading a model's text finds: its Python, rules, declarations and settings."""

    translation: Translation
    rules: list[Rule]
    context_patterns: list[Pattern]
    runs: list[list[Word]]  # every sequence of modules in the text
    successors: list[list[Word]]  # those of them that make modules, the axiom included
    names: Names  # as they stand at the end
    parameters: dict[str, tuple[str, ...]]  # of each declared module
    lines: dict[str, int]  # where each setting and the axiom stand
    tables: list[TableHeading]
    has_organs: bool  # it imports from studio.organs
    has_mechanics: bool = False  # it imports from studio.mechanics

    @property
    def words(self) -> list[Word]:
        """Every module in the text."""
        return [word for run in self.runs for word in run]


def read_grammar(source: Source, names: Names, section: Section | None = None) -> Grammar:
    """Read a model. Raises ModelError where its own syntax is wrong; its Python is not checked."""
    return _GrammarReader(source, names, section).read()


class _GrammarReader:
    """One reading of a model's text, statement by statement."""

    def __init__(self, source: Source, names: Names, section: Section | None) -> None:
        self._scanner = Scanner(source, names)
        self._out = Translation(source)
        self._code = CodeTranslator(self._scanner, self._out)
        self._rules: list[Rule] = []
        self._parameters: dict[str, tuple[str, ...]] = {}
        self._lines: dict[str, int] = {}
        self._section: Section = section or "production"
        self._in_rules = section is not None
        self._group: int | None = None
        self._filter = Filter()
        self._tables: list[TableHeading] = []
        self._has_organs = self._has_mechanics = False

    def read(self) -> Grammar:
        scanner, offset = self._scanner, 0
        while offset < len(scanner.text):
            offset = self._statement(offset, scanner.line_end(offset)) + 1
            self._out.skip_to(min(offset, len(scanner.text)))
        return Grammar(
            self._out, self._rules, self._code.context_patterns, scanner.runs,
            self._code.successors, scanner.names, self._parameters, self._lines, self._tables,
            self._has_organs, self._has_mechanics,
        )  # fmt: skip

    def _line_of(self, offset: int) -> int:
        return self._scanner.source.position(offset)[0]

    def _statement(self, start: int, end: int) -> int:
        """Read what begins on this line, and return the end of its last line."""
        line = self._scanner.masked[start:end]
        if heading := _HEADING.match(self._scanner.masked, start, end):
            return self._heading(heading, end)
        if cpfg_vocabulary.IMPORT.match(line) and not self._scanner.names.is_cpfg:
            self._scanner.names = Names(cpfg_vocabulary.NAMES, is_cpfg=True)
        elif _ORGANS.match(line):
            self._has_organs = True
            for name in organ_vocabulary.NAMES:
                self._scanner.names.declare(name)
        elif _MECHANICS.match(line):
            self._has_mechanics = True
            for name in extensions.MECHANICS:
                self._scanner.names.declare(name)
        elif self._has_organs and (setting := _ORGAN_SETTING.match(line)):
            return self._setting(setting[1], start, start + setting.end(), end)
        if _UNFINISHED_TABLE.fullmatch(line):
            raise self._scanner.error(_TABLE_FORMS, start)
        if line[:1].strip():
            if _DEFINITION.match(line):
                self._in_rules = False
            elif "-->" in line and self._rules:
                self._in_rules = True
        if not line.strip() or not self._in_rules:
            if "-->" in line and line[:1].strip() and "produce" not in line:
                raise self._scanner.error("rules must come after 'production:'", start)
            plain = None if self._in_rules else _PLAIN_LINES.match(self._scanner.masked, end)
            return self._code.code(start, plain.end() if plain else end)
        if line[0].isspace():
            raise self._scanner.error("a rule must start in the first column", start)
        return self._rule(start)

    def _heading(self, found: re.Match[str], end: int) -> int:
        start, rest = found.span()
        if found["section"]:
            self._section, self._in_rules = _SECTIONS[found["section"]], True
        elif found["continuous"]:
            self._section, self._in_rules = "continuous", True
        elif found["table"]:
            self._table(found)
        elif found["axiom"]:
            return self._axiom(start, rest)
        elif found["setting"]:
            return self._setting(found["setting"], start, rest, end)
        elif found["filter"]:
            words, end = self._scanner.words(rest, None)
            names = frozenset(word.name for word in words)
            self._filter = Filter(names, consider=bool(names) and found["filter"] == "consider")
        elif found["group"]:
            self._group, self._in_rules = self._line_of(start), True
            self._out.write(f"__group__({self._group},", start)
            self._out.copy(*found.span("group"))
            self._out.write(")", rest)
        elif found["end"] == "endgroup":
            self._group = None
        elif found["end"]:
            self._in_rules = False
        else:
            self._out.copy(*found.span("indent"))
            self._out.write("pass", found.start("declare"))
            self._declarations(found["declare"], rest, end)
        return end

    def _table(self, found: re.Match[str]) -> None:
        scanner, start = self._scanner, found.start()
        passes = _PASSES.fullmatch(scanner.masked, *found.span("passes"))
        if not passes:
            raise scanner.error(_TABLE_FORMS, start)
        table = TableHeading(
            f"table {found['table']}", self._line_of(start), bool(passes["stable"])
        )
        if any(other.section == table.section for other in self._tables):
            raise scanner.error(f"there is a {table.section} already", start)
        self._tables.append(table)
        self._section, self._in_rules = table.section, True
        if passes["count"]:
            self._lines[table.setting] = table.line
            self._out.write(f"{table.setting} = ", start)
            self._out.copy(*passes.span("count"))

    def _axiom(self, start: int, rest: int) -> int:
        self._lines[AXIOM] = self._line_of(start)
        self._in_rules = False
        words, end = self._code.read(rest)
        if not words and _INDENTED_NEXT.match(self._scanner.masked, rest):
            self._out.write(f"def {AXIOM}():", start)
        else:
            # The first module may stand on a later line.
            self._out.write(f"{AXIOM} = (", start)
            self._code.successor(words, end)
            self._out.write(")", end)
        return self._scanner.line_end(end)

    def _setting(self, name: str, start: int, rest: int, end: int) -> int:
        variable = (SETTINGS | _ORGAN_SETTINGS).get(name) or DEPTHS.get(self._section)
        if variable is None:
            raise self._scanner.error(
                "'maximum depth' belongs under 'decomposition:' or 'interpretation:'", start
            )
        if not self._scanner.masked[rest:end].strip():
            raise self._scanner.error(f"'{name}' needs a value", start)
        self._lines[variable] = self._line_of(start)
        self._out.write(f"{variable} = ", start)
        return self._code.code(rest, end)

    def _declarations(self, verb: str, start: int, end: int) -> None:
        scanner = self._scanner
        colon = scanner.masked.find(":", start, end)
        attributes = "" if colon < 0 else self._attributes(colon + 1, end)
        for first, last in scanner.split(start, end if colon < 0 else colon, "("):
            declared = _DECLARED.fullmatch(scanner.text, first, last)
            if not declared:
                raise scanner.error("write declarations as: module A, B(x, y)", first)
            name, alias_of = declared[1], declared[3]
            parameters = tuple(p.strip() for p in (declared[2] or "").split(",") if p.strip())
            if not all(p.lstrip("*").isidentifier() for p in parameters):
                raise scanner.error(f"the parameters of {name} must be plain names", first)
            if alias_of and alias_of not in scanner.names:
                raise scanner.error(f"there is no module {alias_of!r} to be an alias of", first)
            if verb == "undeclare":
                scanner.names.undeclare(name)
                continue
            scanner.names.declare(name, alias_of)
            self._parameters[name] = parameters
            target = f"{name} = " if name.isidentifier() and not keyword.iskeyword(name) else ""
            names = None if alias_of else parameters
            self._out.write(f"; {target}__declare__({name!r},{names!r},{attributes})", first)

    def _attributes(self, start: int, end: int) -> str:
        scanner, code = self._scanner, ""
        for first, last in scanner.split(start, end):
            attribute = _ATTRIBUTE.fullmatch(scanner.text, first, last)
            if not attribute:
                raise scanner.error("expected 'scale = 1' or 'base = Name' here", first)
            if attribute[1] == "scale":
                code += f"scale={attribute[2]},"
            elif attribute[1] == "base":
                bases = re.findall(r"[^\s,()\[\]]+", attribute[2])
                for base in bases:
                    if base not in scanner.names and len(base) > 1:
                        raise scanner.error(f"the base module {base!r} is not declared", first)
                code += f"bases={bases!r},"
        return code

    def _rule(self, start: int) -> int:
        scanner = self._scanner
        following = _RULE_END.search(scanner.masked, start)
        end = start + len(scanner.masked[start : following.start() if following else None].rstrip())
        end = scanner.line_end(end)
        head, mark = read_head(scanner, start, end)
        static = _STATIC.match(scanner.masked, mark.end()) if mark[0] == ":" else None
        body = static.end() if static else mark.end()
        function = f"__rule_{len(self._rules)}__"
        self._out.write(f"def {function}({','.join(head.variables)}", start)
        self._out.write("):", mark.start())
        is_one_function = not _SCOPE_OR_RETURN.search(scanner.masked, body, end)
        self._code.returns_successors = is_one_function
        if mark[0] != ":":
            body = self._code.statement("produce", mark.start(), body)
        elif not scanner.masked[body:end].strip():
            self._out.write("pass", body)
        end = max(end, scanner.line_end(body))
        if self._section == "continuous":
            body = self._code.equations(body, end)
        end = self._code.code(body, max(end, body), in_rule=True)
        self._code.returns_successors = False
        place = self._section, self._group, self._filter, self._line_of(start), self._line_of(end)
        is_static = bool(static) or mark[0] == "-static->"
        self._rules.append(Rule(function, head, *place, is_static, is_one_function))
        return end
