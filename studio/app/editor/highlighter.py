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
