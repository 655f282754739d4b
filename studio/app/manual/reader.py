"""The panel in which the manual is read."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices, QFontDatabase, QImage
from PySide6.QtWidgets import QComboBox, QLineEdit, QTextBrowser, QToolButton, QWidget

from studio.app import theme
from studio.app.manual.pages import OPEN_SCHEME, ROOT, Page, pages
from studio.app.widgets import column, make, row

_PICTURE_WIDTH = 320
_STYLE = """
p, li {{ line-height: 125%; }}
p.picture {{ line-height: 100%; }}
h1 {{ font-size: x-large; }}
h2 {{ font-size: large; margin-top: 22px; }}
h3 {{ font-size: medium; margin-top: 16px; }}
a {{ color: {accent}; }}
code, pre {{ font-family: "{fixed}"; }}
code {{ color: {number}; }}
pre {{ white-space: pre-wrap; margin: 0; }}
table {{ margin-top: 6px; margin-bottom: 6px; }}
table.listing {{ background-color: {window}; }}
table.grid {{ border-collapse: collapse; }}
table.grid td, table.grid th {{ border-bottom: 1px solid {line}; text-align: left; }}
"""


class _Browser(QTextBrowser):
    """A text browser that loads the manual's pages as HTML, and scales its pictures."""

    def loadResource(self, kind: int, name: QUrl | str) -> Any:
        url = self.source().resolved(QUrl(name))
        path = Path(url.toLocalFile())
        if page := pages().get(path):
            return f"<html><body>{page.html}</body></html>"
        image, density = QImage(str(path)), self.devicePixelRatioF()
        if not image.isNull():
            width = round(min(image.width(), _PICTURE_WIDTH) * density)
            image = image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
            image.setDevicePixelRatio(density)
        return image


class ManualReader(QWidget):
    """The manual, with its contents, a search and the page."""

    model_chosen = Signal(object)  # a CodeBlock

    def __init__(self) -> None:
        super().__init__()
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.contents = make(QComboBox, accessibleName="Page", maxVisibleItems=30, minimumWidth=90)
        self.contents.addItems([page.title for page in pages().values()])
        widths = (self.fontMetrics().horizontalAdvance(page.title) for page in pages().values())
        self.contents.view().setMinimumWidth(max(widths) + 40)  # with room for its scroll bar
        self.text = _Browser(openLinks=False)
        self.text.setFrameShape(QTextBrowser.Shape.NoFrame)
        self.text.document().setDocumentMargin(14)
        back = make(QToolButton, text="←", toolTip="Back", enabled=False)
        back.clicked.connect(self.text.backward)
        top = row(back, self.contents, self.search, margin=4)
        top.setStretch(1, 3)
        top.setStretch(2, 2)
        self.setLayout(column(top, self.text, spacing=0))
        self.text.backwardAvailable.connect(back.setEnabled)
        self.text.anchorClicked.connect(self.follow)
        self.text.sourceChanged.connect(self._mark_page)
        self.contents.currentIndexChanged.connect(self._page_chosen)
        self.search.returnPressed.connect(self._find_next)
        self.restyle()
        self.show_page("docs/tutorial.md")

    @property
    def page(self) -> Page:
        return pages()[Path(self.text.source().toLocalFile())]

    def show_page(self, name: str) -> None:
        """Bring up a page, named as in a link from the README."""
        self.follow(QUrl.fromLocalFile(f"{ROOT}/").resolved(QUrl(name)))

    def follow(self, link: QUrl) -> None:
        url = self.text.source().resolved(link)
        if url.scheme() == OPEN_SCHEME:
            self.model_chosen.emit(self.page.listings[int(url.path())])
        elif Path(url.toLocalFile()) in pages():
            self.text.setSource(url, self.text.document().ResourceType.HtmlResource)
        else:
            QDesktopServices.openUrl(url)

    def restyle(self) -> None:
        fixed = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()
        style = _STYLE.format(**vars(theme.current()), fixed=fixed)
        self.text.document().setDefaultStyleSheet(style)
        if not self.text.source().isEmpty():
            self.text.reload()

    def _page_chosen(self, index: int) -> None:
        if index >= 0:
            self.follow(QUrl.fromLocalFile(str(list(pages())[index])))
            self.text.find(self.search.text())

    def _mark_page(self, url: QUrl) -> None:
        with QSignalBlocker(self.contents):
            self.contents.setCurrentIndex(list(pages()).index(Path(url.toLocalFile())))

    def _find_next(self) -> None:
        """Find the text in this page, or else in the next page that has it."""
        if not self.text.find(self.search.text()):
            here, count = self.contents.currentIndex(), self.contents.count()
            following = ((here + step) % count for step in range(1, count + 1))
            texts = [page.text.lower() for page in pages().values()]
            index = next((i for i in following if self.search.text().lower() in texts[i]), -1)
            self.text.moveCursor(self.text.textCursor().MoveOperation.Start)
            self._page_chosen(index)
