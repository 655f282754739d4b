"""A model's text, and how it was stored."""

import codecs
import re
import stat
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from studio.engine.core import limits
from studio.engine.core.errors import ModelError

SAVED_BLOCK_TAG = "###### INITIALISATION ######"

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_LINE_END = re.compile(r"\r\n|\r|\n")
_CODING = re.compile(rb"(?:[^\r\n]*(?:\r\n?|\n))??[ \t]*#[^\r\n]*?coding[:=][ \t]*([-\w.]+)")
_STRING_OR_COMMENT = re.compile(
    r"#[^\n]*"
    r'|"""(?:[^\\]|\\.)*?"""|' + r"'''(?:[^\\]|\\.)*?'''"
    r'|"(?:[^"\\\n]|\\.)*"|' + r"'(?:[^'\\\n]|\\.)*'",
    re.DOTALL,
)


@dataclass(frozen=True)
class Storage:
    """The encoding and line ends of a file, so that it can be saved as it was found."""

    encoding: str = "utf-8"
    byte_order_mark: bytes = b""
    newline: str = "\n"

    def encode(self, text: str) -> bytes:
        return self.byte_order_mark + text.replace("\n", self.newline).encode(self.encoding)


def read_bytes(path: Path) -> bytes:
    """Raises OSError, or ModelError for what cannot be a model's file."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):  # reading a pipe or a device might never end
        raise ModelError("this is not an ordinary file", path=path)
    limits.FILE_BYTES.check(status.st_size, None)
    return path.read_bytes()


def decode(data: bytes) -> tuple[str, Storage]:
    """The text, with plain line feeds. The bytes overrule a `coding:` line that they contradict."""
    mark = next((mark for mark in _BYTE_ORDER_MARKS if data.startswith(mark)), b"")
    data = data[len(mark) :]
    if mark:
        encodings = [_BYTE_ORDER_MARKS[mark]]
    elif data.count(0) > len(data) / 4:
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8", *_declared_encoding(data), "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            ends = Counter(_LINE_END.findall(text) if "\r" in text else ())
            newline = max(ends, key=ends.__getitem__, default="\n")
            return _plain(text), Storage(encoding, mark, newline)
    raise ModelError("this is not a text file, or its encoding is damaged")


def _declared_encoding(data: bytes) -> list[str]:
    """That of the `coding:` line, if the bytes are text in it."""
    if found := _CODING.match(data):
        with suppress(LookupError, ValueError):
            name = codecs.lookup(found[1].decode()).name
            text = data.decode(name)
            # Control characters are how Windows' quotes and dashes look in an ISO code page.
            if found[1].decode() in text and not re.search("[\x80-\x9f]", text):
                return [name] * (text.encode(name) == data)
    return []


def _plain(text: str) -> str:
    """Without the marks that some editors put at the start and the end."""
    return _LINE_END.sub("\n", text.lstrip("\ufeff").removesuffix("\x1a"))


def mask(text: str) -> str:
    """The text with comments blanked and the insides of strings as `_`, at the same length."""

    def hide(match: re.Match[str]) -> str:
        found = match[0]
        if found[0] == "#":
            return " " * len(found)
        # Later lines of a long string look indented, so that none is taken for a heading.
        inside = re.sub(r"[^\n]", "_", found[1:-1]).replace("\n_", "\n ")
        return f'"{inside}"'

    return _STRING_OR_COMMENT.sub(hide, text)


@dataclass(frozen=True)
class Source:
    """A model's text, with plain line feeds, and the file that it belongs to."""

    text: str
    path: Path | None = None

    @classmethod
    def of(cls, text: str, path: Path | None = None) -> "Source":
        return cls(_plain(text), path)

    @classmethod
    def read(cls, path: Path) -> "Source":
        try:
            return cls(decode(read_bytes(path))[0], path)
        except OSError as error:
            raise ModelError(f"cannot read the file: {error.strerror}", path=path) from None
        except ModelError as error:
            error.path = path
            raise

    @property
    def filename(self) -> str:
        """The name that the model's compiled code carries."""
        return str(self.path or "<model>")

    @cached_property
    def body(self) -> str:
        """The text before the block in which L-Py saves its panels."""
        return re.split(rf"(?m)^{SAVED_BLOCK_TAG}", self.text, maxsplit=1)[0]

    @property
    def saved_block(self) -> str:
        """The saved block, after as many empty lines as keep its line numbers; or nothing."""
        block = self.text[len(self.body) :]
        return block and "\n" * self.body.count("\n") + block

    def position(self, offset: int) -> tuple[int, int]:
        """The line and column of an offset into the text."""
        return self.text.count("\n", 0, offset) + 1, offset - self.text.rfind("\n", 0, offset)
