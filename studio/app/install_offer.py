"""The offer to install a package that a model imports."""

from functools import partial

from PySide6.QtCore import QProcess, Qt

from studio.app.banner import Banner
from studio.app.current_document import CurrentDocument
from studio.app.document import Document
from studio.app.player import Player
from studio.engine.core.errors import ModelError
from studio.engine.core.packages import CannotInstall, install_command, missing_package


class InstallOffer(Banner):
    """Appears when a run fails for want of a package. After a yes it installs that, and runs again."""

    def __init__(self, current: CurrentDocument, player: Player) -> None:
        super().__init__()
        self.note.setTextFormat(Qt.TextFormat.PlainText)
        self.note.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._current, self._player = current, player
        self._installer: QProcess | None = None
        player.failed.connect(self._offer)
        current.frame_changed.connect(self._withdraw)

    def _withdraw(self) -> None:
        if self._installer is None:
            self.hide()

    def _offer(self, document: Document, error: ModelError) -> None:
        self._withdraw()
        package = missing_package(error.message)
        if package is None or error.fix or self._installer:  # a fix means that it is misspelt
            return
        lack = f"The model needs {package}, which is not installed."
        try:
            command = install_command([package])
        except CannotInstall as refusal:
            self.say(f"{lack} {refusal}")
            return
        self.say(
            f"{lack} Download and install the package of that name? "
            "If it is a file of your own, put that beside the model instead.",
            {
                f"Install {package}": partial(self._install, package, command, document),
                "Not now": lambda: None,
            },
        )

    def _install(self, package: str, command: list[str], document: Document) -> None:
        process = self._installer = QProcess(self)
        process.setStandardInputFile(QProcess.nullDevice())
        process.setStandardOutputFile(QProcess.nullDevice())
        process.finished.connect(lambda: self._finished(package, document))
        self.say(f"Installing {package}…", {"Cancel": self.cancel})
        process.start(command[0], command[1:])
        if not process.waitForStarted():
            self._installer = None
            self.say(f"{package} could not be installed: {process.errorString()}")

    def cancel(self) -> None:
        process, self._installer = self._installer, None
        if process:
            process.kill()
            process.waitForFinished()

    def _finished(self, package: str, document: Document) -> None:
        process, self._installer = self._installer, None
        if process is None:
            return
        if process.exitStatus() == QProcess.ExitStatus.NormalExit and process.exitCode() == 0:
            self.hide()
            if document is self._current.document:
                self._player.run()
        else:
            output = bytes(process.readAllStandardError().data()).decode(errors="replace")
            reason = "\n".join(output.strip().splitlines()[-3:])
            self.say(f"{package} could not be installed.\n{reason}")
        process.deleteLater()
