"""The promise that the window restores the settings, tabs and unsaved text that 0.1.0 left.

`tests/release/data/window` comes from the release's own window, on a virtual screen. It was
rearranged and closed, which left `primordia.conf`; then started again, typed into and killed, which
left `unsaved.json`. The folder of the models was replaced by `@FOLDER@`.

The studio starts as it does for a user, so the places of these files are held too, and the window
is seen through Qt alone.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests/release/data"
# In place of the event loop: tell what the window shows, and close it.
LOOK = """
import json, os, sys
from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import *
from studio.cli import main

def look(*_):
    loop = QEventLoop()
    QTimer.singleShot(300, loop.quit)
    loop.exec()
    window = next(w for w in QApplication.topLevelWidgets() if isinstance(w, QMainWindow))
    docks = {dock.windowTitle(): dock for dock in window.findChildren(QDockWidget)}
    tabs = docks["Model"].findChild(QTabWidget)
    for menu in window.findChildren(QMenu):
        menu.aboutToShow.emit()
    actions = [action for menu in window.findChildren(QMenu) for action in menu.actions()]
    seen = {
        "size": window.size().toTuple(),
        "docks": {t: [window.dockWidgetArea(d).name, d.isHidden()] for t, d in docks.items()},
        "ticked": [a.text().replace("&", "") for a in actions if a.isChecked()],
        "menus": "\\n".join(a.text().replace("&", "") for a in actions),
        "current": tabs.tabText(tabs.currentIndex()),
        "tabs": {},
    }
    seed = next(box for box in window.findChildren(QSpinBox) if box.prefix() == "Seed ")
    for index in range(tabs.count()):
        tabs.setCurrentIndex(index)
        editor = tabs.widget(index).findChild(QPlainTextEdit)
        seen["tabs"][tabs.tabText(index)] = {
            "text": editor.toPlainText(),
            "line": editor.textCursor().blockNumber() + 1,
            "seed": seed.value(),
            "notes": " ".join(w.text() for w in tabs.widget(index).findChildren(QLabel)),
        }
    if not any("•" in title for title in seen["tabs"]):
        window.close()
    with open(sys.argv[1], "w") as file:
        json.dump(seen, file)
    os._exit(0)

QApplication.exec = look
sys.exit(main([]) or 1)
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the files are those of Linux")


@pytest.fixture
def start(qapp, tmp_path):
    models = shutil.copytree(DATA / "models", tmp_path / "models")

    def start(files):
        for name, place in files.items():
            (tmp_path / place).parent.mkdir(parents=True)
            text = (DATA / "window" / name).read_text()
            (tmp_path / place).write_text(text.replace("@FOLDER@", str(models)))
        homes = {"XDG_CONFIG_HOME": f"{tmp_path}/config", "XDG_STATE_HOME": f"{tmp_path}/state"}
        command = [sys.executable, "-c", LOOK, tmp_path / "seen.json"]
        subprocess.run(command, cwd=ROOT, env=os.environ | homes, check=True, timeout=90)
        return json.loads((tmp_path / "seen.json").read_text())

    return start


SETTINGS = {"primordia.conf": "config/primordia/primordia.conf"}


def test_the_window_comes_back_as_it_was_left(start, tmp_path):
    seen = start(SETTINGS)
    assert seen["size"] == [1410, 830]
    assert seen["docks"]["Colours"] == ["LeftDockWidgetArea", False]
    assert seen["docks"]["Output"] == ["TopDockWidgetArea", False]
    assert seen["docks"]["Inspect"] == ["RightDockWidgetArea", False]
    assert seen["docks"]["About"][1]
    assert set(seen["ticked"]) >= {"Dark Theme", "Textbook Look", "Grid", "Axes", "Loop"}
    assert set(seen["ticked"]) >= {"Orthographic", "Run on Change", "Move the Camera Freely"}
    assert "Light Up What the Rule at the Cursor Made" not in seen["ticked"]
    assert all(name in seen["menus"] for name in ("plant.lpy", "layer.mapl", "patch.lattice"))
    assert list(seen["tabs"]) == ["plant.lpy", "layer.mapl", "bush.lpy"]
    assert seen["current"] == "layer.mapl"
    layer = seen["tabs"]["layer.mapl"]
    assert layer["text"] == (DATA / "models/layer.mapl").read_text("utf-8")
    assert (layer["line"], layer["seed"]) == (5, 42)
    kept = (tmp_path / SETTINGS["primordia.conf"]).read_text()
    assert "history_megabytes=700" in kept
    assert "sim.index" in kept  # the console's history


def test_unsaved_text_is_recovered(start):
    tabs = start(SETTINGS | {"unsaved.json": "state/primordia/unsaved/0123abcd.json"})["tabs"]
    assert list(tabs) == ["plant.lpy •", "layer.mapl", "bush.lpy •", "untitled.lattice •"]
    for entry in json.loads((DATA / "window/unsaved.json").read_text()):
        if "text" in entry:
            tab = tabs[f"{entry['name']} •"]
            assert (tab["text"], tab["seed"]) == (entry["text"], entry["seed"])
            assert "Recovered" in tab["notes"]
            assert "changed since" not in tab["notes"]
