from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QTextDocument

from studio.app import theme


def test_from_help_to_a_grown_model(ui):
    ui.press("tutorial")
    reader = ui.window.manual.reader
    text = reader.text.toPlainText()
    assert reader.isVisible() and reader.contents.currentText() == "Tutorial"
    assert "A --> F [ +(30) A ]" in text and "```" not in text and "Open twig.lpy" in text
    picture = reader.text.document().resource(
        QTextDocument.ResourceType.ImageResource, QUrl("images/window.png")
    )
    assert picture.width() == 320

    reader.text.anchorClicked.emit(QUrl("model:1"))
    assert ui.document.name == "sapling.lpy" and not ui.document.has_run
    ui.do("run")
    assert ui.count(1) > 1000

    reader.text.anchorClicked.emit(QUrl("window.md#viewport"))
    assert reader.contents.currentText() == "The window"
    assert reader.text.verticalScrollBar().value() > 0
    reader.text.backward()
    assert reader.page.title == "Tutorial"

    ui.qtbot.keyClicks(reader.search, "min_neighbours")
    ui.qtbot.keyClick(reader.search, Qt.Key.Key_Return)
    assert reader.text.textCursor().selectedText() == "min_neighbours"
    assert "min_neighbours" in reader.page.text and reader.page.title != "Tutorial"
    ui.press("dark")
    assert theme.DARK.number in reader.text.toHtml()


def test_the_help_card_is_searched(ui):
    ui.open("Axiom: F")
    ui.press("help")
    card = ui.window.docks.help
    ui.until(lambda: "when x > 1: produce A" in card.entries.toPlainText())
    ui.qtbot.keyClicks(card.search, "SPHERE")
    assert "@O" in card.entries.toPlainText() and "when x" not in card.entries.toPlainText()


def test_the_list_of_pages_shows_whole_titles(ui):
    ui.press("tutorial")
    contents = ui.window.manual.reader.contents
    contents.showPopup()
    titles = contents.view()
    widest = max(titles.fontMetrics().horizontalAdvance(contents.itemText(k)) for k in range(contents.count()))  # fmt: skip
    assert titles.viewport().width() > widest
    contents.hidePopup()
