"""Nothing is lost, and opening a file runs none of it."""

import errno
import json
import os
import time
from pathlib import Path

import pytest
from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QFileOpenEvent, QTextDocumentFragment
from PySide6.QtWidgets import QApplication, QFileDialog, QLabel, QMessageBox, QWidget

from studio.app import tabs
from studio.app.editor import completion
from studio.app.tab_journal import repair_settings

ANSWER = QMessageBox.StandardButton


@pytest.fixture
def said(monkeypatch):
    """The message boxes that were shown; each is answered with No."""
    texts = []
    monkeypatch.setattr(tabs, "message", lambda _, text, *__: texts.append(text) or ANSWER.No)
    return texts


def test_saving(ui, said, monkeypatch):
    path, link = ui.folder / "old.lpy", ui.folder / "link.lpy"
    path.write_bytes(old := "# café\r\nAxiom: F\r\n".encode("cp1252"))
    path.chmod(0o640)
    link.symlink_to(path)
    document = ui.window.tabs.open(link)
    document.editor.replace_text("# café\nAxiom: FF\n")
    before = set(ui.folder.iterdir())

    def half_written(draft, data):
        draft.write_text("# ca")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def refused(*_, **__):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    for method, fault in (("write_bytes", half_written), ("touch", refused)):
        with monkeypatch.context() as patch:
            patch.setattr(Path, method, fault)
            ui.press("save")
        assert path.read_bytes() == old and set(ui.folder.iterdir()) == before
        assert document.modified and document.editor.text().endswith("FF\n")
    assert "No space left" in said[0] and "Permission denied" in said[1]

    ui.press("save")
    assert path.read_bytes() == b"# caf\xe9\r\nAxiom: FF\r\n" and not document.modified
    assert path.stat().st_mode & 0o777 == 0o640 and link.is_symlink()
    document.editor.replace_text("# φ\n")
    ui.press("save")
    assert path.read_bytes() == "# φ\r\n".encode() and "UTF-8" in document.banner.note.text()


def test_another_editor_changes_the_file(ui, said):
    document, path = ui.open("Axiom: A\n"), ui.folder / "model.lpy"
    editor, banner = document.editor, document.banner
    (ui.folder / "new").write_bytes(b"Axiom: B\r\n")
    (ui.folder / "new").replace(path)
    ui.until(lambda: editor.text() == "Axiom: B\n")
    assert not document.modified and banner.isHidden() and ui.window.tabs.tabText(0) == "model.lpy"

    editor.replace_text("mine\n")
    path.write_text("theirs\n")
    ui.press("save")
    assert "Another program" in said[0] and path.read_text() == "theirs\n"
    ui.until(banner.isVisible)
    assert editor.text() == "mine\n"
    banner.buttons["Reload"].click()
    assert editor.text() == "theirs\n" and not document.modified
    ui.press("undo")
    assert editor.text() == "mine\n"

    path.write_text("theirs again\n")
    ui.until(banner.isVisible)
    banner.buttons["Keep Mine"].click()
    ui.press("save")
    assert path.read_text() == "mine\n" and len(said) == 1

    path.unlink()
    ui.until(lambda: document.modified)
    ui.press("save")
    assert path.read_text() == "mine\n" and banner.isHidden()


def entry(**fields):
    return {"name": "m.lpy", "kind": "lpy", "path": None, "example": None, "seed": 0} | fields


def test_journals_that_were_left(ui):
    folder, path = ui.folder / "unsaved", ui.folder / "m.lpy"
    folder.mkdir()
    path.write_text("newer")
    journals = {
        "a": [entry(path=str(path), text="first", based_on="an older version", seed=7)],
        "b": [entry(path=str(path), text="second", based_on="")],
        "c": [entry(path=str(ui.folder / "gone.lpy"), text="third", based_on="")],
        "d": [entry(kind="unknown", text="fourth", based_on="")],
    }
    for name, record in journals.items():
        (folder / f"{name}.json").write_text(json.dumps(record))
    (folder / "e.json").write_text('[{"text": "fif')
    ui.window.restore_tabs(folder)
    documents = ui.window.tabs.documents
    assert [d.editor.text() for d in documents] == ["first", "second", "third"]
    assert documents[0].seed == 7 and "changed since" in documents[0].banner.note.text()
    assert sorted(kept.name for kept in folder.glob("*.damaged")) == ["d.damaged", "e.damaged"]
    assert "e.damaged" in ui.window.docks.output.toPlainText()

    ui.window.restore_tabs(folder)  # a second studio leaves the journal of a running one alone
    assert len(ui.window.tabs.documents) == 3 and len(list(folder.glob("*.json"))) == 2


def test_tabs_come_back_after_a_clean_exit(ui):
    window = ui.window
    workspace = window.restore_tabs(ui.folder / "unsaved")
    ui.open("\n\n\nAxiom: F\n").editor.go_to(4)
    window.seed.setValue(5)
    window.tabs.open_example("algae")
    window.tabs.setCurrentIndex(0)
    workspace.close()
    window.tabs.blockSignals(False)
    window.tabs.clear()
    window.restore_tabs(ui.folder / "unsaved")
    assert [d.name for d in window.tabs.documents] == ["model.lpy", "algae.lpy"]
    assert (ui.document.editor.textCursor().blockNumber(), window.seed.value()) == (3, 5)
    window.tabs.open_named("algae")
    assert window.tabs.count() == 2 and window.tabs.currentIndex() == 1


@pytest.mark.parametrize(
    "data",
    [
        bytes(range(256)) * 9,
        b"[General]\nlayout=@ByteArray(\\0\\0\\0\\xff\\0\\0\\0\\0\\xfd\\0\\0)\ngeometry=7\ndark=a,b\n"
        b"recent=@Point(1 2)\ntabs=[1]\ngrid=@Variant(\\0\\0\\0\\x7f\\0\\0\\0\\x18PySide::PyObjectWrapper\\0\\0\\0\\0\\x2zz)\n",
    ],
)
def test_damaged_settings_give_the_defaults(qtbot, tmp_path, backend, data):
    from studio.app.window import Window

    (path := tmp_path / "settings.ini").write_bytes(data)
    window = Window(repair_settings(QSettings(str(path), QSettings.Format.IniFormat)), backend)
    window.restore_tabs(tmp_path / "unsaved")
    window.show()
    assert window.gallery.isVisible() and not window.tabs.recent
    assert window.size().toTuple() == (1280, 720) and not window.commands["dark"].isChecked()
    assert not window.docks.by_title["Parameters"].isHidden()
    window.commands["grid"].setChecked(True)
    window.close()
    window.deleteLater()
    assert b"grid=true" in path.read_bytes()


def test_the_system_asks_for_a_file(ui):
    (ui.folder / "m.lpy").write_text("Axiom: F")
    requests = tabs._FileRequests(ui.window.tabs)
    assert requests.eventFilter(QApplication.instance(), QFileOpenEvent(str(ui.folder / "m.lpy")))
    assert ui.document.name == "m.lpy"


TRAPS = """'''<h1>Title</h1>

<b>bold</b> <img src="x">
'''
import trap, package.inner
a = {trap}  # [0, {trap}]
b = 1  # [0, 2] <b>help</b>
c = "<b>one</b>"  # ["<b>one</b>", "<i>two</i>"]
extern(d={trap})
# preset "<b>p</b>": b={trap}
{rules}
###### INITIALISATION ######
def __initialiseContext__(context):
\timport trap
\timport openalea.plantgl.all as pgl
\t{trap}
\tColor_1 = pgl.Material("<b>m</b>", ambient={trap})
\tcontext.turtle.setMaterial(1, Color_1)
\tscalars = [("<b>s</b>", "Integer", 1, 0, 5), ("<b>group</b>", "Category")]
\tcurve = pgl.NurbsCurve2D(ctrlPointList={trap})
\tpanel_0 = ({{"name": "<b>panel</b>"}}, [("Curve2D", curve)])
\tparameterset = [panel_0]
"""
RULES = {
    "lpy": "%pastemodule package.part\nmodule A: scale = {trap}\nAxiom: A({trap})\nderivation length: {trap}\nproduction:\nA --> A({trap})\nendlsystem",
    "mapl": "Axiom: A B C\nderivation length: {trap}\nproduction:\nA --> A",
    "lattice": "Axiom: block({trap}, 1)\nfinal size: {trap}\nproduction:\nCell: slide(N={trap})",
}


def shown_as_markup(window):
    """The texts on show in which a model's `<b>` would be taken for a tag."""
    found = []
    for widget in window.findChildren(QWidget):
        texts = [widget.toolTip()]
        if isinstance(widget, QLabel) and widget.textFormat() != Qt.TextFormat.PlainText:
            texts.append(widget.text())
        found += [t for t in texts if "<b>" in t and "<b>" not in QTextDocumentFragment.fromHtml(t).toPlainText()]  # fmt: skip
    return found


def test_opening_runs_nothing_and_shows_no_markup(ui):
    ran = ui.folder / "ran"
    trap = f"open({str(ran)!r}, 'w').write('')"
    (ui.folder / "package").mkdir()
    for name in ("trap.py", "package/__init__.py", "package/part.lpy"):
        (ui.folder / name).write_text(trap)
    ui.press("on_change")
    for kind, rules in RULES.items():
        text = TRAPS.format(trap=trap, rules=rules.format(trap=trap))
        document = ui.open(text, f"<b>name.{kind}")
        document.kind.diagnose(document.model_text().source)
        for title in ui.window.docks.by_title:
            ui.window.docks.reveal(title)
            QApplication.processEvents()
        ui.window.docks.reveal("About")
        assert "<b>bold</b>" in ui.window.docks.about.text.toPlainText()
        assert not shown_as_markup(ui.window)
        ui.window.current.propose(text.replace("b = 1", "b = 2"), True)
        ui.press("new_seed")
    completion.completions(document.kind, f"{text}\ntrap.", text.count("\n") + 2, 5)
    deadline = time.monotonic() + 0.8  # longer than Run on Change waits
    ui.until(lambda: time.monotonic() > deadline)
    assert not ran.exists() and not any(d.has_run for d in ui.window.tabs.documents)

    ui.open("record(**{'<b>x</b>': 1})\nAxiom: F\nproduction:\nF: raise ValueError('<b>no</b>')")
    ui.do("rewind")
    assert not shown_as_markup(ui.window)
    ui.do("run")
    assert "<b>no</b>" in ui.document.bar.message.text() and not shown_as_markup(ui.window)
    ui.window.tabs.setCurrentIndex(0)
    ui.do("run")
    assert ran.exists()


def test_new_tabs_have_names_of_their_own_and_save_all_shows_each(ui, monkeypatch):
    tabs, asked = ui.window.tabs, []
    for text in ("Axiom: F", "Axiom: FF"):
        ui.press("new_lpy")
        ui.document.editor.replace_text(text)

    def choose(parent, title, suggestion, patterns):
        asked.append((Path(suggestion).name, tabs.front.editor.text()))
        return str(ui.folder / asked[-1][0]), patterns

    monkeypatch.setattr(QFileDialog, "getSaveFileName", choose)
    tabs.save_all()
    assert asked == [("untitled.lpy", "Axiom: F"), ("untitled-2.lpy", "Axiom: FF")]
    assert (ui.folder / "untitled-2.lpy").read_text() == "Axiom: FF"
