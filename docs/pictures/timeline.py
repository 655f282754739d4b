"""The picture of a branch beside its trunk."""

from pathlib import Path

from pictures.screenshots import settle, studio_window


def make(images: Path) -> None:
    with studio_window() as window:
        window.tabs.open_example("tree")
        window.docks.switch("Write")
        window.player.seek(2)
        settle(window)
        window.commands["branch"].trigger()
        settle(window)
        window.docks.parameters.controls.controls["angle"].field.setValue(14)
        window.player.seek(6)
        settle(window)
        window.grab().save(str(images / "branch.png"))
