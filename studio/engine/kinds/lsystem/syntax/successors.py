"""Translates the statements that L-Py adds to Python: `produce`, `nproduce` and their kin.

A module becomes the tuple `(name, *arguments)`, and a successor a tuple of them.
"""

import re

from studio.engine.kinds.lsystem.syntax.patterns import Pattern, read_pattern
from studio.engine.kinds.lsystem.syntax.scanner import Scanner, Word
from studio.engine.kinds.lsystem.syntax.translation import Translation
from studio.engine.language.equation_syntax import next_statement

_STATEMENTS = r"(?<![\w.])(?:n?produce|makestring|In(?:Left|Right)Context)(?:(?!\w)|(?=_\())"
_IN_PYTHON = re.compile(_STATEMENTS)
_IN_RULE = re.compile(rf"{_STATEMENTS}|(?<![\w.])nproduce(?=[A-Z])|-->")

_KEYWORD = re.compile(r"\w+\s*=[^=]")
_SMALL_WHOLE = re.compile(r"-?[0-9]{1,7}")

# A successor that opens with one of these erases its predecessor.
ERASERS = ("*", "")
# The functions that add to a successor.
PRODUCERS = ("__produce__", "__produce_or_erase__", "nsproduce", "nproduce")


class CodeTranslator:
    """Copies a model's Python into the translation, and translates the statements added to it."""

    def __init__(self, scanner: Scanner, translation: Translation) -> None:
        self._scanner = scanner
        self._out = translation
        self.context_patterns: list[Pattern] = []  # of InLeftContext and InRightContext
        self.successors: list[list[Word]] = []  # and the axiom
        self.returns_successors = False  # set within a rule's body that is all one function

    def code(self, start: int, end: int, in_rule: bool = False) -> int:
        """Translate up to `end`, or further to finish a successor. Returns where it stopped."""
        statements = _IN_RULE if in_rule else _IN_PYTHON
        while found := statements.search(self._scanner.masked, start, end):
            self._out.copy(start, found.start())
            if found[0].startswith("In"):
                start = self._context_test(found)
            else:
                start = self.statement(found[0], found.start(), found.end())
            end = max(end, self._scanner.line_end(start))
        self._out.copy(start, end)
        return end

    def equations(self, start: int, end: int) -> int:
        """Translate a continuous rule as far as its last own statement, and return that place."""
        scanner = self._scanner
        while changes := next_statement(scanner.source, scanner.masked, start, end, balances=True):
            self.code(start, changes[0].start, in_rule=True)
            start = changes[0].start
            for change in changes:
                self._out.copy(start, change.start)
                self._out.write(change.code, change.start)
                start = change.end
        return start

    def statement(self, keyword: str, origin: int, start: int) -> int:
        words, end = self.read(start)
        if keyword == "makestring":
            call = "__string__"
        elif keyword == "nproduce":
            call = "__produce__"
        elif not words or words[0].name in (*ERASERS, "new", "$"):
            call = (
                "return __successor__" if self.returns_successors else "return __produce_or_erase__"
            )
        else:
            call = "return " if self.returns_successors else "return __produce__"
        self._out.write(f"{call}(", origin)
        self.successor(
            words if words or keyword == "makestring" else [Word("", (start, start))], end
        )
        self._out.write(")", end)
        return end

    def read(self, start: int) -> tuple[list[Word], int]:
        """The modules in parentheses, or else on the rest of the line."""
        opening = self._scanner.skip_spaces(start)
        if not self._scanner.text.startswith("(", opening):
            words, end = self._scanner.words(start, None)
        else:
            end = self._scanner.closing(opening) + 1
            words = self._scanner.words(opening + 1, end - 1)[0]
        self.successors.append(words)
        return words, end

    def successor(self, words: list[Word], end: int) -> None:
        self._out.write("(", words[0].span[0] if words else end)
        for word in words:
            self._module(word)
        self._out.write(")", end)

    def _module(self, word: Word) -> None:
        out, origin, arguments = self._out, word.span[0], word.arguments
        text, is_cpfg = self._scanner.text, self._scanner.names.is_cpfg
        starred = bool(arguments) and text[arguments[-1][0]] == "*"
        is_splice = word.name == "$" and not is_cpfg
        if is_splice:
            opening = "*__modules__(["
        elif starred or word.name == "new":
            # A starred argument may be a list or a dict of named parameters, whatever its stars.
            opening = f"__module__({starred},{word.name!r},"
        else:
            opening = f"({word.name!r},"
        if word.surface is not None:
            opening += f"{word.surface!r},"
        closing = "])," if is_splice else "),"
        out.write(opening if arguments else opening + closing, origin)
        for span in arguments:
            start, end = span
            if _KEYWORD.match(self._scanner.masked, start, end):
                problem = f"a module takes its arguments by position, so {word.name} takes no names"
                raise self._scanner.error(problem, start)
            while starred and span is arguments[-1] and text[start] == "*":
                start += 1
            if is_rounded := is_cpfg and not _SMALL_WHOLE.fullmatch(text, start, end):
                out.write("__single__(", start)
            out.copy(start, end)
            out.write(
                (")," if is_rounded else ",") + (closing if span is arguments[-1] else ""), end
            )

    def _context_test(self, found: re.Match[str]) -> int:
        scanner = self._scanner
        opening = scanner.skip_spaces(found.end())
        if not scanner.text.startswith("(", opening):
            raise scanner.error(f"write {found[0]}(pattern, dictionary)", found.start())
        closing = scanner.closing(opening)
        pieces = scanner.split(opening + 1, closing, "(")
        dictionary = pieces[-1][0] if len(pieces) > 1 else closing
        pattern_end = pieces[-2][1] if len(pieces) > 1 else closing
        self.context_patterns.append(read_pattern(scanner, opening + 1, pattern_end))
        function = "inLeftContext" if "Left" in found[0] else "inRightContext"
        index = len(self.context_patterns) - 1
        self._out.write(f"{function}(__patterns__[{index}],", found.start())
        self._out.skip_to(dictionary)
        return dictionary
