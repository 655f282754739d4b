"""Reads a `.lattice` file into its Python, its settings and its rules."""

import ast
import re

from studio.engine.core.errors import ModelError
from studio.engine.kinds.lattice.declarations import YIELDING_CALLS, Declarations, bound_names
from studio.engine.kinds.lattice.translation import TranslatedRules
from studio.engine.language import python
from studio.engine.language.equation_syntax import next_statement
from studio.engine.language.headings import Vocabulary, lint_statements
from studio.engine.language.sections import Section, SectionLayout, split_sections
from studio.engine.language.settings import Settings
from studio.engine.language.source import Source, mask

SETTINGS = (
    "Axiom", "painted", "types", "box", "dimensions", "final size", "derivation length",
    "time step", "fields", "values", "potts",
)  # fmt: skip
RULES = ("Cell", "Born", "Always", "Site")
_VIEW_GLOBALS = ("color_by", "draw_links", "draw_smooth", "draw_field", "cell_opacity", "cut_away")
VOCABULARY = Vocabulary(SETTINGS, ("production", *RULES), _VIEW_GLOBALS)


def layout_of(source: Source) -> SectionLayout:
    # A model may annotate variables of these names. An equation only looks like such a line.
    soft = ["fields", "values", "potts"]
    if not re.search(r"(?m)^Site[ \t]*:[ \t]*(solve\b|d\w+[ \t]*/)", source.body):
        soft.append("Site")
    return split_sections(source, SETTINGS, VOCABULARY.blocks, soft)


class LatticeGrammar:
    """A parsed `.lattice` file, with its rules translated. Making one runs none of the model."""

    def __init__(self, source: Source, declared: Declarations | None = None) -> None:
        """`declared` is what a run has found, where the text alone does not show it."""
        layout = layout_of(source)
        self.source, self.layout = source, layout
        self.preamble = python.parse(layout.python, source)
        self.code = python.compile_tree(self.preamble, source)
        self.settings = Settings(layout, source, SETTINGS)
        self.rules: dict[str, ast.If] = {}
        for section in layout.sections:
            if section.keyword == "production" and section.body:
                problem = f"a rule starts with one of {', '.join(f'{name}:' for name in RULES)}"
                raise ModelError(problem, section.body[0].number)
            if section.keyword in self.rules:
                raise ModelError(
                    f"there is a '{section.keyword}:' rule already", section.value.number
                )
            if section.keyword in RULES:
                self.rules[section.keyword] = self._parse(section)
        self._check_parts()
        trees = [self.preamble, *self.rules.values()]
        self.local_calls = bound_names(self.rules.values()) & YIELDING_CALLS
        self.declared = declared or Declarations.read(layout, source, trees)
        self.translation = TranslatedRules(self.rules, source, self.declared)
        rules_code = python.compile_tree(self.translation.module, source)
        self.all_code = [self.code, *self.settings.codes, rules_code]

    def _check_parts(self) -> None:
        """Fields need no cells, and cells among fields or of many sites need no rule."""
        settings, rules = self.settings, self.rules
        needs_rule = rules.keys() - {"Site"} or not ("fields" in settings or "potts" in settings)
        if "Site" in rules and "fields" not in settings:
            example = "fields: dict(food=Field(initial=1))"
            raise self._mistyped("fields") or ModelError(
                f"the 'Site:' rule needs fields; add, say, '{example}'", rules["Site"].lineno
            )
        if needs_rule and "Cell" not in rules:
            raise self._incomplete()
        if "Axiom" not in settings and ("fields" not in settings or "potts" in settings):
            raise self._incomplete()

    def _incomplete(self) -> ModelError:
        """The error for a missing axiom or rule, which may be there under a mistyped heading."""
        missing = "Cell" if "Axiom" in self.settings else "Axiom"
        example = "Axiom: block(3, 3)" if missing == "Axiom" else "Cell: slide()"
        return self._mistyped(missing, "fields", "potts") or ModelError(
            f"a lattice needs an 'Axiom:' line and a 'Cell:' rule; add, say, '{example}'"
        )

    def _mistyped(self, *headings: str) -> ModelError | None:
        """The error for a line that was meant to start with one of these headings, if any was."""
        labels = [f"Write {heading}:" for heading in headings if heading not in self.settings]
        for doubt in lint_statements(self.source, self.preamble, [], VOCABULARY, ()):
            if doubt.fix and doubt.fix.label in labels:
                return ModelError(doubt.message, doubt.line, fix=doubt.fix)
        return None

    def _parse(self, section: Section) -> ast.If:
        first = section.value
        text = "\n" * (first.number - 1) + "if 1:".ljust(first.column - 1) + section.text
        if not (first.text or section.body):
            raise ModelError(f"the '{section.keyword}:' rule is empty", first.number)
        if section.keyword == "Site":
            text = self._with_equations(text, first.number)
        elif equation := re.search(r"\bsolve[ \t]+d\w+[ \t]*/[ \t]*dt\b", mask(text)):
            problem = "a field's equation belongs under 'Site:'; a cell changes a number with +="
            raise ModelError(problem, text.count("\n", 0, equation.start()) + 1)
        match python.parse(text, self.source).body:
            case [ast.If() as rule]:
                return rule
            case statements:
                raise ModelError("the lines of a rule are indented", statements[1].lineno)

    def _with_equations(self, text: str, line: int) -> str:
        """The text of the `Site:` rule, with each `solve du/dt` as the Python `__solve__.u`."""
        start, equations = 0, 0
        while found := next_statement(Source(text, self.source.path), mask(text), start, len(text)):
            head = found[0]
            if not head.code.startswith("__solve__"):
                problem = "the 'Site:' rule has only equations of the form: solve du/dt = ..."
                raise ModelError(problem, text.count("\n", 0, head.start) + 1)
            text = text[: head.start] + head.code.ljust(head.end - head.start) + text[head.end :]
            start, equations = head.end, equations + 1
        if not equations:
            raise ModelError("the 'Site:' rule needs an equation, such as: solve du/dt = -u", line)
        return text
