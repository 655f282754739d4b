"""Decodes text files, whatever encoding and line ends they were saved with."""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass

from studio.engine.core.errors import ModelError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CODING = re.compile(rb"(?:[^\r\n]*(?:\r\n?|\n))??[ \t]*#[^\r\n]*?coding[:=][ \t]*([-\w.]+)")


@dataclass(frozen=True)
class Storage:
    """The encoding and line ends of a file, so that it can be saved as it was found."""

    encoding: str = "utf-8"
    byte_order_mark: bytes = b""
    newline: str = "\n"

    def encode(self, text: str) -> bytes:
        return self.byte_order_mark + text.replace("\n", self.newline).encode(self.encoding)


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
            ends = re.findall(r"\r\n|\r|\n", text) if "\r" in text else ["\n"]
            newline = max(dict.fromkeys(ends), key=ends.count)
            return normalize_text(text), Storage(encoding, mark, newline)
    raise ModelError("this is not a text file, or its encoding is damaged")


def _declared_encoding(data: bytes) -> list[str]:
    """The encoding that the `coding:` line names, if the bytes are text in it."""
    if found := _CODING.match(data):
        with suppress(LookupError, ValueError):
            name = codecs.lookup(found[1].decode()).name
            text = data.decode(name)
            # Control characters are how Windows' quotes and dashes look in an ISO code page.
            has_controls = re.search("[\x80-\x9f]", text)
            if found[1].decode() in text and not has_controls and text.encode(name) == data:
                return [name]
    return []


def normalize_text(text: str) -> str:
    """The text with plain line feeds, and without the marks that some editors put at its ends."""
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
