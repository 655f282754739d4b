"""Reads a `.lattice` file into its Python, its settings and its rules."""

import ast

from studio.engine.core.errors import ModelError
from studio.engine.kinds.lattice.translation import TranslatedRules
from studio.engine.language import python
from studio.engine.language.headings import Vocabulary, lint_statements
from studio.engine.language.sections import Section, SectionLayout, split_sections
from studio.engine.language.settings import Settings
from studio.engine.language.source import Source

SETTINGS = ("Axiom", "painted", "types", "box", "dimensions", "final size", "derivation length")
RULES = ("Cell", "Born", "Always")
VOCABULARY = Vocabulary(SETTINGS, ("production", *RULES), ("color_by", "draw_links", "draw_smooth"))


def layout_of(source: Source) -> SectionLayout:
    return split_sections(source, SETTINGS, VOCABULARY.blocks)


class LatticeGrammar:
    """A parsed `.lattice` file, with its rules translated. Making one runs none of the model."""

    def __init__(self, source: Source) -> None:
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
        if "Axiom" not in self.settings or "Cell" not in self.rules:
            raise self._incomplete()
        self.translation = TranslatedRules(self.rules, source)
        rules_code = python.compile_tree(self.translation.module, source)
        self.all_code = [self.code, *self.settings.codes, rules_code]

    def _incomplete(self) -> ModelError:
        """The error for a missing axiom or rule, which may be there under a mistyped heading."""
        missing = "Cell" if "Axiom" in self.settings else "Axiom"
        for doubt in lint_statements(self.source, self.preamble, [], VOCABULARY, ()):
            if doubt.fix and doubt.fix.label == f"Write {missing}:":
                return ModelError(doubt.message, doubt.line, fix=doubt.fix)
        example = "Axiom: block(3, 3)" if missing == "Axiom" else "Cell: slide()"
        return ModelError(
            f"a lattice needs an 'Axiom:' line and a 'Cell:' rule; add, say, '{example}'"
        )

    def _parse(self, section: Section) -> ast.If:
        first = section.value
        text = "\n" * (first.number - 1) + "if 1:".ljust(first.column - 1) + section.text
        if not (first.text or section.body):
            raise ModelError(f"the '{section.keyword}:' rule is empty", first.number)
        match python.parse(text, self.source).body:
            case [ast.If() as rule]:
                return rule
            case statements:
                raise ModelError("the lines of a rule are indented", statements[1].lineno)
