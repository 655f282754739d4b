import os
import subprocess
import sys

import pytest

from studio.engine.core import display
from studio.engine.kinds.lsystem.lpy.scope import active_scopes
from studio.engine.kinds.lsystem.scripting import importable_modules
from studio.engine.plantgl import viewer


class Screen:
    """A window that keeps what it is shown, and whose user clicks what is in `clicks`."""

    is_open = False

    def __init__(self):
        self.scenes, self.continued, self.clicks, self.messages = [], [], [], []

    def show(self, scene, size, continues):
        self.scenes.append(scene)
        self.continued.append(continues)

    def wait_for_selection(self, message):
        self.messages.append(message)
        return self.clicks.pop(0)

    @property
    def heights(self):
        return [round(scene.bounds[1][2], 6) for scene in self.scenes]


@pytest.fixture(autouse=True)
def screen(monkeypatch):
    monkeypatch.setattr(display.installed(), "window", made := Screen())
    monkeypatch.setattr(viewer, "_outside_any_model", viewer.ViewerState())
    yield made
    active_scopes.clear()


@pytest.fixture
def lpy():
    return importable_modules()["openalea.lpy"]


@pytest.fixture
def model(lpy):
    def load(text, **parameters):
        system = lpy.Lsystem()
        system.setCode(text, parameters)
        return system

    return load


@pytest.fixture
def primordia(tmp_path):
    """Runs the command with no display, in the test's folder. `frozen` is as in the application."""

    def run(*arguments, frozen=False, typed="", **variables):
        names = os.environ.keys() - {"DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"}
        environment = {name: os.environ[name] for name in names}
        for name, value in variables.items():
            old = environment.get(name) if name == "PYTHONPATH" else None
            environment[name] = os.pathsep.join(filter(None, (old, str(value))))
        start = f"import sys, studio.cli; sys.frozen = {frozen}; sys.exit(studio.cli.main())"
        command = [sys.executable, "-P", "-c", start, *map(str, arguments)]
        return subprocess.run(
            command, capture_output=True, text=True, input=typed, cwd=tmp_path, env=environment
        )

    return run
