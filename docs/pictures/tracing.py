"""The Trace panel, on the stacks that the manual's page makes."""

import tempfile
from contextlib import chdir
from pathlib import Path

from pictures.screenshots import settle, studio_window

from studio.app.manual.pages import ROOT, pages


def make(images: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, studio_window() as window:
        with chdir(folder):
            exec(pages()[ROOT / "docs" / "tracing.md"].listings[0].text, {})
        window.docks.switch("Write")
        window.commands["trace"].trigger()
        panel = window.analysis.trace
        panel.add([Path(folder, "day14.tif")])
        panel.start.click()
        while panel.task.running:
            settle(window)
        settle(window)
        window.grab().save(str(images / "tracing.png"))
