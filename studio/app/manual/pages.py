"""The manual's Markdown pages, as HTML for Qt's text browser. It needs no Qt."""

import html
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token

from studio.engine.core.resources import RESOURCES
from studio.engine.kinds.registry import kind_names

# A wheel and a bundle carry a copy of the checkout's README and docs.
_COPY = RESOURCES / "manual"
ROOT = (_COPY if _COPY.is_dir() else RESOURCES.parent).resolve()
OPEN_SCHEME = "model"

_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")


@dataclass(frozen=True)
class CodeBlock:
    """A block of code. A whole model is fenced with its file's name: ```python fern.lpy"""

    language: str
    name: str
    text: str

    @property
    def kind(self) -> str | None:
        ending = self.name.rpartition(".")[2]
        return ending if ending in kind_names() else None


@dataclass(frozen=True)
class Page:
    """A page of the manual: its Markdown, its HTML, and what it refers to."""

    path: Path
    title: str
    text: str
    html: str
    anchors: list[str]
    links: list[str]  # of pictures too
    listings: list[CodeBlock]


@cache
def pages() -> dict[Path, Page]:
    """The README, then the pages in the order in which its table names them."""
    readme = _read(ROOT / "README.md")
    tabled = re.findall(r"(?m)^\| *\[[^\]]*\]\(([^)#]*\.md)", readme.text)
    paths = dict.fromkeys([*(ROOT / name for name in tabled), *sorted(ROOT.glob("docs/**/*.md"))])
    return {readme.path: readme} | {path: _read(path) for path in paths if path.exists()}


def _read(path: Path) -> Page:
    text = path.read_text("utf-8")
    tokens = _MARKDOWN.parse(text)
    headings, anchors, links, listings = [], [], [], list[CodeBlock]()
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            words = tokens[index + 1].children or []
            headings.append("".join(word.content for word in words))
            anchors.append(re.sub(r"[^\w -]", "", headings[-1].lower()).replace(" ", "-"))
            words.insert(0, _markup("html_inline", f'<a name="{anchors[-1]}"></a>'))
        elif token.type == "fence":
            language, _, name = token.info.partition(" ")
            listings.append(CodeBlock(language, name, token.content))
            tokens[index] = _markup("html_block", _boxed(listings[-1], len(listings) - 1))
        elif token.type == "table_open":
            token.attrs = {"class": "grid", "cellpadding": 5, "width": "100%"}
        for child in token.children or ():
            if target := child.attrs.get("href") or child.attrs.get("src"):
                links.append(str(target))
            if child.type == "image":
                tokens[index - 1].attrs["class"] = "picture"
    rendered = _MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {})
    return Page(path, next(iter(headings), path.stem), text, rendered, anchors, links, listings)


def _markup(kind: str, content: str) -> Token:
    return Token(kind, "", 0, content=content)


def _boxed(listing: CodeBlock, number: int) -> str:
    """The HTML of a block of code. It is a table, as Qt pads table cells but not `pre`."""
    offer = f'<a href="{OPEN_SCHEME}:{number}">Open {html.escape(listing.name)} in the editor</a>'
    return (
        '<table class="listing" width="100%" cellspacing="0" cellpadding="10"><tr><td>'
        f"<pre>{html.escape(listing.text.rstrip())}</pre></td></tr></table>"
        + (f'<p align="right">{offer}</p>' if listing.kind else "")
    )
