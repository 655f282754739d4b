"""Playing backwards, the memory for history, and the question before a replay writes files."""

from functools import partial

from PySide6.QtCore import QSettings, Qt, QTimer
from PySide6.QtWidgets import QInputDialog, QMessageBox, QWidget

from studio.app.command_table import Command, CommandTable
from studio.app.player import Player, Question
from studio.app.timeline import TimelineBar
from studio.backend import requests
from studio.engine.core.limits import HISTORY_BYTES

_SETTING = "history_megabytes"
_MEGABYTE = 1_000_000
_FILES_NAMED = 5


class HistoryMenu:
    """Adds Play Backwards and History Memory to the Model menu, and asks before replays."""

    def __init__(
        self,
        parent: QWidget,
        player: Player,
        commands: CommandTable,
        timeline: TimelineBar,
        settings: QSettings,
    ) -> None:
        self._parent, self._player, self._settings = parent, player, settings
        play = partial(player.toggle_animation, backward=True)
        backward = Command("backward", "Pla&y Backwards", play, "Shift+F6", "rewind")
        memory = Command("history_memory", "History &Memory…", self._ask, needs_document=False)
        commands.add("&Model", [backward], before="step")
        commands.add("&Model", [memory])
        timeline.add_button(commands["backward"])
        stored = str(settings.value(_SETTING, ""))
        player.backend.history_budget = int(stored) * _MEGABYTE if stored.isdecimal() else None
        player.would_repeat.connect(partial(_confirm_replay, parent))

    def _ask(self) -> None:
        backend = self._player.backend
        budget = HISTORY_BYTES.value if backend.history_budget is None else backend.history_budget
        dialog = QInputDialog(self._parent)
        dialog.setWindowTitle("History Memory")
        dialog.setLabelText(
            "Megabytes for the checkpoints and pictures of all open models.\n"
            f"{backend.history_bytes / _MEGABYTE:,.0f} are in use. With fewer, going back takes longer."
        )
        dialog.setIntRange(0, 1_000_000)
        dialog.setIntStep(100)
        dialog.setIntValue(min(budget // _MEGABYTE, dialog.intMaximum()))
        dialog.intValueSelected.connect(self._set_budget)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.open()

    def _set_budget(self, megabytes: int) -> None:
        self._settings.setValue(_SETTING, megabytes)
        self._player.backend.history_budget = megabytes * _MEGABYTE
        self._player.ask(requests.TrimHistory(), lambda reply: None, key=_SETTING)


def _confirm_replay(parent: QWidget, question: Question) -> None:
    """Ask whether a replay may write its files again. The box closes if the run is stopped."""
    files = question.files
    names = [name[:120] for name in files[:_FILES_NAMED]]
    if len(files) > len(names):
        names.append(f"and {len(files) - len(names):,} more")
    text = "To get there, the model has to repeat steps in which it wrote to or ran:\n\n{}\n\n"
    box = QMessageBox(
        QMessageBox.Icon.Question,
        "Replay the model?",
        text.format("\n".join(names)) + "A replay does so again.",
        QMessageBox.StandardButton.Cancel,
        parent,
    )
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(QMessageBox.StandardButton.Cancel)
    replay = box.addButton("Replay", QMessageBox.ButtonRole.AcceptRole)
    box.finished.connect(lambda: question.answer(box.clickedButton() is replay))
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    withdrawn = QTimer(box, interval=100)
    withdrawn.timeout.connect(lambda: box.reject() if question.is_withdrawn() else None)
    withdrawn.start()
    box.open()
