"""Lets a newcomer reach the tutorial and a new model from the gallery."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from studio.app.window import Window


def install(window: "Window") -> None:
    window.gallery.offer("New model", lambda: window.commands["new_lpy"].trigger())
    window.gallery.offer("Tutorial", lambda: window.commands["tutorial"].trigger())
