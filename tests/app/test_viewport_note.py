from PySide6.QtCore import Qt


def test_the_note_does_not_ask_for_a_run_that_is_under_way(ui):
    document, note = ui.open("1 / 0\n"), ui.window.note
    ui.do("run")
    document.editor.replace_text("import time\nwhile True: time.sleep(0.01)\n")
    assert note.text() == "Press Run (F5) to try again."
    ui.press("run")
    ui.until(lambda: note.text().startswith("Growing"), 10)
    ui.do("stop")
    assert note.text() == "Press Run (F5) to try again."


def test_the_note_names_the_file_of_the_error_and_goes_there(ui):
    (ui.folder / "sizes.py").write_text("def size():\n    return zero\n")
    model, note = ui.open("import sizes\n\nAxiom: F(sizes.size())\n"), ui.window.note
    ui.do("run")
    assert note.text() == "The model has an error at line 2 of sizes.py."
    ui.window.tabs.setCurrentWidget(model)
    ui.qtbot.mouseClick(note, Qt.MouseButton.LeftButton)
    helper = ui.window.tabs.front
    assert helper.name == "sizes.py" and helper.editor.textCursor().blockNumber() == 1
    model.editor.replace_text("1 / 0\n")
    ui.do("run")
    assert note.text() == "The model has an error at line 1 of model.lpy."
    ui.window.tabs.setCurrentWidget(model)
    assert note.text() == "The model has an error at line 1."
