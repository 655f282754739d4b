"""Playing backwards, the memory for history, and the question before a replay writes files."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QInputDialog, QMessageBox

from studio.app.actions import Command
from studio.app.player import Question
from studio.engine.history import store

if TYPE_CHECKING:
    from studio.app.window import Window

_SETTING = "history_megabytes"
_MEGABYTE = 1_000_000
_FILES_NAMED = 5


def install(window: "Window") -> None:
    player = window.player
    backward = partial(player.toggle_animation, backward=True)
    window.add_commands(
        "&Model",
        [Command("backward", "Pla&y Backwards", backward, "Shift+F6", "rewind")],
        before="step",
    )
    choose = partial(_choose_budget, window)
    window.add_commands(
        "&Model", [Command("history_memory", "History &Memory…", choose, needs_document=False)]
    )
    window.timeline.add_button(window.commands["backward"])
    stored = str(window.settings.value(_SETTING, ""))
    store.set_budget(int(stored) * _MEGABYTE if stored.isdecimal() else None)
    player.would_repeat.connect(partial(_ask_about_files, window))

    def offer_columns(visible: bool) -> None:
        player.lists_columns = visible
        if visible:
            player.redraw()

    window.docks.by_title["View"].visibilityChanged.connect(offer_columns)


def _choose_budget(window: "Window") -> None:
    def chosen(megabytes: int) -> None:
        window.settings.setValue(_SETTING, megabytes)
        store.set_budget(megabytes * _MEGABYTE)
        window.worker.add_errand(_SETTING, store.thin)

    dialog = QInputDialog(window)
    dialog.setWindowTitle("History Memory")
    dialog.setLabelText(
        "Megabytes for the checkpoints and pictures of all open models.\n"
        f"{store.in_use() / _MEGABYTE:,.0f} are in use. With fewer, going back takes longer."
    )
    dialog.setIntRange(0, 1_000_000)
    dialog.setIntStep(100)
    dialog.setIntValue(min(store.budget() // _MEGABYTE, dialog.intMaximum()))
    dialog.intValueSelected.connect(chosen)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()


def _ask_about_files(window: "Window", files: list[str], question: Question) -> None:
    names = [name[:120] for name in files[:_FILES_NAMED]]
    if len(files) > len(names):
        names.append(f"and {len(files) - len(names):,} more")
    text = "To get there, the model has to repeat steps in which it wrote to or ran:\n\n{}\n\n"
    box = QMessageBox(
        QMessageBox.Icon.Question,
        "Replay the model?",
        text.format("\n".join(names)) + "A replay does so again.",
        QMessageBox.StandardButton.Cancel,
        window,
    )
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(QMessageBox.StandardButton.Cancel)
    replay = box.addButton("Replay", QMessageBox.ButtonRole.AcceptRole)
    box.finished.connect(lambda: question.answer(box.clickedButton() is replay))
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    withdrawn = QTimer(box, interval=100)
    withdrawn.timeout.connect(lambda: box.reject() if question.closed.is_set() else None)
    withdrawn.start()
    box.open()
