"""A model's text, with the path of its file."""

import ast
import re
import stat
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from studio.engine.core import limits
from studio.engine.core.encoding import decode, normalize_text
from studio.engine.core.errors import ModelError

SAVED_BLOCK_TAG = "###### INITIALISATION ######"

_STRING_OR_COMMENT = re.compile(
    r"#[^\n]*"
    r'|"""(?:[^\\]|\\.)*?"""|' + r"'''(?:[^\\]|\\.)*?'''"
    r'|"(?:[^"\\\n]|\\.)*"|' + r"'(?:[^'\\\n]|\\.)*'",
    re.DOTALL,
)


def read_bytes(path: Path) -> bytes:
    """The contents of a model's file. Raises OSError, or ModelError for what cannot be one."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):  # reading a pipe or a device might never end
        raise ModelError("this is not an ordinary file", path=path)
    limits.FILE_BYTES.check(status.st_size, None)
    return path.read_bytes()


def mask(text: str) -> str:
    """The text with comments blanked and the insides of strings as `_`, at the same length."""

    def hide(match: re.Match[str]) -> str:
        found = match[0]
        if found[0] == "#":
            return " " * len(found)
        if "\n" not in found:
            return f'"{"_" * (len(found) - 2)}"'
        # Later lines of a long string look indented, so that none is taken for a heading.
        inside = re.sub(r"[^\n]", "_", found[1:-1]).replace("\n_", "\n ")
        return f'"{inside}"'

    return _STRING_OR_COMMENT.sub(hide, text)


def node_span(text: str, node: ast.expr | ast.stmt) -> tuple[int, int]:
    """Where a node starts and ends in the text that it was parsed from, in characters."""
    lines = text.split("\n")

    def offset(line: int, byte: int) -> int:
        before = sum(map(len, lines[: line - 1])) + line - 1
        return before + len(lines[line - 1].encode()[:byte].decode())

    start = offset(node.lineno, node.col_offset)
    return start, offset(node.end_lineno or 1, node.end_col_offset or 0)


@dataclass(frozen=True)
class Source:
    """A model's text, with plain line feeds, and the file that it belongs to."""

    text: str
    path: Path | None = None
    # The author's text, where `text` is a version for compiling that has the same line numbers.
    written: str | None = field(default=None, compare=False, repr=False)
    # The kind of a model that has no file, as the extension that it would be saved with.
    extension: str = field(default="", compare=False, repr=False)

    @classmethod
    def of(cls, text: str, path: Path | None = None) -> "Source":
        return cls(normalize_text(text), path)

    @classmethod
    def read(cls, path: Path) -> "Source":
        try:
            return cls(decode(read_bytes(path))[0], path)
        except OSError as error:
            raise ModelError(f"cannot read the file: {error.strerror}", path=path) from None
        except ModelError as error:
            error.path = path
            raise

    def for_compiling(self, text: str) -> "Source":
        """This source with another text, of the same line numbers. Fixes still edit the author's."""
        return replace(self, text=text, written=self.text if self.written is None else self.written)

    @property
    def has_defines(self) -> bool:
        """Is it a `.l` file, whose parameters are `#define` lines and not Python?"""
        return (self.extension or (self.path.suffix[1:].lower() if self.path else "")) == "l"

    @property
    def written_lines(self) -> list[str]:
        return (self.text if self.written is None else self.written).split("\n")

    def written_line(self, number: int) -> str:
        """A line of the author's text; nothing if there is no such line."""
        return "".join(self.written_lines[number - 1 : number])

    def as_written(self) -> "Source":
        return self if self.written is None else replace(self, text=self.written, written=None)

    @property
    def filename(self) -> str:
        """The name that the model's compiled code carries."""
        return str(self.path or "<model>")

    @cached_property
    def body(self) -> str:
        """The text before the block in which L-Py saves its panels."""
        start = f"\n{self.text}".find(f"\n{SAVED_BLOCK_TAG}")
        return self.text if start < 0 else self.text[:start]

    @property
    def saved_block(self) -> str:
        """The saved block, after as many empty lines as keep its line numbers; or nothing."""
        block = self.text[len(self.body) :]
        return block and "\n" * self.body.count("\n") + block

    def position(self, offset: int) -> tuple[int, int]:
        """The line and column of an offset into the text."""
        return self.text.count("\n", 0, offset) + 1, offset - self.text.rfind("\n", 0, offset)
