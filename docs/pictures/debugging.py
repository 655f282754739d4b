"""The walk through debugging one model, done in the real window."""

import re
import tempfile
from pathlib import Path

from pictures.screenshots import settle, studio_window
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

import studio

_PAGE = Path(__file__).parents[1] / "debugging.md"


def make(images: Path) -> None:
    model = re.findall(r"```python shoot.lpy\n(.*?)```", _PAGE.read_text("utf-8"), re.DOTALL)[0]
    with studio_window() as window, tempfile.TemporaryDirectory() as folder:

        def shoot(name: str) -> None:
            settle(window)
            window.grab().save(str(images / f"debugging-{name}.png"))

        (path := Path(folder, "shoot.lpy")).write_text(model)
        document, debugger = window.tabs.open(path), window.debugger
        window.docks.switch("Debug")
        window.player.run()
        settle(window)
        simulation = studio.loads(document.editor.text())
        simulation.run()
        window.viewport.picked.emit(simulation.table()["size"].tolist().index(3))
        settle(window)
        links = debugger.show("Inspect").links
        QTest.mouseClick(links["made"], Qt.MouseButton.LeftButton)
        shoot("inspect")
        QTest.mouseClick(links["watch"], Qt.MouseButton.LeftButton)
        shoot("step")
        document.editor.replace_text(model.replace("Leaf(0.8, n)", "Leaf(0, 0.8)"))
        window.tabs.save(document)
        document.editor.go_to(1)
        window.player.run()
        settle(window)
        window.commands["profile"].trigger()
        settle(window)
        table = debugger.show("Profile").table
        table.setCurrentItem(table.topLevelItem(0))
        shoot("profile")
