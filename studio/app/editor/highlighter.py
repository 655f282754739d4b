"""Syntax highlighting."""

import keyword
import re

from PySide6.QtGui import QColor, QFont, QSyntaxHighlighter, QTextCharFormat, QTextDocument

from studio.app import theme
from studio.engine.model.kind import Kind

_QUOTES = ('"""', "'''")
_TEXT = re.compile(r'''#.*|"""|\'\'\'|"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)*\'''')
_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_SUCCESSOR = re.compile(r"-->|\bn?produce\b|^[Aa]xiom\s*:")
_HEAD = re.compile(r"^[^\s#].*?(?=-->)|^[A-Z?*\[$][^=]*?(?=:(?:\s|$))")
_SYMBOL = re.compile(r"[()]|[@?~][A-Za-z]+|[A-Za-z]\w*|[^\s\d]")

# For `.l` files.
_ARROW = re.compile(r"→|--?>")
_LABEL = re.compile(r"\s*[pP]_?[0-9₀-₉]+\s*:")
_MODULES_AFTER = re.compile(r"(?i)\s*#?(?:axiom|ω|ignore|consider)\s*:")
_DIRECTIVE = re.compile(r"\s*#\s*[a-z]{2,}\b|[A-Za-z][a-z ]{3,}:")
_LETTER = re.compile(r"@[GTPDb][A-Za-z]|[@?~][^\s(]|[^\s<>*]")
_STRING = re.compile(r'"[^"]*"')
# Two rolls of the book are told from a comment by what follows them.
_C_COMMENT = re.compile(
    r"/\*.*?(?:\*/|$)|^\s*//.*|(?<!\S)//\s*(?:\[[-\d].*|[A-Za-z][a-z][^][]*)$|^# .*"
)


class Highlighter(QSyntaxHighlighter):
    """Colours Python, and the keywords and modules of any kind of model."""

    def __init__(self, document: QTextDocument, kind: Kind) -> None:
        super().__init__(document)
        self._python_keywords = re.compile(rf"\b(?:{'|'.join(keyword.kwlist)})\b")
        self._kind_keywords = re.compile(
            rf"-->|(?<![\w.])(?:{'|'.join(map(re.escape, kind.keywords))})\b"
        )
        self._predefined = {name for entry in kind.help for name in entry.names}

    def highlightBlock(self, text: str) -> None:
        colors = theme.current()
        # Qt counts a character outside the basic plane as two.
        text = text if text.isascii() else re.sub("[\U00010000-\U0010ffff]", "__", text)
        self._paint(self._python_keywords, text, colors.keyword)
        self._paint(_NUMBER, text, colors.number)
        if head := _HEAD.match(text):
            self._paint_modules(text, 0, head.end())
        if successor := _SUCCESSOR.search(text):
            self._paint_modules(text, successor.end(), len(text))
        self._paint(self._kind_keywords, text, colors.keyword, bold=True)
        self._paint_strings_and_comments(text)

    def _format(self, start: int, end: int, color: str, bold: bool = False) -> None:
        style = QTextCharFormat()
        style.setForeground(QColor(color))
        style.setFontWeight(QFont.Weight.Bold if bold else QFont.Weight.Normal)
        self.setFormat(start, end - start, style)

    def _paint(self, pattern: re.Pattern[str], text: str, color: str, bold: bool = False) -> None:
        for found in pattern.finditer(text):
            self._format(*found.span(), color, bold)

    def _paint_modules(self, text: str, start: int, end: int) -> None:
        colors, depth = theme.current(), 0
        for found in _SYMBOL.finditer(text, start, end):
            if found[0] in "()":
                depth += 1 if found[0] == "(" else -1
            elif depth <= 0:
                predefined = found[0] in self._predefined or found[0][0] == "~"
                self._format(
                    *found.span(), colors.turtle if predefined else colors.module, not predefined
                )

    def _paint_strings_and_comments(self, text: str) -> None:
        """Colour them last. The block's state is 1 or 2 while a triple-quoted string is open."""
        colors, state, start, at = theme.current(), max(self.previousBlockState(), 0), 0, 0
        while True:
            if state:
                close = text.find(_QUOTES[state - 1], at)
                at = len(text) if close < 0 else close + 3
                self._format(start, at, colors.string)
                if close < 0:
                    break
                state = 0
            if not (found := _TEXT.search(text, at)):
                break
            start, at = found.span()
            if found[0] in _QUOTES:
                state = _QUOTES.index(found[0]) + 1
            else:
                self._format(start, at, colors.faint if found[0][0] == "#" else colors.string)
        self.setCurrentBlockState(state)


class GrammarHighlighter(Highlighter):
    """Colours a `.l` file, in which a module is one letter, and comments are as in C."""

    def highlightBlock(self, text: str) -> None:
        colors = theme.current()
        text = text if text.isascii() else re.sub("[\U00010000-\U0010ffff]", "__", text)
        self._paint(_NUMBER, text, colors.number)
        arrow, modules = _ARROW.search(text), _MODULES_AFTER.match(text)
        if arrow or modules:
            label = _LABEL.match(text)
            start = modules.end() if modules else label.end() if label else 0
            self._format(0, start, colors.faint)
            if not (arrow and text[0].isspace()):  # which would be the rest of a condition
                self._paint_letters(text[: arrow.start()] if arrow else text, start)
            if arrow:
                self._paint_letters(text, arrow.end())
        elif text[:1].isspace() and "[" in text and not set("=;") & set(text):
            self._paint_letters(text, 0)
        if not arrow and (
            heading := modules or _DIRECTIVE.match(text) or self._kind_keywords.match(text)
        ):
            self._format(0, heading.end(), colors.keyword, bold=True)
        self._paint(_ARROW, text, colors.keyword, bold=True)
        self._paint(_STRING, text, colors.string)
        self._paint_comments(text)

    def _paint_letters(self, text: str, start: int) -> None:
        """Colour the modules, up to the colon of a condition or a probability."""
        colors, depth = theme.current(), 0
        for found in _LETTER.finditer(text, start):
            if found[0] in "()":
                depth += 1 if found[0] == "(" else -1
            elif depth <= 0 and found[0] == ":":
                break
            elif depth <= 0:
                predefined = found[0] in self._predefined or found[0][0] == "~"
                self._format(
                    *found.span(), colors.turtle if predefined else colors.module, not predefined
                )

    def _paint_comments(self, text: str) -> None:
        """The block's state is 1 while a comment is open."""
        opening, is_open = "/*" if self.previousBlockState() == 1 else "", False
        for found in _C_COMMENT.finditer(opening + text):
            start, end = (max(at - len(opening), 0) for at in found.span())
            self._format(start, end, theme.current().faint)
            is_open = found[0].startswith("/*") and not found[0][2:].endswith("*/")
        self.setCurrentBlockState(int(is_open))
